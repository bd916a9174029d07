"""Footprints, colours and the cache, without a server."""

import io

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from plumewatch_alert.plotting import quicklook
from plumewatch_alert.portal import footprints, geography, raster
from plumewatch_alert.portal.cache import Cache
from plumewatch_alert.portal.layers import LAYERS, MARKED, NOTHING
from tests.support.scenery import grid


def test_mercator_agrees_with_the_published_extent_of_web_maps():
    assert raster.mercator(85.0511287798, -180.0) == pytest.approx((0, 0), abs=1e-9)
    assert raster.latitude_of(np.array(0.25)) == pytest.approx(66.5132604431)


@given(st.integers(0, 10**6))
def test_a_footprint_covers_the_cells_whose_centres_it_contains(seed):
    random, size = np.random.default_rng(seed), 24
    angles = np.sort(random.uniform(0, 2 * np.pi, 4))[:: random.choice([-1, 1])]
    corners = random.uniform(-4, size + 4, (2, 1)) + 9 * np.array([np.cos(angles), np.sin(angles)])
    row, column = np.divmod(np.arange(size * size), size)
    inside = np.flatnonzero(
        shapely.contains_xy(shapely.Polygon(corners.T), column + 0.5, row + 0.5)
    )
    cells, _ = raster.cover(corners[0][:, None], corners[1][:, None], size)
    assert sorted(cells) == list(inside) or (inside.size == 0 and cells.size == 1)


def test_a_footprint_smaller_than_a_cell_is_not_lost():
    square = np.array([[0, 1, 1, 0], [0, 0, 1, 1]])[..., None] / 10
    assert raster.cover(square[0] + 3.1, square[1] + 2.1, 8)[0].tolist() == [2 * 8 + 3]


def test_means_ignore_gaps_and_keep_marks():
    field = np.array(
        [[1, np.nan, NOTHING, np.nan, 5, 7, np.nan], [3, NOTHING, *[np.nan] * 3, MARKED, np.nan]]
    )
    expected = [2, NOTHING, MARKED, np.nan]
    np.testing.assert_array_equal(raster.coarser(field, 2)[0], expected)
    cells = np.tile(np.arange(7) // 2, 2)
    np.testing.assert_array_equal(raster.means_by_cell(cells, field.ravel(), 4), expected)


def test_colours_are_the_quicklooks_and_unobserved_is_not_clean():
    layer, field = LAYERS["so2"], np.array([[np.nan, -3, 0.5, 1000, MARKED]], np.float32)
    picture = Image.open(io.BytesIO(raster.png(layer.classes(field), layer.palette)))
    colours = [bytes(colour).hex() for colour in np.array(picture.convert("RGBA"))[0]]
    assert colours == ["00000000", "ffffffb4", "eef8b3ff", "081d58ff", "cc79a7ff"]
    assert layer.scale.steps == quicklook.SO2_STEPS_DU
    assert LAYERS["aerosol"].scale.steps == quicklook.INDEX_STEPS


@pytest.mark.parametrize("layer", LAYERS.values(), ids=LAYERS)
def test_a_scale_can_be_read_by_lightness_alone(layer):
    assert len(layer.scale.colours) == len(layer.scale.steps) + 1
    light = np.array([list(bytes.fromhex(colour[1:7])) for colour in layer.scale.colours]) / 255
    steps = np.diff(light**2.2 @ [0.2126, 0.7152, 0.0722])
    assert (steps < 0).all() or (steps > 0).all()


@pytest.mark.parametrize("place", [(10, 20), (52, 180), (-82, -179), (89, 0)])
def test_every_pixel_on_the_map_is_found_at_its_own_centre(place):
    product = grid(place, 50, 12).so2()
    arranged = footprints.arrange(product)
    latitude, longitude = (product[name].values.ravel() for name in ("latitude", "longitude"))
    on_map = np.flatnonzero(np.abs(latitude) < 85)[::5]
    assert on_map.size > 20
    for pixel in on_map:
        x, y = raster.mercator(float(latitude[pixel]), float(longitude[pixel]))
        assert footprints.pixel_at(arranged, x, y, 0) == pixel


def test_a_granule_without_positions_has_no_footprints():
    product = grid((0, 0), 5, 4).so2()
    product["latitude"].values[:] = np.nan
    assert footprints.pixel_at(footprints.arrange(product), 0.5, 0.5, 0.1) is None
    assert footprints.overview(product, infrared=False)["cell"].size == 0


@pytest.mark.parametrize(
    ("latitude", "longitude", "is_land"),
    [(66.5, 179.9, 1), (66.5, -179.9, 1), (-86, 100, 1), (50, 10, 1), (42, 50.5, 0), (0, 180, 0)],
)
def test_coasts_enclose_the_land(latitude, longitude, is_land):
    basemap = geography.basemap()
    rings = (np.reshape(steps, (-1, 2)).cumsum(axis=0) for steps in basemap["coasts"])
    point = np.multiply((longitude, latitude), basemap["steps_per_degree"])
    assert sum(shapely.contains_xy(shapely.Polygon(r), *point) for r in rings) % 2 == is_land


def test_the_cache_keeps_what_was_used_last_and_nothing_that_failed():
    cache, made = Cache(most_bytes=25_000), []

    def get(key):
        return cache.arrays(key, lambda: made.append(key) or {"values": np.full(1250, 1 / key)})

    with pytest.raises(ZeroDivisionError):
        get(0)
    held = get(2)
    for key in (1, 4, 1, 5, 1, 2):
        assert get(key)["values"][0] == 1 / key
    assert made == [0, 2, 1, 4, 5, 2]
    assert held["values"][-1] == 0.5
    cache.close()
