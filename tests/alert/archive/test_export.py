import csv
import io
import json
import re

import netCDF4
import numpy as np
import pytest

from plumewatch_alert.export.bremen import swath_file
from plumewatch_alert.export.csv_files import pixels_csv
from tests.alert.archive.holdings import put_products, so2_of
from tests.support import scenery
from tests.support.overpasses import consider

WORLD = (-180, -90, 180, 90)
A = "a" * 16


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def alerted_kt(run):
    assert {alert.granule for alert in run.alerts} == {A, "b" * 16}
    return sum(alert.so2_mass_kt for alert in run.alerts)


def read_swath(content):
    """As section 7.1 of the Bremen document says to."""
    size, count = map(
        int, re.match(rb"\*<Binary PC Slant File V1.00> (\d+) (\d+)\r\n", content).groups()
    )
    assert content[size - 2 : size] == b"\r\n"
    lines = content[:size].decode("latin-1").split("\r\n")[1:-1]
    assert all(line.startswith("* ") and "\n" not in line for line in lines)
    return lines[:count], np.frombuffer(content[size:], "<f4").reshape(-1, count)


def read_asp(path):
    """As section 7.2 says to. Gives the header, and each latitude's values."""
    content = path.read_bytes()
    assert content.count(b"\n") == content.count(b"\r\n")
    header, bands = {}, {}
    for line in content.decode("latin-1").splitlines():
        if re.fullmatch(r"\* -?[\d.]+", line):
            band = bands[float(line[1:])] = []
        elif line.startswith("*"):
            assert not bands
            header.update([line[2:].partition(": ")[::2]])
        else:
            missing = line == header["Missing value"]
            band.append(np.nan if missing else float(line) * float(header["Factor"]))
    return header, bands


def test_csv_has_each_pixel_with_the_area_that_gives_the_mass(run, command, tmp_path):
    command("export", "csv", run.out, "--day", "2008-08-08", "-o", tmp_path)
    rows = [row for file in sorted(tmp_path.iterdir()) for row in rows_of(file.read_text())]
    assert len(rows) == run.scene.x.size
    mass_kt = 28.58e-6 * sum(float(r["so2_column_du"]) * float(r["area_km2"]) for r in rows)
    assert mass_kt == pytest.approx(run.pixels_kt, rel=1e-3)
    first, products = rows[0], run.granules[A]
    assert first["time"] == "2008-08-08T22:00:30.000Z"
    assert (first["simulated"], first["so2_layer_height_km"]) == ("true", "")
    assert float(first["residue"]) == pytest.approx(products["aai"]["residue"].item(0), rel=1e-5)
    assert float(first["longitude"]) == pytest.approx(
        products["so2"]["longitude"].item(0), abs=1e-4
    )


def test_csv_can_be_narrowed_to_detections_in_a_box(run, command, tmp_path):
    file = tmp_path / "one.csv"
    flags = ("--detected", "--region=179,40,-179,60", "-o", file)
    assert "give a folder" in command("export", "csv", run.out, *flags, status=1)
    command("export", "csv", run.out, "--granule", A, *flags)
    product = run.granules[A]["so2"]
    expected = (product["so2_detected"] == 1) & (abs(product["longitude"]) >= 179)
    assert len(rows_of(file.read_text())) == expected.sum() > 0


def test_a_name_from_a_file_stays_text():
    name = '=1+2,"nan"\r\n%s'
    product = so2_of(scenery.grid((0, 0), 2, 2, instrument=name), 1.0)
    rows = rows_of(b"".join(pixels_csv({"so2": product}, WORLD, False)).decode())
    # A granule's names lose their control codes when it is read.
    assert [row["instrument"] for row in rows] == ['\'=1+2,"nan"  %s'] * 4
    assert read_swath(b"".join(swath_file({"so2": product}, WORLD, False)))[1].shape == (4, 40)


def test_alerts_as_csv(run, command, tmp_path):
    command("export", "alerts", run.out, "--volcano", "kasat", "-o", tmp_path)
    rows = rows_of((tmp_path / "alerts.csv").read_text())
    assert sum(float(row["so2_mass_kt"]) for row in rows) == pytest.approx(alerted_kt(run))
    assert {row["volcano"] for row in rows} == {"Kasatochi"}


