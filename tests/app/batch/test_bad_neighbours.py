"""One bad file costs only itself, and being blind is never told as all-clear."""

import json
import os
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest
import xarray as xr

from plumewatch.cli import main
from plumewatch_ingest import patience
from plumewatch_ingest.clock import without_outliers
from plumewatch_shared.model.coverage import Coverage
from tests.faults.feed import INFRARED, ULTRAVIOLET, make_it_hang
from tests.support.simulated import ETNA, scene
from tools.harness.servers import eventually
from tools.harness.system import PLUMEWATCH, descendants, is_running


def eruption(**how):
    return scene(ETNA, **(how or INFRARED))[0].copy(deep=True)


def alerts_in(out):
    features = json.loads((out / "alerts.geojson").read_text())["features"]
    return [feature["properties"] for feature in features]


def test_a_run_names_each_bad_file_and_reaches_the_eruption(tmp_path, monkeypatch, capsys):
    (folder := tmp_path / os.fsdecode(b"donn\xe9es")).mkdir()
    sound, ahead = (
        eruption(),
        np.datetime64(datetime.now(UTC).replace(tzinfo=None) + timedelta(hours=60)),
    )
    seconds = (sound.time.values - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
    seconds[[0, 20]] = 1e15, seconds[20] + 70 * 365 * 86400
    for name, dataset in {
        "a-hangs.nc": sound,
        "b-future.nc": sound.assign(time=sound.time + (ahead - sound.time.values[0])),
        "e-two-wrong-times.nc": sound.assign(
            time=("scanline", seconds, {"units": "s since 2000-1-1"})
        ),
    }.items():
        dataset.to_netcdf(tmp_path / name)
        (tmp_path / name).rename(folder / name)
    make_it_hang(folder / "a-hangs.nc")
    (folder / "c-loop.nc").symlink_to("c-loop.nc")
    os.mkfifo(folder / "d-pipe.nc")
    monkeypatch.setattr(patience, "_DESCRIBING_S", 1.0)
    out = folder / "out"
    assert main(["run", str(folder), "-o", str(out), "--workers", "2"]) == 1
    said = capsys.readouterr()
    errors = dict(line.rpartition("/")[2].split(": ", 1) for line in said.err.splitlines())
    assert "hung, and was stopped" in errors.pop("a-hangs.nc")
    assert "60 hours in the future, and is set aside" in errors.pop("b-future.nc")
    assert "symbolic links" in errors.pop("c-loop.nc")
    assert errors == {"d-pipe.nc": "it is a pipe or a device; save it as a file first"}
    assert "missing or absurd: 2" in said.out
    (alert,) = alerts_in(out)
    assert (alert["volcano"], alert["time"][:10]) == ("Etna", str(sound.time.values[0])[:10])


def test_ctrl_c_ends_a_run_that_a_file_holds_up(tmp_path):
    eruption().to_netcdf(path := tmp_path / "hangs.nc")
    make_it_hang(path)
    command = [*PLUMEWATCH, "run", path, "-o", tmp_path / "out"]
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heeding) as run:
        children = eventually(lambda: descendants(run.pid), "the reader to start")
        time.sleep(0.5)
        run.send_signal(signal.SIGINT)
        assert (run.stderr.read(), run.wait()) == ("interrupted\n", 130)
    assert not any(map(is_running, children))
    assert not list((tmp_path / "out").iterdir())


# Another thread starts a program at the moment when a product is open for writing.
WITH_A_PROGRAM_STARTED = """
import os, sys, time
from plumewatch import cli
from plumewatch.commands import run

def execute(arguments, usual=run.execute):
    from plumewatch_shared.formats import pixel_variables

    def define(*given, usual=pixel_variables._define, started=[]):
        if not started and not (started.append(True) or os.fork()):
            time.sleep(3)
            os._exit(0)
        usual(*given)

    pixel_variables._define = define
    return usual(arguments)

run.execute = execute
sys.exit(cli.main())
"""


def test_a_first_run_with_an_empty_home_folder_keeps_its_alert(tmp_path):
    eruption().to_netcdf(tmp_path / "granule.nc")
    (home := tmp_path / "home").mkdir()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("MPL", "XDG_", "HDF5_"))}
    command = [sys.executable, "-c", WITH_A_PROGRAM_STARTED, "run", "granule.nc", "-o", "out"]
    done = subprocess.run(
        command, cwd=tmp_path, env=kept | {"HOME": str(home)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert [alert["volcano"] for alert in alerts_in(tmp_path / "out")] == ["Etna"]
    assert list(home.rglob("fontlist*"))


def blinded(how):
    granule = eruption(**ULTRAVIOLET)
    if how == "flagged":
        return granule.assign(pixel_flag=xr.ones_like(granule.latitude, int))
    if how == "night":
        return granule.assign(solar_zenith_angle=granule.solar_zenith_angle + 90)
    return granule.assign(radiance=granule.radiance.where(granule.scanline < (how == "half") * 30))


@pytest.mark.parametrize(
    ("how", "told"),
    [
        ("flagged", "not observed: 100 % of the pixels were rejected (100 % flagged"),
        ("NaN", "not observed: 100 % of the pixels were rejected (100 % with missing"),
        ("half", "observed only in part: 50 % of the pixels were rejected (50 % with missing"),
        ("night", "not observed: it is night"),
    ],
)
def test_run_and_inspect_say_what_was_not_observed(how, told, tmp_path, capsys):
    blinded(how).to_netcdf(path := tmp_path / "granule.nc")
    run = ["run", str(path), "-o", str(tmp_path / "out"), "--workers", "1"]
    for command in (["inspect", str(path)], run, run):  # the second run finds it done
        assert main(command) == 0
        assert f"SO2 was {told}" in (said := capsys.readouterr().out)
    assert ("no all-clear" in said) == (how in ("flagged", "NaN"))


@pytest.mark.parametrize(
    ("observed", "rejected", "state"),
    [
        (50, {"night": 48, "flagged": 2}, "observed"),
        (0, {"night": 98, "no_position": 2}, "night"),
        (0, {"night": 50, "calibration": 50}, "not_observed"),
        (1, {"flagged": 999}, "not_observed"),
    ],
)
def test_night_neither_counts_as_blindness_nor_hides_it(observed, rejected, state):
    assert Coverage(observed=observed, rejected=rejected).state == state


@pytest.mark.parametrize(
    ("hours", "kept"),
    [
        ([60] + [0] * 9, 9),
        ([-9000] * 2 + [0] * 8, 8),
        ([0] * 5 + [24] * 5, 10),  # two overpasses in one file
        ([0] * 6 + [600_000] * 4, 6),
    ],
)
def test_only_outlying_times_are_dropped(hours, kept):
    offsets = np.array(hours).astype("timedelta64[h]") + np.arange(10).astype("timedelta64[s]")
    found = without_outliers(np.datetime64("2025-09-15T09:30", "ms") + offsets)
    assert (~np.isnat(found)).sum() == kept


def test_on_windows_the_first_word_is_wsl(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["demo"]) == 1
    assert "use WSL" in capsys.readouterr().err
