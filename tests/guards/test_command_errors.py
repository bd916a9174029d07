"""Whatever is wrong, a command says so in one line."""

import os
import shlex
import subprocess

import pytest

from plumewatch.cli import main
from plumewatch.commands import inspect as inspect_command
from tests.compatibility.folder import FOLDERS, unpack
from tests.compatibility.surface import kept_surface
from tools.harness.system import PLUMEWATCH

MISTAKES = {
    "frobnicate": "invalid choice",
    "run": "required",
    "run junk -o out --workers many": "--workers",
    "run 'no\nsuch\x1b[2J' -o out": "no such file",
    "run junk -o junk/out": "junk",
    "run junk -o out --config run": "directory",
    "run junk -o out --heights '2,5, 6'": "decimal",
    "inspect junk": "not a format",
    "convert junk -o out.nc": "not a format",
    "demo --url ftp://127.0.0.1": "--url",
    "submit junk --url 127.0.0.1:port": "--url",
    "up --port 70000": "port",
    "serve aai --data empty": "no NATS server",
    "view empty": "not the output folder",
    "archive run --day 15/09/2025": "is not a day",
    "archive empty": "empty",
    "grid run -o junk/grid.nc": "junk",
    "grid run -o out --grid nan": "grid_deg",
    "map run -o out --region atlantis": "atlantis",
    "map run -o out --max-cloud-fraction nan": "cloud",
    "series run --region world --start 2026-01 --end 2025-01": "before the start",
    "export": "FORMAT",
    "export csv run -o out --granule ../x": "no ",
    "export hysplit run -o out --height nan": "height",
    "export fall3d run -o out --cell 0": "cell",
    "export hysplit run -o out --thickness inf": "thick",
    "degradation --means junk": "daily means",
    "degradation --data empty --since yesterday": "--since",
    "prune --data empty": "empty",
    "rebuild-index --data junk": "junk",
    "test-message": "notify",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    unpack(max(FOLDERS.iterdir()), folder)
    (folder / "junk").write_text("junk")
    (folder / "empty").mkdir()
    return folder


def status_of(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:
        return stop.code


@pytest.mark.parametrize(
    "mistake", [one for one in MISTAKES if one.split()[0] not in ("serve", "up")]
)
def test_a_mistake_gets_one_line(folder, monkeypatch, capsys, mistake):
    monkeypatch.chdir(folder)
    assert status_of(shlex.split(mistake)) in (1, 2)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert line.isprintable()
    assert MISTAKES[mistake] in line
    assert "internal error" not in line


@pytest.mark.parametrize("mistake", [one for one in MISTAKES if one.split()[0] in ("serve", "up")])
def test_a_service_that_cannot_start_gets_one_line(folder, mistake):
    """These take over the logging and signals of their process."""
    arguments = shlex.split(mistake) + ["--port", "0"] * mistake.startswith("serve")
    done = subprocess.run([*PLUMEWATCH, *arguments], cwd=folder, capture_output=True, timeout=180)
    (line,) = done.stderr.decode().splitlines()
    assert (line[:7], MISTAKES[mistake] in line) == ("error: ", True)


def test_every_command_has_its_help(capsys):
    owners = {line.partition(":")[0] for line in kept_surface() if line.startswith("command ")}
    assert len(owners) > 15
    for owner in owners:
        assert status_of([*owner.split()[2:], "--help"]) == 0
        assert capsys.readouterr().out.startswith(f"usage: {owner.removeprefix('command ')}")


def test_an_unforeseen_error_shows_its_traceback_only_when_asked(monkeypatch, capsys):
    monkeypatch.setattr(inspect_command, "execute", lambda _: 1 / 0)
    assert main(["inspect", "x"]) == 1
    assert "internal error (ZeroDivisionError" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        main(["inspect", "x", "--verbose"])


def test_a_reader_that_has_seen_enough_is_no_error(folder):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as closed:
        listing = [*PLUMEWATCH, "archive", folder / "run"]
        done = subprocess.run(listing, stdout=closed, stderr=subprocess.PIPE, timeout=180)
    assert (done.returncode, done.stderr) == (141, b"")