def test_the_swath_file_has_the_document_s_columns_in_their_places(run, command, tmp_path):
    command("export", "swath", run.out, "--granule", A, "-o", tmp_path)
    labels, table = read_swath((tmp_path / f"{A}.bin").read_bytes())
    product = run.granules[A]["so2"]
    for number, label, expected in (
        (1, "Uhrzeit [h]", 22 + 30 / 3600),
        (2, "Sonnen-Zenitwinkel [°]", 40),
        (4, "Latitude [°]", product["latitude"]),
        (5, "Longitude [°]", product["longitude"]),
        (11, "Vertikale Spalte SO2 [DU]", product["so2_column"]),
        (12, "Fit-Fehler SO2 [%]", 50 / abs(product["so2_slant_column"])),
        (39, "FRESCO cloud cover [0..1]", 0),
    ):
        assert labels[number - 1] == f"* {label}"
        np.testing.assert_allclose(table[:, number - 1], np.ravel(expected) + 0 * table[:, 0], 1e-5)
    assert (labels[30], labels[37]) == ("* Lat1 [°]", "* Long4 [°]")
    north_km = 111.2 * (table[:, 30:38:2] - table[:, [3]])
    east_km = 111.2 * ((table[:, 31:38:2] - table[:, [4]] + 180) % 360 - 180)
    east_km *= np.cos(np.radians(table[:, [3]]))
    np.testing.assert_allclose(np.hypot(north_km, east_km), 25 / np.sqrt(2), 0.01)


def test_the_alert_file_tells_alerted_from_quiet_from_unobserved(run, command, tmp_path):
    command("export", "asp", run.out, "--day", "2008-08-08", "-o", tmp_path)
    header, bands = read_asp(tmp_path / "alerts-2008-08-08.ASP")
    assert list(bands) == np.arange(-87.5, 90, 5).tolist()
    assert (header["Longitude start"], header["Longitude step"]) == ("-177.5", "5")
    assert "SIMULATED" in header["Data"]
    counts = np.array(list(bands.values()))
    assert counts.shape == (36, 72)
    assert (bands[52.5][0], bands[57.5][0]) == (
        1,
        0,
    )  # the plume's box is in both pieces of the orbit
    assert np.isnan(bands[2.5]).all()
    boxes = [json.loads(file.read_text())["features"] for file in run.out.glob("*/boxes.geojson")]
    places = {
        (box["properties"]["south"], box["properties"]["west"]) for one in boxes for box in one
    }
    assert np.nansum(counts) == len(places) < sum(map(len, boxes))


def test_an_asp_grid_of_so2_has_the_mass(run, command, tmp_path):
    file = tmp_path / "so2.asp"
    flags = ("--day", "2008-08-08", "--layer", "so2", "--grid", "1x1.25", "--region", "aleutians")
    command("export", "asp", run.out, *flags, "-o", file)
    bands = read_asp(file)[1].items()
    du_km2 = sum(np.nansum(du) * 1.25 * 111.195**2 * np.cos(np.radians(at)) for at, du in bands)
    assert 28.58e-6 * du_km2 == pytest.approx(run.pixels_kt, rel=0.01)


def emissions(folder):
    lines = (folder / "EMITIMES").read_text().splitlines()
    records = np.array([line.split() for line in lines[3:]], float)
    assert lines[2].split()[-1] == str(len(records))
    hours = records[:, 5] // 100 + records[:, 5] % 100 / 60
    return records, records[:, 9] * hours / 1e6


