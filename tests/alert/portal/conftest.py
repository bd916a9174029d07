import shutil
from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from plumewatch_alert.portal.viewer import viewer
from plumewatch_shared.settings.root import Settings
from tests.alert.portal.results import write_results
from tests.alert.portal.visit import Visit

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    return write_results(tmp_path_factory.mktemp("results"))


@pytest.fixture(scope="module")
def client(results):
    with viewer(results, Settings()) as app, TestClient(app) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, so it must end before other modules' tests."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium, args=FLAGS)) as browser,
    ):
        yield browser


@pytest.fixture
def visit(browser):
    """`visit(url)` opens a tab. The test fails on an error in it, or a request to elsewhere."""
    visits = []

    def opened(url, **options):
        visits.append(Visit(browser, url, **options))
        return visits[-1]

    yield opened
    for each in visits:
        each.page.context.close()
    assert [fault for each in visits for fault in each.faults] == []
