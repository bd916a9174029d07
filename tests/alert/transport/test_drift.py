"""What winds add to alerts. In a west wind of 10 m/s, SO2 goes 36 km east in an hour."""

from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest
import shapely
import xarray as xr

from plumewatch_alert.detection.drift import add_winds
from plumewatch_alert.geo.swath import positions_km
from plumewatch_alert.processing import detect
from plumewatch_alert.transport.outlines import outline_around
from plumewatch_ingest.reading import read_products, request_for
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.settings.alert import AlertSettings
from tests.support.overpasses import alert_index_with, events_of
from tests.support.windy import (
    FOURNAISE,
    FOURNAISE_NUMBER,
    SEEN,
    blob,
    east_of,
    hidden,
    so2_map,
    steady_plume,
    west_wind,
)


@pytest.fixture(scope="module")
def wind(tmp_path_factory):
    return west_wind(tmp_path_factory.mktemp("winds") / "gfs.grib2")


def detected(folder, centre, shape, *winds, **more):
    products = read_products(request_for(so2_map(folder / "map.nc", centre, shape, **more)))
    return detect("", products, AlertSettings(), [WindSource(one, one.name) for one in winds])


def alert_of(*arguments, **more):
    (alert,) = (one for one in detected(*arguments, **more)[0].plumes if one.alert)
    return alert


def holds(forecast, place):
    return shapely.contains_xy(shapely.geometry.shape(forecast.outline), *place[::-1])


def test_a_detached_cloud_is_traced_to_its_source_and_carried_on(tmp_path, wind):
    alert = alert_of(tmp_path, east_of(FOURNAISE, 360), blob(), wind)
    assert (alert.volcano_number, alert.source_confidence) == (FOURNAISE_NUMBER, "high")
    first, last = alert.onset_range
    assert first < SEEN - timedelta(hours=10) < last < first + timedelta(hours=10)
    assert alert.so2_flux_t_per_day is None
    assert (alert.winds.motion.towards_deg, alert.winds.motion.speed_kt) == (90, 19)
    assert [file.name for file in alert.winds.files] == ["gfs.grib2"]
    assert [one.lead_hours for one in alert.winds.forecasts] == [6, 12, 18]
    for forecast in alert.winds.forecasts:
        lead = forecast.lead_hours
        assert forecast.valid_time == SEEN + timedelta(hours=lead)
        assert holds(forecast, east_of(FOURNAISE, 360 + 36 * lead))
        assert not holds(forecast, east_of(FOURNAISE, 360 + 18 * lead - 80))


def test_the_wind_that_leads_to_the_volcano_gives_the_height(tmp_path):
    by_level = np.reshape([-10, -10, 10, 10, -10, -10], (6, 1, 1))  # west from 500 to 300 hPa
    sheared = west_wind(tmp_path / "sheared", by_level)
    alert = alert_of(tmp_path, east_of(FOURNAISE, 360), blob(), sheared, height_km=15.0)
    low, high = alert.height_range_km
    assert 3.5 <= low < alert.height_km < high <= 11


@pytest.mark.parametrize(
    ("place", "name", "windy"),
    [
        ((37.748, 14.999), "Etna", False),
        ((37.748, 14.999), "Etna", True),
        ((-8.42, 116.47), "Rinjani", True),
    ],
)
def test_a_round_cloud_keeps_the_active_volcano_beneath_it(tmp_path, wind, place, name, windy):
    alert = alert_of(tmp_path, place, blob(width_km=30), *([wind] if windy else []))
    assert (alert.volcano, alert.so2_flux_t_per_day) == (name, None)
    if name == "Rinjani":  # Agung, Raung and Semeru lie upwind
        assert alert.source_confidence != "high"


@pytest.mark.parametrize(
    "gap", [lambda east, north: east > 999, lambda east, north: np.hypot(east - 90, north - 9) < 30]
)
def test_a_steady_plume_gives_its_rate_whatever_hides_part_of_it(tmp_path, wind, gap):
    alert = alert_of(tmp_path, FOURNAISE, hidden(steady_plume(5000), gap), wind)
    assert alert.so2_flux_t_per_day == pytest.approx(5000, rel=0.12)
    low, high = alert.so2_flux_range_t_per_day
    assert 2500 < low < 5000 < high < 10_000
    assert (alert.source_confidence, alert.onset_range) == ("high", None)


def test_columns_for_a_high_layer_are_raised_for_a_plume_near_its_summit(tmp_path, wind):
    alert = alert_of(tmp_path, FOURNAISE, steady_plume(5000), wind, height_km=15.0)
    assert 1.4 < alert.so2_flux_t_per_day / 5000 < 2.5  # the air mass factor about halves
    assert alert.height_km < 5


