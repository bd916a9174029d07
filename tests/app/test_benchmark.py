"""The benchmark at a tiny size, so that it keeps working. Its times mean nothing here."""

import shutil
import sys
from functools import cache, partial

import pytest

from plumewatch.cli import main
from tools.benchmarks import __main__ as benchmarks
from tools.benchmarks import first_release, measuring, runs, services, winds

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmark reads /proc")


LIKE_THE_WHOLE_ORBIT = ("huge", "sunlit", "half", "tenth", "granule-0")


def in_this_process(*arguments, variables=None):
    """Spares the imports, and the drawing of the same plume in each variant of the orbit."""
    out = arguments[-1]
    if out.name in LIKE_THE_WHOLE_ORBIT:
        shutil.copytree(out.with_name("whole"), out)
    else:
        assert main([str(argument) for argument in arguments]) == 0
    return measuring.Usage(1.0, 1.0, 1.0)


def test_every_figure_is_measured(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runs, "plumewatch", in_this_process)
    monkeypatch.setattr(winds, "plumewatch", in_this_process)
    monkeypatch.setattr(first_release, "COMMIT", "not-in-the-history")
    # One system stands for all four, since each takes seconds to start.
    backlog = cache(partial(services._backlog, count=2, alone=True))
    monkeypatch.setattr(services, "_backlog", lambda made, count, alone: backlog(made))
    # Children that stay need not start again, and are not waited for.
    monkeypatch.setattr(services, "_idle_mb", lambda up: measuring.resident_mb(up.process.pid))
    names = [name for name in benchmarks.NAMES if name != "help"]
    benchmarks.main([*names, "--tiny", "--inputs", str(tmp_path)])
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.endswith(("| yes |", "| no |")) for line in lines) == 18
    assert sum(line.startswith("|---") for line in lines) == 3
    assert not list(tmp_path.glob("*/scratch-*"))


def test_a_command_is_measured_and_its_failure_is_not_a_figure(tmp_path, capsys):
    benchmarks.main(["help", "--inputs", str(tmp_path)])
    assert "| `plumewatch --help` | " in capsys.readouterr().out
    with pytest.raises(RuntimeError, match="invalid choice"):
        measuring.plumewatch("no-such-command")
