"""`open_winds` and `trajectories`, on real files and on winds whose paths are known."""

import csv
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch.demo import PLUME
from plumewatch.simulation.winds import write_winds
from plumewatch_shared.formats.winds.reading import winds_between
from plumewatch_shared.geometry import distance_km, unit_vectors
from plumewatch_shared.model.wind_slices import WindSource
from tools.native_files.grib import grib_messages

NOON = datetime(2024, 6, 3, 12, tzinfo=UTC)
DEGREES_PER_HOUR_AT_10_M_S = np.degrees(36 / 6371)
pytestmark = pytest.mark.filterwarnings("ignore:.*Winds were used up to")


def grib(path, eastward=10.0, northward=0.0, time=NOON, step_hours=0, **more):
    fields = {"UGRD": eastward, "VGRD": northward} | more.pop("fields", {})
    messages = grib_messages(time, step_hours, (850, 500, 300), fields, **more)
    path.write_bytes(b"".join(message for *_, message in messages))
    return path


def eastward_m_s(winds, time=NOON, longitude=20.0, **level):
    path = plumewatch.trajectories(winds, 0, longitude, time, 1, **level or {"pressure_hpa": 500})
    return (
        10
        * ((float(path.longitude[-1]) - longitude + 180) % 360 - 180)
        / DEGREES_PER_HOUR_AT_10_M_S
    )


@pytest.mark.parametrize(
    ("table", "file"),
    [
        ("gfs_frozen", "gfs_20111008_f072_global_2p5.grib2"),
        ("ifs_time_varying", "ifs_20240603_global_10deg_8times.grib"),
        ("era5_etna_frozen", "era5_new_layout_etna_20210228T09.nc"),
        ("era5_old_layout", "era5_old_layout_20221111.nc"),
    ],
)
def test_paths_end_where_an_independent_integration_does(test_data, table, file):
    paths = {}
    with (test_data / "real/trajectories" / f"{table}.csv").open() as stream:
        for row in csv.DictReader(stream):
            paths.setdefault((row["start"], row["pressure_hpa"], row["direction"]), []).append(row)

    def column(name, place):
        return [float(rows[place][name]) for rows in paths.values()]

    found = plumewatch.trajectories(
        plumewatch.open_winds(test_data / "real/winds" / file),
        column("latitude", 0),
        column("longitude", 0),
        [rows[0]["start_time"] for rows in paths.values()],
        column("hours", -1),
        pressure_hpa=column("pressure_hpa", 0),
    ).isel(step=-1)
    expected = unit_vectors(column("latitude", -1), column("longitude", -1))
    miss_km = distance_km(unit_vectors(found.latitude, found.longitude), expected)
    assert miss_km.max() < 10


@pytest.mark.parametrize(
    ("file", "latitude", "longitude", "time", "hpa", "expected"),
    [
        ("ecmwf_joachim_20111216_uv_only.grib", 51.0, -15.0, "2011-12-16T00:00", 500, None),
        ("era5_members_20160207.grib", 50.0, -10.0, "2016-02-07T09:00", 500, None),
        ("era5_cf_names_20190101.nc", 54.0, -31.0, "2019-01-01T03:00", 250, "eastward_wind"),
        ("ncep_r2_200403_36times.nc", -25.0, -45.0, "2004-03-22T06:00", 500, "U_GRD_2_ISBL"),
    ],
)
def test_real_files_give_the_wind_that_their_own_library_reads(
    test_data, file, latitude, longitude, time, hpa, expected
):
    path = test_data / "real/winds" / file
    if expected:
        values = xr.load_dataset(path)[expected]
        names = {"la": latitude, "le": hpa, "lv": hpa, "ti": time, "in": time}
        names["lo"] = longitude % 360 if "ncep" in file else longitude
        true_m_s = float(values.sel({axis: names[axis[:2]] for axis in values.dims}))
    else:
        true_m_s = _nearest_in_grib(path, latitude, longitude, int(time[11:13]) * 100, hpa)
    winds = plumewatch.open_winds([path])
    found = plumewatch.trajectories(winds, latitude, longitude, time, 0.001, pressure_hpa=hpa)
    moved_m = np.radians(float(found.longitude[-1]) - longitude) * 6371e3
    assert moved_m * np.cos(np.radians(latitude)) / 3.6 == pytest.approx(true_m_s, abs=0.02)


def _nearest_in_grib(path, latitude, longitude, clock, hpa):
    import eccodes

    wanted = {"shortName": "u", "level": hpa, "validityTime": clock, "number": 0}
    with path.open("rb") as stream:
        while handle := eccodes.codes_grib_new_from_file(stream):
            if all(eccodes.codes_get(handle, key) == value for key, value in wanted.items()):
                return eccodes.codes_grib_find_nearest(handle, latitude, longitude)[0].value
            eccodes.codes_release(handle)


