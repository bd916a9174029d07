"""``run --winds`` and ``emissions``, as an observatory uses them."""

import csv
import gzip
import json

import pytest

from plumewatch.cli import main
from plumewatch_ingest.description import Role
from plumewatch_ingest.reading import describe
from tests.support.windy import FOURNAISE, hidden, so2_map, steady_plume, west_wind


def table(results, folder, volcano, *flags):
    assert main(["emissions", str(results), "--volcano", volcano, "-o", str(folder), *flags]) == 0
    assert (folder / "emissions.png").read_bytes().startswith(b"\x89PNG")
    with (folder / "emissions.csv").open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_week_has_rates_limits_and_gaps_but_no_zero(tmp_path, capsys):
    days = {
        0: steady_plume(4000),
        1: steady_plume(400),  # too weak to alert
        2: steady_plume(0),
        4: hidden(steady_plume(4000), lambda east, north: east > -20),
    }
    maps = [
        so2_map(tmp_path / f"{day}.nc", FOURNAISE, shape, 24 * day) for day, shape in days.items()
    ]
    plain, winds = west_wind(tmp_path / "w", hours=range(-12, 109, 12)), tmp_path / "winds.gz"
    winds.write_bytes(gzip.compress(plain.read_bytes()))
    (tmp_path / "cut").write_bytes(plain.read_bytes()[:-9])
    out = tmp_path / "out"
    run = ["run", *maps, "--winds", winds, tmp_path / "cut", "-o", out, "--workers", 1]
    assert main(list(map(str, run))) == 1
    assert "cut: the GRIB file is cut short" in capsys.readouterr().err
    alert = json.loads((out / "alerts.geojson").read_text())["features"][0]["properties"]
    forecasts = json.loads((out / "forecasts.geojson").read_text())
    leads = [
        f["properties"]["lead_hours"]
        for f in forecasts["features"]
        if f["properties"]["alert"] == alert["id"]
    ]
    assert leads == [6, 12, 18]
    assert "not ash" in forecasts["caveat"]

    rows = table(out, tmp_path / "with", "Fournaise")
    assert [row["status"] for row in rows] == [
        "measured",
        "measured",
        "upper_limit",
        "unobserved",
        "unobserved",
    ]
    assert (
        float(rows[0]["flux_t_per_day"])
        == alert["so2_flux_t_per_day"]
        == pytest.approx(4000, rel=0.1)
    )
    assert float(rows[1]["flux_low_t_per_day"]) < 400 < float(rows[1]["flux_high_t_per_day"])
    assert (rows[0]["wind_speed_m_s"], rows[0]["wind_from_deg"]) == ("10.0", "270")
    assert 0 < float(rows[2]["flux_high_t_per_day"]) < 400
    assert {row[name] for row in rows[2:] for name in ("flux_t_per_day", "mass_t")} == {""}

    (later,) = table(out, tmp_path / "later", "Fournaise", "--start", "2025-01-01")
    assert (later["status"], later["note"]) == ("unobserved", "No overpass.")

    winds.unlink()
    rows = table(out, tmp_path / "without", "233020", "--end", "2024-06-03")
    assert [(row["flux_t_per_day"], row["note"]) for row in rows] == [("", "No winds were used.")]
    # 4000 t a day over 864 km, for 200 km, less a ninth that is lost on the way.
    assert float(rows[0]["mass_t"]) == pytest.approx(826, rel=0.1)


def test_real_days_in_omis_gaps_are_unobserved_and_the_plume_beside_one_is_measured(
    test_data, tmp_path
):
    maps = [
        next((test_data / "real/maps").glob(f"OMI-Aura_L2-OMSO2_2024m{day}t*"))
        for day in (1007, 1010)
    ]
    assert main(["run", *map(str, maps), "-o", str(tmp_path / "out"), "--workers", "1"]) == 0
    rows = table(tmp_path / "out", tmp_path, "Sabancaya")
    assert [row["status"] for row in rows] == ["measured", *["unobserved"] * 3]


def test_every_real_file_of_winds_is_known_for_one(test_data):
    files = [path for path in (test_data / "real/winds").iterdir() if path.suffix != ".md"]
    assert {describe(path).role for path in files} == {Role.WINDS}
