from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from plumewatch.cli import main
from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.processing import report_granule, write_alerts
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from tests.alert.archive.holdings import put_products, so2_of
from tests.support import scenery


@pytest.fixture
def archive_with(tmp_path):
    """Makes archives of one running system's data folder, `tmp_path`, with any archive settings."""
    with ExitStack() as stack:
        store = FolderStore(tmp_path / "store")
        alert_index = stack.enter_context(
            closing(AlertIndex(store, tmp_path / "index.sqlite", Settings()))
        )
        yield lambda **archive: Archive(store, alert_index, Settings(archive=archive))


@pytest.fixture
def archive(archive_with):
    return archive_with()


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """A run's output: Kasatochi's plume across 180° and two granules, and then a quiet day.

    `pixels_kt` is the mass in all the pixels of the first day, their noise included.
    """
    out = tmp_path_factory.mktemp("out")
    scene = scenery.grid(scenery.KASATOCHI, lines=70, rows=60, along_km=25, across_km=25)
    column_du = scene.fan(40, 420, bearing_deg=250)
    pieces = {"a" * 16: slice(0, 32), "b" * 16: slice(32, None)}
    granules = {}
    for seed, (name, lines) in enumerate(pieces.items()):
        piece = scene.lines(lines, granule=name, time=f"2008-08-08T22:0{seed}:30")
        so2 = so2_of(piece, column_du[lines], noise=True, seed=seed)
        granules[name] = {"so2": so2, "aai": piece.aai(column_du[lines] / 10)}
    quiet = scenery.grid(scenery.ETNA, 12, 12, granule="c" * 16, time="2008-08-09T09:00:00")
    granules["c" * 16] = {"so2": so2_of(quiet, 0.0, noise=True)}
    alerts = []
    for name, products in granules.items():
        put_products(FolderStore(out), name, products)
        alerts += report_granule(products, out / name, Settings())
    alerts = write_alerts(alerts, out / "alerts.geojson")
    pixels_kt = sum(scene.mass_kt(granules[name]["so2"]["so2_column"]) for name in pieces)
    return SimpleNamespace(
        pixels_kt=pixels_kt,
        out=out,
        scene=scene,
        column_du=column_du,
        granules=granules,
        alerts=alerts,
    )


@pytest.fixture
def command(capsys):
    """Runs a command, checks its exit status, and gives what it printed."""

    def execute(*arguments, status=0):
        result = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert result == status, printed.err
        return printed.out + printed.err

    return execute
