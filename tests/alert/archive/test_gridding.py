from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import binary_erosion

from plumewatch_alert.archive.gridding import grid_granule
from plumewatch_alert.archive.sums import Sums, mean_of
from plumewatch_alert.geo import footprints
from plumewatch_alert.geo.grid import Grid, overlaps
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.quality import Quality
from tests.alert.archive.holdings import EARTH_AREA_KM2, so2_of
from tests.alert.detection.test_real_omi import read_omi, so2_product
from tests.support import scenery

WORLD = (-180, -90, 180, 90)


def cells(products, grid, name="so2_column"):
    window = grid.window(*WORLD)
    return grid_granule(products, grid).within(window)[name], window


def test_the_cells_of_the_toms_grid_cover_the_earth():
    window = Grid.of(1, 1.25).window(*WORLD)
    assert window.shape == (180, 288)
    assert window.area_km2.sum() == pytest.approx(EARTH_AREA_KM2)


@given(
    st.floats(-80, 80),
    st.floats(-180, 180),
    st.floats(0.05, 0.99),
    st.floats(0.05, 0.99),
    st.floats(0, 7),
)
def test_overlaps_are_those_that_shapely_finds(latitude, longitude, long_deg, wide_deg, turn):
    corner = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    corner = (corner.real * long_deg + 1j * corner.imag * wide_deg) * np.exp(1j * turn)
    x, y = longitude + corner.real, latitude + corner.imag
    _, cell, share = overlaps(Grid.of(1, 1.25), y[:, None], ((x + 180) % 360 - 180)[:, None])
    pixel = shapely.Polygon(np.c_[x, np.sin(np.radians(y))])
    south, west = cell // 288 - 90, cell % 288 * 1.25 - 180
    west += 360 * np.round((longitude - west) / 360)
    boxes = shapely.box(west, np.sin(np.radians(south)), west + 1.25, np.sin(np.radians(south + 1)))
    expected = shapely.area(shapely.intersection(pixel, boxes)) / pixel.area
    assert share == pytest.approx(expected, abs=1e-6)
    assert expected.sum() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("place", [(0, 0), (52, 180), (90, 0), (-89.9, 77), (88, -179)])
@pytest.mark.parametrize("cell_deg", [(0.5, 0.5), (1, 1.25)])
def test_mass_is_kept_and_the_swath_has_no_holes(place, cell_deg):
    scene = scenery.grid(place, 21, 13, along_km=40, across_km=80)
    column_du = scene.blob(50, 90)
    (area_km2, total), window = cells({"so2": so2_of(scene, column_du)}, Grid.of(*cell_deg))
    # The scene's pixels shrink by the cosine of their distance from the track: 0.1 % in the mean.
    assert 28.58e-6 * total.sum() == pytest.approx(scene.mass_kt(column_du), rel=1e-3)
    assert area_km2.sum() == pytest.approx(scene.x.size * 3200, rel=2e-3)
    latitude, longitude = np.radians(np.meshgrid(*window.centres_deg, indexing="ij"))
    north, east = np.radians(place)
    cosine = np.sin(north) * np.sin(latitude)
    cosine += np.cos(north) * np.cos(latitude) * np.cos(longitude - east)
    distance_km = 6371 * np.arccos(np.clip(cosine, -1, 1))
    coverage = area_km2 / window.area_km2
    # Beside a pole the cells are slivers, which show the least bend in a pixel's edge.
    tolerance = 0.01 if abs(place[0]) < 80 else 0.05
    assert coverage[distance_km < 300] == pytest.approx(1, abs=tolerance)
    assert not coverage[distance_km > 800].any()
    assert mean_of(np.array([area_km2, total]))[distance_km < 100].min() > 20


def test_iasi_s_clusters_stand_for_the_ground_between_them():
    scene = scenery.clusters((10, 100), 12, 12)
    product = scene.iasi(scene.blob(50, 70))
    (area_km2, total), window = cells({"iasi": product}, Grid.of(0.25, 0.25))
    truth = np.sum(product["so2_column"].values) * 625
    assert total.sum() == pytest.approx(truth, rel=0.01)
    assert (area_km2 / window.area_km2)[394:406, 1114:1126] == pytest.approx(1, abs=0.02)


def test_real_omi_pixels_pave_the_ground_and_have_nasa_s_area(test_data):
    omi = read_omi(test_data, "1007")
    product = so2_product(omi)
    product["time"].values[:], product["so2_column"].values[:] = np.datetime64("2024-10-07"), 1
    (area_km2, _), window = cells({"so2": product}, Grid.of(0.5, 0.5))
    located = np.isfinite(omi["Latitude"])
    # The widest row, at the edge of the swath, takes its width from its narrower neighbours.
    assert area_km2.sum() == pytest.approx(omi["GroundPixelArea"][located].sum(), rel=0.015)
    inner = binary_erosion(area_km2 > 0, iterations=2)
    assert np.percentile((area_km2 / window.area_km2)[inner], [5, 95]) == pytest.approx(1, abs=0.01)


