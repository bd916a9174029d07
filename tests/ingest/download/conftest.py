from types import SimpleNamespace

import pytest

from plumewatch.cli import main
from tools.harness.providers.stand_ins import StandIns
from tools.harness.system import variables


@pytest.fixture
def providers(monkeypatch, tmp_path):
    """The stand-ins, with every address of the settings pointing at them."""
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))  # none is needed, and loading them is slow
    with StandIns() as stand_ins:
        for name, value in variables(stand_ins.settings()).items():
            monkeypatch.setenv(name, value)
        yield stand_ins


@pytest.fixture
def configure(monkeypatch):
    def set_variables(**settings):
        for name, value in variables(settings).items():
            monkeypatch.setenv(name, value)

    return set_variables


@pytest.fixture
def fetch(providers, tmp_path, capsys):
    """Runs the command, for Etna and three days unless told otherwise."""

    def run(*flags, where=("--volcano", "Etna", "--days", "3")):
        folder = tmp_path / "downloads"
        status = main(["fetch", *where, "-o", str(folder), *flags])
        out, err = capsys.readouterr()
        files = {path.name: path.read_bytes() for path in folder.glob("*")}
        return SimpleNamespace(status=status, out=out, err=err, files=files, folder=folder)

    return run
