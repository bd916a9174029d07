"""The maps of others: no precision, a patchy bias, uneven noise, and plumes of any shape."""

import csv

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import plumewatch
from plumewatch_alert.detection.clean_sky import level_and_noise
from tests.support.scenery import ETNA, OPEN_OCEAN, grid

SEA, SICILY = (grid(place, 120, 120, 8.0, 8.0) for place in (OPEN_OCEAN, ETNA))


def alerts_of(source):
    plumes = [feature["properties"] for feature in plumewatch.find_plumes(source)["features"]]
    return [plume for plume in plumes if plume["alert"]]


def map_of(scene, column_du):
    latitude, longitude = scene.position_deg()
    pixel = ("y", "x")
    return xr.Dataset(
        {"so2_column": (pixel, column_du, {"units": "DU", "assumed_height_km": 7.0})},
        {
            "latitude": (pixel, latitude),
            "longitude": (pixel, longitude),
            "time": np.datetime64("2024-06-03T12:00", "ns"),
        },
        {"instrument": "TROPOMI"},
    )


def test_level_and_noise_are_those_of_each_part_of_a_map_and_not_of_its_plume():
    noise_du = np.where(SEA.x > 200, 0.4, 0.1)
    column = 0.2 + noise_du * SEA.noise(1, seed=1) + SEA.blob(20, 25, x=-200)
    level, noise = level_and_noise(column, np.full(column.shape, np.nan), 8.0)
    assert np.median(noise[SEA.x > 280]) == pytest.approx(0.4, rel=0.1)
    assert np.median(noise[SEA.x < 120]) == pytest.approx(0.1, rel=0.1)
    assert noise[60, 35] < 0.3  # at the peak of the plume
    assert level[60, 35] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_patches_of_bias_twice_the_noise_are_no_plume(seed):
    bias = gaussian_filter(SICILY.noise(1, seed + 50), 30)
    assert (
        alerts_of(map_of(SICILY, 0.2 * bias / np.ptp(bias) + 0.1 + SICILY.noise(0.1, seed))) == []
    )


def test_a_cloud_that_fills_a_map_is_not_taken_for_its_bias():
    column = 3 + SEA.noise(0.1, seed=1)
    (alert,) = alerts_of(map_of(SEA, column))
    low_kt, high_kt = alert["so2_mass_range_kt"]
    assert low_kt < SEA.mass_kt(column) < high_kt


def test_a_plume_that_curls_around_its_vent_is_named():
    hours = np.linspace(0.3, 8, 60)
    path_km = 22 * hours * np.exp(0.7j * hours)
    column = sum(
        SICILY.blob(1 / (1 + age) ** 1.5, 6 + 2 * age, at.real, at.imag)
        for age, at in zip(hours, path_km, strict=True)
    )
    (alert,) = alerts_of(map_of(SICILY, 2 * column + SICILY.noise(0.1, seed=1)))
    assert (alert["volcano"], alert["candidates"][0]["attached"]) == ("Etna", True)


def test_the_real_maps_raise_no_false_alert_and_name_their_vents(test_data):
    folder = test_data / "real" / "maps"
    missed = []
    for answer in csv.DictReader((folder / "answers.csv").read_text().splitlines()):
        alerts = alerts_of(folder / answer["file"])
        named = {str(alert["volcano_number"]) for alert in alerts if alert["volcano"]}
        must, may = (set(answer[name].split()) for name in ("must_name", "may_name"))
        assert must <= named <= must | may, answer["file"]
        assert not alerts or answer["alert"] != "no", answer["file"]
        if not alerts and answer["alert"] == "yes":
            missed.append(answer["file"])
    assert len(missed) <= 1, missed
