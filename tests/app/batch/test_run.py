"""``plumewatch run`` and ``plumewatch demo``, as a user calls them."""

import json
import os
import pty
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import plumewatch
from plumewatch.cli import main
from plumewatch_shared.model.quality import Quality
from tests.support.simulated import ETNA, OPTIONAL, assert_every_nan_has_a_reason, flagged, scene


def run(*arguments):
    return main(["run", *map(str, arguments)])


def alerts_in(out):
    return [f["properties"] for f in json.loads((out / "alerts.geojson").read_text())["features"]]


def product_in(out, name):
    (path,) = out.glob(f"*/{name}.nc")
    return xr.load_dataset(path)


def assert_follows_cf(path, tmp_path):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "strict", output_filename=str(report)
    )
    assert (passed, crashed) == (True, False), report.read_text()


@pytest.fixture(scope="module")
def eruption(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "eruption.nc"
    scene(ETNA)[0].to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def result(eruption, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    assert run(eruption, "-o", out, "--workers", 1) == 0
    return out


def test_a_run_writes_the_files_of_the_contract(result):
    (alert,) = alerts_in(result)
    assert {path.name for path in result.iterdir()} == {
        "alerts.geojson",
        "forecasts.geojson",
        alert["granule"],
    }
    written = {path.name for path in (result / alert["granule"]).iterdir()}
    assert written >= {"so2.nc", "aai.nc", "quicklook.png", "plumes.geojson"}
    assert (alert["volcano"], alert["ash"], alert["instrument"]) == ("Etna", True, "OMI")
    assert alert["so2_mass_kt"] == pytest.approx(scene(ETNA)[1].so2_mass_kt, rel=0.2)


@pytest.mark.parametrize("name", ["so2", "aai"])
def test_products_follow_cf_and_say_where_they_came_from(result, name, tmp_path):
    assert_follows_cf(next(result.glob(f"*/{name}.nc")), tmp_path)
    product = product_in(result, name)
    assert (product.input_file, product.simulated) == ("eruption.nc", 1)
    assert product.plumewatch_version == plumewatch.__version__
    np.testing.assert_array_equal(product.time[:, 0], scene(ETNA)[0].time)


def test_blocks_and_workers_do_not_change_the_result(eruption, result, tmp_path, monkeypatch):
    monkeypatch.setenv("PLUMEWATCH_ROWS_PER_BLOCK", "2")
    assert run(eruption, "-o", tmp_path, "--workers", 2) == 0
    for name in ("so2", "aai"):
        xr.testing.assert_identical(product_in(tmp_path, name), product_in(result, name))
    assert alerts_in(tmp_path) == alerts_in(result)


def test_python_gives_the_numbers_of_the_command(eruption, result):
    granule = plumewatch.open_granule(eruption)
    for name, retrieve in (("so2", plumewatch.retrieve_so2), ("aai", plumewatch.retrieve_aai)):
        xr.testing.assert_allclose(
            retrieve(granule), product_in(result, name), rtol=1e-4, atol=1e-4
        )
    with pytest.raises(plumewatch.InputError, match="use retrieve_so2"):
        plumewatch.retrieve_iasi(granule)
    with pytest.raises(plumewatch.SettingsError, match=r"unknown setting so2\.windw"):
        plumewatch.retrieve_so2(granule, windw=(312, 326))


def test_bad_files_get_a_line_each_and_the_rest_are_processed(eruption, tmp_path, capsys):
    folder = tmp_path / "in"
    (folder / "deeper").mkdir(parents=True)
    (folder / "a-noise.nc").write_bytes(b"not a granule")
    (folder / "b-cut.nc").write_bytes(eruption.read_bytes()[:50_000])
    (folder / "README.md").write_text("not a granule, and no fault")
    for name in ("deeper/good.nc", "deeper/twin.nc"):
        (folder / name).write_bytes(eruption.read_bytes())
    assert run(folder, tmp_path / "missing\x1b.nc", "-o", tmp_path / "out") == 1
    printed = capsys.readouterr()
    noise, cut, missing = printed.err.splitlines()
    assert "a-noise.nc: not a format" in noise
    assert "b-cut.nc: the netCDF file is damaged or cut short" in cut
    assert "missing?.nc: no such file" in missing
    assert "twin.nc: the same content" in printed.out
    assert len(alerts_in(tmp_path / "out")) == 1
    assert sum(path.is_dir() for path in (tmp_path / "out").iterdir()) == 1


def test_a_night_side_granule_gives_an_empty_valid_result(tmp_path):
    scene(time="2025-09-15T23:00", scanlines=5)[0].to_netcdf(tmp_path / "night.nc")
    out = tmp_path / "out"
    assert run(tmp_path / "night.nc", "-o", out) == 0
    assert alerts_in(out) == []
    assert next(out.glob("*/quicklook.png")).read_bytes().startswith(b"\x89PNG")
    for name in ("so2", "aai"):
        assert flagged(product_in(out, name), Quality.GEOMETRY_OUT_OF_RANGE).all()
        assert_follows_cf(next(out.glob(f"*/{name}.nc")), tmp_path)


def test_a_file_without_the_optional_variables_still_alerts(tmp_path):
    scene(ETNA)[0].drop_vars(OPTIONAL).to_netcdf(tmp_path / "bare.nc")
    out = tmp_path / "out"
    assert run(tmp_path / "bare.nc", "-o", out, "--heights", "9,4") == 0
    product = product_in(out, "so2")
    assert list(product.plume_height) == [4, 9]
    assert flagged(product, Quality.CLOUD_DERIVED).all()
    assert_every_nan_has_a_reason(product)
    assert_follows_cf(next(out.glob("*/so2.nc")), tmp_path)
    assert [alert["volcano"] for alert in alerts_in(out)] == ["Etna"]


@pytest.mark.parametrize(
    ("channels", "status", "product", "ash"),
    [(slice(150), 0, "so2", [None]), (slice(150, None), 1, "aai", [])],
)
def test_one_product_is_published_without_the_other(tmp_path, channels, status, product, ash):
    scene(ETNA)[0].isel(channel=channels).to_netcdf(tmp_path / "narrow.nc")
    assert run(tmp_path / "narrow.nc", "-o", tmp_path / "out") == status
    assert {path.stem for path in tmp_path.glob("out/*/*.nc")} & {"so2", "aai"} == {product}
    assert [alert["ash"] for alert in alerts_in(tmp_path / "out")] == ash


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--heights", "6,high"], 2, "heights: "),
        (["--config", "nowhere.toml"], 2, "nowhere.toml: No such file"),
        (["--irradiance", "nowhere.nc"], 1, "nowhere.nc"),
    ],
)
def test_a_bad_flag_gets_one_line(eruption, tmp_path, capsys, flags, status, message):
    assert run(eruption, "-o", tmp_path, *flags) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_progress_shows_on_a_terminal(eruption, tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "plumewatch", "run", eruption, "-o", tmp_path]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, check=True, timeout=300)
    shown = os.read(ours, 4096).decode()
    os.close(ours)
    os.close(theirs)
    assert re.search(r"\d+%.*file 1 of 1: eruption\.nc", shown)


