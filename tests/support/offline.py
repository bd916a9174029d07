"""A pytest plugin: a test fails if it, or a Python process under it, reaches beyond loopback."""

import os
import tempfile
from pathlib import Path

import pytest

from tools.harness.offline import loopback_guard

LOG = pytest.StashKey[Path]()


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory(prefix="loopback-guard-")
    config.add_cleanup(folder.cleanup)
    config.stash[LOG] = Path(folder.name, "log")
    loopback_guard.install_with_children(config.stash[LOG])
    for name in list(os.environ):  # the accounts of whoever runs the tests
        if name.startswith(("CDSE_", "EARTHDATA_", "EUMETSAT_")):
            del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item):
    """After the fixtures have ended, so that their servers count too."""
    result = yield
    if (log := item.config.stash[LOG]).exists():
        attempts = log.read_text(encoding="utf-8")
        log.unlink()
        pytest.fail(f"something tried to reach beyond loopback:\n{attempts}", pytrace=False)
    return result
