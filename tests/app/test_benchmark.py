"""The benchmark at a tiny size, so that it keeps working. Its times mean nothing here."""

import sys

import pytest

from plumewatch.cli import main
from tools.benchmarks import __main__ as benchmarks
from tools.benchmarks import measuring, runs, services

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmark reads /proc")


def in_this_process(*arguments):
    """Spares the imports, which are most of a tiny run."""
    assert main([str(argument) for argument in arguments]) == 0
    return measuring.Usage(1.0, 1.0, 1.0)


def test_every_figure_is_measured(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runs, "plumewatch", in_this_process)
    shift = services._shift  # one system stands for both, since each takes seconds to start
    monkeypatch.setattr(services, "_shift", lambda made, _: shift(made, 2))
    names = [name for name in benchmarks.NAMES if name != "help"]
    benchmarks.main([*names, "--tiny", "--inputs", str(tmp_path)])
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.endswith(("| yes |", "| no |")) for line in lines) == 17
    assert sum(line.startswith("|---") for line in lines) == 3
    assert not list(tmp_path.glob("*/scratch-*"))


def test_a_command_is_measured_and_its_failure_is_not_a_figure(tmp_path, capsys):
    benchmarks.main(["help", "--inputs", str(tmp_path)])
    assert "| `plumewatch --help` | " in capsys.readouterr().out
    with pytest.raises(RuntimeError, match="invalid choice"):
        measuring.plumewatch("no-such-command")