def test_a_mean_is_weighted_by_area_and_not_by_the_number_of_pixels():
    grid = Grid.of(10, 10)
    parts = [
        grid_granule({"so2": so2_of(scenery.grid((5, 5), count, count, km, km), du)}, grid)
        for count, km, du in ((20, 10, 1.0), (4, 100, 6.0))
    ]
    sums = Sums.added(grid, parts).within(grid.window(0, 0, 10, 10))["so2_column"]
    assert mean_of(sums).item() == pytest.approx((200**2 * 1 + 400**2 * 6) / 200_000, rel=1e-3)


def test_the_result_does_not_depend_on_how_many_scanlines_are_taken_at_once(monkeypatch):
    scene = scenery.grid((40, 179), 30, 10)
    products = {"so2": so2_of(scene, scene.blob(9, 200))}
    whole, _ = cells(products, Grid.of(1, 1))
    monkeypatch.setattr(footprints, "PIXELS_AT_ONCE", 1)
    assert cells(products, Grid.of(1, 1))[0] == pytest.approx(whole, rel=1e-4, abs=0.01)


def test_a_gap_between_scanlines_stays_unobserved():
    scene = scenery.grid((0, 0), 40, 5).lines(np.r_[0:16, 25:40])
    (area_km2, _), _ = cells({"so2": so2_of(scene, 1.0)}, Grid.of(1, 1))
    assert not area_km2[89:91].any()
    assert area_km2.sum() == pytest.approx(31 * 5 * 1600, rel=1e-3)


def test_bad_pixels_low_sun_and_glint_are_left_out():
    scene = scenery.grid((0, 0), 10, 10)
    row = np.indices(scene.x.shape)[1]
    scene = replace(scene, solar_zenith_deg=np.where(row == 0, 85, 40))
    column_du = np.select([row <= 1, row == 2], [1000, np.nan], -2.0)
    so2 = so2_of(scene, column_du, flags=(row == 1) * int(Quality.BAD_SPECTRUM))
    so2["so2_detected"].values[:] = row == 2
    products = {"so2": so2, "aai": scene.aai(9.0 * (row == 5), glint=row == 5)}
    grid = Grid.of(10, 10)
    sums = grid_granule(products, grid).within(grid.window(*WORLD))
    totals = {name: each.sum(axis=(1, 2)) for name, each in sums.items()}
    assert totals["so2_column"] == pytest.approx([70 * 1600, -2 * 70 * 1600], rel=1e-3)
    assert totals["so2_unquantified"] == pytest.approx([80 * 1600, 10 * 1600], rel=1e-3)
    assert totals["residue"][0] == pytest.approx(80 * 1600, rel=1e-3)
    assert abs(mean_of(totals["residue"][:, None])) < 0.1


@pytest.mark.parametrize("missing", ["latitude", "time"])
def test_a_granule_without_positions_or_times_gives_nothing(missing):
    product = so2_of(scenery.grid((0, 0), 4, 4), 1.0)
    product[missing].values[:] = np.datetime64("NaT") if missing == "time" else np.nan
    stored = grid_granule({"so2": product}, Grid.of(1, 1)).to_bytes()
    assert Sums.from_bytes(stored, "sums").key.size == 0


def test_a_single_scanline_is_gridded():
    (area_km2, _), _ = cells({"so2": so2_of(scenery.grid((90, 0), 1, 9), 1.0)}, Grid.of(1, 1))
    assert area_km2.sum() == pytest.approx(9 * 1600, rel=1e-3)


def test_sums_move_to_another_grid_with_their_totals_and_in_their_place():
    scene = scenery.grid((52, 180), 20, 20)
    products = {"so2": so2_of(scene, scene.blob(50, 150))}
    direct, window = cells(products, Grid.of(1, 1.25))
    moved = grid_granule(products, Grid.of(0.25, 0.25)).on(window.grid).within(window)
    assert moved["so2_column"] == pytest.approx(direct, rel=1e-4, abs=0.1)


def test_damaged_sums_are_named():
    content = grid_granule({"so2": so2_of(scenery.grid((0, 0), 4, 4), 1.0)}, Grid.of(1, 1))
    with pytest.raises(InputError, match=r"some/key: .* cannot be read"):
        Sums.from_bytes(content.to_bytes()[:200], "some/key")