def test_a_path_goes_over_the_pole_and_back(tmp_path):
    latitude, longitude = np.radians(np.mgrid[90:-91:-2, 0:360:2])
    # The Earth turns as a solid about the axis through 90 E, so that meridian 0 is a path.
    turning = 30 * np.sin(latitude) * np.sin(longitude), 30 * np.cos(longitude)
    winds = plumewatch.open_winds(grib(tmp_path / "w", *turning, step_deg=2.0))
    out = plumewatch.trajectories(winds, 85, 0, NOON, 10, pressure_hpa=500)
    assert out.latitude.dims == ("step",)
    assert float(out.latitude[-1]) == pytest.approx(95 - 30 * DEGREES_PER_HOUR_AT_10_M_S, abs=0.02)
    assert abs(float(out.longitude[-1])) == pytest.approx(180, abs=0.1)
    end = out.isel(step=-1)
    back = plumewatch.trajectories(winds, end.latitude, end.longitude, end.time, -10, height_km=5)
    assert float(back.latitude[-1]) == pytest.approx(85, abs=0.01)


def test_the_newer_run_wins_whatever_the_order(tmp_path):
    old, new = grib(tmp_path / "z", 5.0, step_hours=24), grib(tmp_path / "a", 20.0, step_hours=6)
    for files in ([old, new], [new, old]):
        assert eastward_m_s(plumewatch.open_winds(files), longitude=179.9) == pytest.approx(20)


def test_a_height_becomes_a_pressure_by_the_files_own_heights(tmp_path):
    by_level = np.reshape([0.0, 10.0, 30.0], (3, 1, 1))
    heights = {"HGT": np.reshape([1000.0, 4800.0, 8400.0], (3, 1, 1))}  # a deep, cold low
    winds = plumewatch.open_winds(grib(tmp_path / "w", by_level, fields=heights))
    assert eastward_m_s(winds, height_km=4.8) == pytest.approx(10, abs=0.4)
    standard = plumewatch.open_winds(grib(tmp_path / "bare", by_level))
    assert eastward_m_s(standard, height_km=5.579) == pytest.approx(10, abs=0.05)


def regional(speed, name, units="m s**-1"):
    axes = {"time": [np.datetime64("2024-06-03T12")], "lat": [5.0, -5.0], "lon": [170, 180, -170]}
    data = xr.DataArray(np.full((1, 2, 3), speed), axes, attrs={"units": units})
    return data.expand_dims(plev=[50000.0, 30000.0]).to_dataset(name=name)


def test_components_may_come_in_files_of_their_own_and_a_coarse_grid_fills_in(tmp_path):
    regional(38.877, "uwnd", "knots").to_netcdf(tmp_path / "u.nc")
    regional(0.0, "vwnd").to_netcdf(tmp_path / "v.nc", format="NETCDF3_64BIT")
    with pytest.raises(plumewatch.InputError, match=r"u\.nc: u and v are not both there"):
        plumewatch.open_winds(tmp_path / "u.nc")
    files = [grib(tmp_path / "w", step_deg=30.0), tmp_path / "u.nc", tmp_path / "v.nc"]
    winds = plumewatch.open_winds(files)
    assert eastward_m_s(winds, longitude=-175.0) == pytest.approx(20, abs=0.01)
    assert eastward_m_s(winds, longitude=20.0) == pytest.approx(10)


def test_winds_are_not_stretched_far(tmp_path):
    xr.merge([regional(30.0, "u"), regional(0.0, "v")]).to_netcdf(tmp_path / "w.nc")
    winds = plumewatch.open_winds(tmp_path / "w.nc")
    for change, lack in (
        ({"longitude": 20.0}, "do not reach latitude 0.0, longitude 20.0"),
        ({"time": NOON + timedelta(hours=13)}, "the nearest are for 2024-06-03 12:00"),
        ({"height_km": 15}, "they cover 500 to 300 hPa"),
    ):
        with pytest.raises(plumewatch.InputError, match=lack):
            eastward_m_s(winds, **{"longitude": 175.0} | change)
    with pytest.warns(UserWarning, match="1 of the paths leave"):
        found = plumewatch.trajectories(winds, 0, [171, -171, np.nan], NOON, 20, pressure_hpa=400)
    assert np.isfinite(found.longitude[:, -1]).values.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-9], "cut short"),
        (lambda content: content[:-4] + b"0000", "has no end"),
        (lambda content: content[:16] + b"\xff" + content[17:], "is damaged"),
        (lambda content: b"", "empty"),
        (lambda content: b"<html>", "must be GRIB or netCDF"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, spoil, cause):
    path = grib(tmp_path / "gfs.f000")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(plumewatch.InputError, match=f"gfs.f000: .*{cause}"):
        plumewatch.open_winds(path)


def test_the_winds_of_the_demonstration_never_reach_a_measured_granule(tmp_path):
    write_winds(PLUME, np.datetime64("2024-06-03T12:00"), tmp_path / "demo.nc")
    sources = [WindSource(path, path.name) for path in (tmp_path / "demo.nc", grib(tmp_path / "w"))]
    now_s = NOON.timestamp()
    assert winds_between(sources[:1], False, now_s, now_s) is None
    for simulated in (False, True):
        (series,) = winds_between(sources, simulated, now_s, now_s).series
        assert series.axes.is_global != simulated


def test_a_missing_time_is_named(tmp_path):
    write_winds(PLUME, np.datetime64("2024-06-03T12:00"), path := tmp_path / "gappy.nc")
    with netCDF4.Dataset(path, "a") as file:
        (time,) = file.get_variables_by_attributes(units=lambda text: " since " in (text or ""))
        time[0] = np.ma.masked
    with pytest.raises(plumewatch.InputError, match=r"gappy\.nc: some times"):
        plumewatch.open_winds(path)