def test_help_imports_nothing_heavy():
    code = "import sys, plumewatch.cli as c; c.build_parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pydantic", "xarray"} & set(loaded.stdout.split())


def test_the_demo_finds_its_own_eruption_with_both_instruments(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert printed.endswith(f"plumewatch view {tmp_path}\n")
    true_kt = float(re.search(r"truth: Etna, (\d+) kt", printed)[1])
    alerts = alerts_in(tmp_path)
    assert sorted(alert["instrument"] for alert in alerts) == ["GOME-2", "IASI"]
    for alert in alerts:
        assert (alert["volcano"], alert["ash"], alert["simulated"]) == ("Etna", True, True)
        assert alert["so2_mass_kt"] == pytest.approx(true_kt, rel=0.25)
        assert str(tmp_path / alert["granule"] / "quicklook.png") in printed
    assert printed.count("SO2 forecast +18 h") == 2
    assert_follows_cf(next(tmp_path.glob("*/iasi.nc")), tmp_path)


def test_real_iasi_spectra_give_the_expected_indices_and_no_alert(test_data, tmp_path, capsys):
    folder = test_data / "real/iasi"
    assert run(folder / "ias1_240.bufr", folder / "iasi_241.bufr", "-o", tmp_path) == 1
    (refusal,) = capsys.readouterr().err.splitlines()
    expected = json.loads((folder / "expected.json").read_text())
    assert all(f"{at:g}" in refusal for at in expected["iasi_241.bufr"]["absent_wavenumbers"])
    assert alerts_in(tmp_path) == []
    for name in ("so2_index", "ash_index"):
        values, wanted = (
            product_in(tmp_path, "iasi")[name].values.ravel(),
            expected["ias1_240.bufr"][name],
        )
        np.testing.assert_allclose(values[:3], wanted["first3"], atol=1e-3)
        for statistic in ("mean", "std", "min", "max"):
            assert getattr(values, statistic)() == pytest.approx(wanted[statistic], abs=1e-3)