def test_hysplit_gets_the_whole_cloud_where_it_was_seen(run, command, tmp_path):
    printed = command("export", "hysplit", run.out, "--granule", A, "-o", tmp_path)
    assert "SIMULATED Kasatochi" in printed
    assert "not observed" not in printed
    records, mass_kt = emissions(tmp_path)
    assert mass_kt.sum() == pytest.approx(alerted_kt(run), rel=1e-5)
    assert mass_kt.sum() == pytest.approx(run.scene.mass_kt(run.column_du), rel=0.03)
    assert (records[:, :5] == [2008, 8, 8, 22, 0]).all()
    assert (records[0::2, 6:8] == records[1::2, 6:8]).all()
    assert (records[:, 8].reshape(-1, 2) == [9000, 11000]).all()
    assert not records[1::2, 9].any()
    assert -180 <= records[:, 7].min() < 0 < records[:, 7].max() <= 180
    for exported, true in zip(records[:, 6:8].T, run.scene.position_deg(), strict=True):
        centre = np.average(true % 360, weights=run.column_du)
        assert np.average(exported % 360, weights=mass_kt) == pytest.approx(centre, abs=0.05)
    cell_m2 = (0.25 * 111195) ** 2 * np.cos(np.radians(records[:, 6]))
    assert records[:, 10] == pytest.approx(cell_m2, rel=1e-3)
    control = (tmp_path / "CONTROL.start").read_text().splitlines()
    assert int(control[1]) == len(records) == len(control) - 2
    assert "kmsl = 1" in (tmp_path / "SETUP.CFG").read_text()


def test_another_height_gives_the_mass_for_that_height(run, command, tmp_path):
    command("export", "hysplit", run.out, "--height", 6, "--thickness", 1, "-o", tmp_path)
    records, mass_kt = emissions(tmp_path)
    assert mass_kt.sum() == pytest.approx(alerted_kt(run) * 2.0 / 1.5, rel=0.01)  # air mass factors
    assert set(records[:, 8]) == {5500, 6500}


def test_fall3d_s_own_arithmetic_recovers_the_mass(run, command, tmp_path):
    command("export", "fall3d", run.out, "--cell", 0.5, "-o", tmp_path)
    names = dict(line.split()[1:] for line in (tmp_path / "cloud.tbl").read_text().splitlines())
    with netCDF4.Dataset(tmp_path / "cloud.nc") as file:
        file.set_auto_mask(False)
        assert file.getncattr(names["ATR_TRACER"]) == "SO2"
        mass, time = file[names["VAR_MASS"]], file[names["VAR_TIME"]]
        assert mass.dimensions == tuple(names[f"DIM_{axis}"] for axis in ("TIME", "LAT", "LON"))
        assert time.units == "seconds since 2008-08-08 00:00:00"
        assert time[0] == pytest.approx(22 * 3600 + 60, abs=30)
        column_du, latitude, longitude = mass[0], file["latitude"][:], file["longitude"][:]
        held = column_du > 0
        assert (file[names["VAR_HTOP"]][0][held] == 11).all()
        assert (file[names["VAR_THICK"]][0][held] == 2).all()
        assert 0 < file[names["VAR_ERROR"]][0][held].max() <= 0.26
    assert (np.diff(longitude) == 0.5).all()
    assert (column_du == 0).any()
    area_m2 = (6371e3 * np.radians(0.5)) ** 2 * np.cos(np.radians(latitude))[:, None]
    mass_kg = (column_du * area_m2)[held].sum() * 64 / 2.238e3 / 1e3
    assert mass_kg / 1e6 == pytest.approx(alerted_kt(run), rel=1e-3)


def test_a_cloud_at_the_edge_of_the_data_is_marked_as_cut(run, archive, command, tmp_path):
    put_products(archive.store, f"products/{A}/v1", run.granules[A])
    consider(archive.alert_index, f"products/{A}/v1", run.granules[A])
    assert "may be more" in command("export", "fall3d", "--data", tmp_path, "-o", tmp_path / "f")
    with netCDF4.Dataset(tmp_path / "f/cloud.nc") as file:
        file.set_auto_mask(False)
        assert (file["mass_loading"][0, -1] == file["mass_loading"]._FillValue).all()


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--volcano", "etna"], 1, "no alert"),
        (["--height", "30"], 1, "2.5 to 15 km only"),
        (["--cell", "nan"], 2, "--cell must be"),
    ],
)
def test_a_cloud_that_cannot_be_exported_is_explained(run, command, tmp_path, flags, status, cause):
    assert cause in command("export", "hysplit", run.out, *flags, "-o", tmp_path, status=status)
    assert not list(tmp_path.iterdir())
