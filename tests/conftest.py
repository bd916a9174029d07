import os
from pathlib import Path

import pytest
from hypothesis import settings

from tools.harness.servers import MailServer

pytest_plugins = ["tests.support.offline"]

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def test_data():
    """The folder of real files and scenes, which is not part of the repository."""
    folder = os.environ.get("PLUMEWATCH_TEST_DATA")
    if not folder:
        pytest.skip("PLUMEWATCH_TEST_DATA does not name the folder of real files and scenes")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def mail():
    """A real SMTP server."""
    with MailServer() as server:
        yield server


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") and os.environ.get("PLUMEWATCH_TEST_DATA"):
        report.outcome = "failed"
        report.longrepr = f"a skipped test is a failure in CI: {report.longrepr[2]}"
    return report