@pytest.mark.parametrize(("speed_m_s", "why"), [(1.5, "too light"), (-10.0, "along the wind")])
def test_no_rate_is_given_in_a_calm_or_against_the_wind(tmp_path, speed_m_s, why):
    alert = alert_of(tmp_path, FOURNAISE, steady_plume(5000), west_wind(tmp_path / "w", speed_m_s))
    assert (alert.so2_flux_t_per_day, alert.so2_flux_range_t_per_day) == (None, None)
    assert alert.volcano_number == FOURNAISE_NUMBER
    assert why in alert.reason


@pytest.mark.parametrize(
    ("winds", "leads", "lack"),
    [
        ({"hours": [-72]}, 0, "the nearest are for 2024-05-31 12:00"),
        ({"hours": [-10]}, 2, "where the forecast ends"),
        ({"hours": [0]}, 3, "up to 18 h from their own time"),
        ({"hours": [0], "levels": (1000, 925)}, 0, "they cover 1000 to 925 hPa"),
    ],
)
def test_what_the_winds_lack_is_said(tmp_path, winds, leads, lack):
    alert = alert_of(tmp_path, east_of(FOURNAISE, 360), blob(), west_wind(tmp_path / "w", **winds))
    assert len(alert.winds.forecasts) == leads
    assert lack in " ".join(alert.winds.lacking)


def test_winds_of_a_degree_around_the_vent_give_the_rate_but_no_forecast(tmp_path):
    axes = {"time": [SEEN.replace(tzinfo=None)], "level": [700, 500], "lat": [-21.5, -21.2, -20.9]}
    speed = xr.DataArray(np.full((1, 2, 3, 3), 10.0), axes | {"lon": [55.4, 55.7, 56.0]})
    xr.Dataset({"u": speed, "v": 0 * speed}).to_netcdf(tmp_path / "era5.nc")
    alert = alert_of(tmp_path, FOURNAISE, steady_plume(5000), tmp_path / "era5.nc")
    assert alert.so2_flux_t_per_day == pytest.approx(5000, rel=0.12)
    assert not alert.winds.forecasts
    assert "do not reach" in alert.winds.lacking[0]


def test_a_fault_in_the_winds_costs_no_alert(tmp_path):
    findings, observation, plumes = detected(tmp_path, FOURNAISE, steady_plume(5000))
    assert findings.plumes[0].winds is None
    add_winds(observation.so2, plumes, findings.plumes, lambda *_: 1 / 0, AlertSettings())
    assert findings.plumes[0].alert
    assert "could not be used" in findings.plumes[0].winds.lacking[0]


@pytest.mark.parametrize(
    ("km", "windy", "events"), [(720, True, 1), (-1200, True, 2), (-1200, False, 1)]
)
def test_overpasses_are_linked_by_where_the_cloud_was_carried(tmp_path, wind, km, windy, events):
    ocean, winds = (-30.0, 80.0), [wind] if windy else []
    first = detected(tmp_path, ocean, blob(), *winds)[0]
    later = detected(tmp_path, east_of(ocean, km), blob(15, 40), *winds, hours=20)[0]
    assert len(events_of(tmp_path, [first, later])) == events


def test_a_rebuilt_index_has_the_same_forecast_when_the_winds_are_gone(tmp_path):
    winds = west_wind(tmp_path / "w", hours=[0])
    findings = detected(tmp_path, east_of(FOURNAISE, 360), blob(), winds)[0]
    winds.unlink()
    with closing(alert_index_with(tmp_path, [findings], index=None)) as index:
        before = index.alerts()
        index.rebuild()
        assert index.alerts() == before
    assert len(before[0].winds.forecasts) == 3


@pytest.mark.parametrize(
    ("centre", "parts"), [((52, 179.5), 2), ((88.5, 30), 1), ((-89.9, -170), 1)]
)
def test_an_outline_is_valid_across_the_antimeridian_and_over_a_pole(centre, parts):
    outline = outline_around(positions_km(*centre)[None], np.array([300.0]))
    assert outline.is_valid
    assert shapely.get_num_geometries(outline) == parts
    random = np.random.default_rng(0)
    latitude = np.clip(centre[0] + random.uniform(-5, 5, 3000), -89.9, 89.9)
    longitude = random.uniform(-180, 180, 3000)
    distance_km = np.linalg.norm(positions_km(latitude, longitude) - positions_km(*centre), axis=1)
    inside = shapely.contains_xy(outline, longitude, latitude)
    assert inside[distance_km < 275].all()
    assert not inside[distance_km > 330].any()
