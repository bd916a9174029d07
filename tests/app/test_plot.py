"""`plumewatch.plot`."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import plumewatch
from tests.support import scenery
from tests.support.simulated import ETNA, scene


@pytest.fixture(scope="module")
def so2():
    return plumewatch.retrieve_so2(scene(ETNA)[0])


def shown_at(axes, latitude_deg, longitude_deg):
    (image,) = axes.images
    west, east, south, north = image.get_extent()
    rows, columns = image.get_array().shape
    row = int((latitude_deg - south) / (north - south) * rows)
    return image.get_array()[row, int((longitude_deg - west) % 360 / (east - west) * columns)]


def test_the_map_shows_each_column_at_its_place_with_the_volcano_and_the_alert(so2):
    axes = plumewatch.plot(so2, ax=Figure().add_subplot(), plumes=plumewatch.find_plumes(so2))
    peak = so2.isel(so2.so2_column.argmax(...))
    assert shown_at(axes, peak.latitude, peak.longitude) == pytest.approx(float(peak.so2_column))
    assert "Etna" in [text.get_text() for text in axes.texts]
    assert "simulated" in axes.get_title()
    assert np.ptp(axes.get_ylim()) < 0.6 * np.ptp(so2.latitude.values)


def test_a_height_and_a_style_are_heeded(so2):
    axes = plumewatch.plot(so2, height=15, ax=Figure().add_subplot(), vmin=0, vmax=3)
    assert axes.images[0].get_clim() == (0, 3)
    assert axes.images[0].get_array().max() == so2.so2_vertical_column.sel(plume_height=15).max()


def test_a_swath_across_180_degrees_is_in_one_piece():
    made = scenery.grid(scenery.KASATOCHI, lines=40, rows=60, along_km=25, across_km=25)
    product = made.so2(made.fan(40, 420, bearing_deg=250))
    axes = plumewatch.plot(
        product, ax=Figure().add_subplot(), plumes=plumewatch.find_plumes(product)
    )
    west, east = axes.get_xlim()
    assert west < 180 < east < west + 40
    assert "Kasatochi" in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variable": "so3"}, "so2_slant_column"),
        ({"variable": "air_mass_factor"}, "give height"),
        ({"height": 7}, "2.5, 6, 15 km"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_choices(so2, options, cause):
    with pytest.raises(plumewatch.SettingsError, match=cause):
        plumewatch.plot(so2, **options)
