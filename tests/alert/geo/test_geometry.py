import numpy as np
import pytest
import shapely

from plumewatch_alert.geo.swath import swath_of
from plumewatch_alert.plotting.projections import view_of
from tests.support.scenery import ETNA, clusters, features_in, grid

PLACES = [(0.0, -30.0), (-50.0, 180.0), (30.0, -179.0), (90.0, 0.0), (-89.0, 40.0), (84.0, 175.0)]


@pytest.mark.parametrize("place", PLACES)
def test_a_plume_anywhere_has_its_mass_and_one_valid_outline(place):
    scene = grid(place)
    column = scene.blob(50, 120)
    (feature,) = features_in(so2=scene.so2(column))
    outline = shapely.geometry.shape(feature["geometry"])
    latitude, longitude = scene.position_deg()
    covered = shapely.intersects_xy(outline, longitude, latitude)
    assert outline.is_valid
    assert outline.within(shapely.box(-180, -90, 180, 90))
    assert all(part.exterior.is_ccw for part in shapely.get_parts(outline))
    assert covered[column > 1].all()
    assert not covered[np.hypot(scene.x, scene.y) > 650].any()
    assert feature["properties"]["so2_mass_kt"] == pytest.approx(scene.mass_kt(column), rel=0.02)


def test_an_outline_is_cut_at_the_antimeridian():
    scene = grid((-50.0, 180.0))
    (feature,) = features_in(so2=scene.so2(scene.blob(50, 120)))
    parts = shapely.get_parts(shapely.geometry.shape(feature["geometry"]))
    west, east = sorted(part.bounds for part in parts)
    assert (west[0], east[2]) == (-180, 180)
    assert max(west[2], -east[0]) < -170


@pytest.mark.parametrize(
    "scene", [grid(ETNA, 5, 8, 13.0, 150.0), grid((90.0, 0.0), 9, 9), clusters(ETNA, 4, 10)]
)
def test_area_is_the_ground_that_a_pixel_stands_for(scene):
    assert swath_of(scene.so2()).area_km2 == pytest.approx(scene.pixel_km2, rel=0.01)


def test_missing_scanlines_add_no_area():
    scene = grid(ETNA, 12, 8).lines([0, 1, 2, 8, 9, 10])
    assert swath_of(scene.so2()).area_km2 == pytest.approx(1600, rel=0.01)


def test_a_single_scanline_takes_its_area_from_the_corners():
    product = grid((0.0, 0.0), 1, 8).so2()
    for name, offsets in (("latitude", [-1, -1, 1, 1]), ("longitude", [-2, 2, 2, -2])):
        corners = product[name].values[..., None] + 0.1 * np.array(offsets)
        product[f"{name}_bounds"] = (("scanline", "ground_pixel", "corner"), corners)
    assert swath_of(product).area_km2 == pytest.approx(0.2 * 0.4 * 111.19**2, rel=0.01)


@pytest.mark.parametrize("place", PLACES)
def test_a_map_holds_what_it_is_made_for_and_inverts(place):
    position_km = swath_of(grid(place, 10, 10).so2()).position_km
    view = view_of(position_km, margin=1.1)
    x, y = view.project(position_km).T
    assert np.abs(y).max() < view.half_height
    assert view.ground_km(x, y) == pytest.approx(position_km, abs=0.05)
