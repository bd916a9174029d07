"""An interrupted ``plumewatch run`` leaves nothing half written, and running it again resumes."""

import json
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr

from plumewatch.batch import pipeline
from plumewatch.cli import main
from tests.support.simulated import ETNA, scene


@pytest.fixture
def granules(tmp_path):
    """In name order, which is not their order of time."""
    for name, hour in (("a", 11), ("b", 10)):
        scene(time=f"2025-09-15T{hour}:00", scanlines=5)[0].to_netcdf(tmp_path / f"{name}.nc")
    return [tmp_path / "a.nc", tmp_path / "b.nc"]


@pytest.fixture
def run(tmp_path, capsys):
    def skipped(*arguments):
        assert main(["run", *map(str, arguments), "-o", str(tmp_path / "out")]) == 0
        return capsys.readouterr().out.count("already done")

    return skipped


def test_only_products_of_the_same_input_and_settings_are_kept(tmp_path, run):
    scene(ETNA)[0].to_netcdf(path := tmp_path / "eruption.nc")
    alerts = tmp_path / "out/alerts.geojson"
    assert run(path) == 0
    first = json.loads(alerts.read_text())
    assert len(first["features"]) == 1
    alerts.unlink()
    assert run(path, "--workers", 1) == 1
    assert json.loads(alerts.read_text()) == first
    assert run(path, "--heights", "7") == 0


def test_a_lost_product_or_another_version_is_made_again(granules, tmp_path, run, monkeypatch):
    run(granules[0])
    next(tmp_path.glob("out/*/aai.nc")).unlink()
    assert run(granules[0]) == 0
    monkeypatch.setattr("plumewatch.batch.finished.__version__", "99")
    assert run(granules[0]) == 0


def test_an_interrupt_while_writing_leaves_only_whole_granules(
    granules, tmp_path, run, monkeypatch
):
    write, written = pipeline.write_product, []

    def write_three(*arguments):
        if len(written) == 3:
            raise KeyboardInterrupt
        written.append(write(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "write_product", write_three)
        assert main(["run", *map(str, granules), "-o", str(tmp_path / "out")]) == 130
    assert len(list((tmp_path / "out").iterdir())) == 1
    assert run(*granules) == 1


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_working_files_once_it_is_resumed(granules, tmp_path, run, how):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "plumewatch", "run", *granules, "-o", out]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        deadline = time.monotonic() + 300
        while not list(out.glob(".working-*/*")) and time.monotonic() < deadline:
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(how)
    assert bool(list(out.glob(".*"))) == (how == signal.SIGKILL)
    run(*granules)
    assert not list(out.glob(".*"))
    assert len(list(out.glob("*/quicklook.png"))) == 2


def test_with_state_granules_are_processed_in_order_of_time(granules, tmp_path, run):
    run(*granules, "--state", tmp_path / "state")
    products = sorted(tmp_path.glob("out/*/so2.nc"), key=lambda path: path.stat().st_mtime_ns)
    assert [xr.load_dataset(path).input_file for path in products] == ["b.nc", "a.nc"]
