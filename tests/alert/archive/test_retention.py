from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from plumewatch_alert.archive.archive import Choice
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.archive.retention import Retention
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_shared.model.granule import Identity
from plumewatch_shared.pipeline.feed_status import DOWNLOADED_FOLDER
from plumewatch_shared.pipeline.job_store import JobStore, input_key
from plumewatch_shared.pipeline.records import BlockPlan, Manifest, Outcome, Ticket
from plumewatch_shared.pipeline.state_keys import plan_state
from plumewatch_shared.settings.archive import ArchiveSettings
from plumewatch_shared.settings.root import Settings
from tests.alert.archive.holdings import put_products, shelve, so2_of
from tests.support import scenery
from tests.support.overpasses import consider

GRANULE, OTHER = "1" * 16, "2" * 16
EVERYTHING = {
    "keep_inputs_days": 20,
    "keep_products_days": 20,
    "keep_alerted_products_days": 20,
    "keep_background_days": 20,
}


def processed(store, granule, days_ago, error=None, attempt=1, reads=()):
    """An attempt in the job store, unfinished if `days_ago` is None."""
    job_store, ticket = JobStore(store), Ticket(granule=granule, attempt=attempt, file_name="f")
    store.put(input_key(granule), b"spectra")
    job_store.open(ticket)
    what = {"instrument": "GOME-2", "simulated": True, "start": None, "products": ("so2",)}
    blocks = (BlockPlan(read=reads),)
    job_store.write_once(
        ticket, Manifest(granule=granule, revision=attempt, settings={}, blocks=blocks, **what)
    )
    if days_ago is not None:
        time = datetime.now(UTC) - timedelta(days=days_ago)
        job_store.finish(ticket, Outcome(time=time, error=error))


def quiet_granule(archive, version="v1"):
    """Measured long ago. Gives the keys of its input, its product and its background."""
    product = so2_of(scenery.grid((0, 0), 4, 4, granule=GRANULE), 1.0)
    location = shelve(archive, version, so2=product)
    identity, start = Identity(GRANULE, "f", "GOME-2"), product["time"].values.min()
    (state,) = plan_state(archive.store, identity, start, [(0, 3)])
    archive.store.put(state.write, b"clean sky")
    return input_key(GRANULE), f"{location}/so2.nc", state.write


def removed_by(archive):
    before = set(archive.store.keys(""))
    archive.maintain()
    return before - set(archive.store.keys(""))


def test_a_failed_granule_s_file_expires_once_the_failure_is_cleared(archive):
    processed(archive.store, GRANULE, 10, error="damaged")
    settings, now = ArchiveSettings(keep_inputs_days=5), datetime.now(UTC)
    retention = Retention(archive.store, archive.alert_index, settings, now)
    assert not list(retention.expired(archive.sum_store))
    JobStore(archive.store).clear_failure(GRANULE)
    assert list(retention.expired(archive.sum_store)) == [input_key(GRANULE)]


def test_nothing_expires_by_default(archive):
    quiet_granule(archive)
    processed(archive.store, GRANULE, 5000)
    assert not removed_by(archive)


@pytest.mark.parametrize(("number", "kind"), list(enumerate(["inputs", "products", "background"])))
def test_each_setting_removes_its_own_kind(archive_with, number, kind):
    archive = archive_with(**{f"keep_{kind}_days": 20})
    keys = quiet_granule(archive)
    processed(archive.store, GRANULE, 21)
    assert removed_by(archive) == {keys[number]}


@pytest.mark.parametrize(
    "attempts",
    [
        [(19, None)],
        [(None, None)],
        [(99, "unreadable")],
        [(99, None), (None, None)],
        [(99, None), (50, "unreadable")],
    ],
    ids=["replayed lately", "unfinished", "failed", "being reprocessed", "reprocessing failed"],
)
def test_what_is_new_failed_or_under_way_stays(archive_with, attempts):
    archive = archive_with(**EVERYTHING)
    quiet_granule(archive)
    for attempt, (days_ago, error) in enumerate(attempts, 1):
        processed(archive.store, GRANULE, days_ago, error, attempt)
    assert not removed_by(archive)


def test_background_that_a_failed_granule_will_read_again_stays(archive_with):
    archive = archive_with(**EVERYTHING)
    *others, background = quiet_granule(archive)
    processed(archive.store, GRANULE, 99)
    processed(archive.store, OTHER, 99, "out of memory", reads=(background,))
    assert removed_by(archive) == set(others)


def test_a_product_that_could_not_be_gridded_stays(archive_with):
    archive = archive_with(keep_products_days=20)
    archive.store.put(quiet_granule(archive)[1], b"damaged")
    processed(archive.store, GRANULE, 99)
    assert not removed_by(archive)


def test_alerts_pictures_and_maps_survive_the_harshest_settings(archive_with, run):
    archive, granule = archive_with(keep_products_days=1), "a" * 16
    store, location, day = archive.store, f"products/{granule}/v1", Period.parse("2008-08-08")
    put_products(store, location, run.granules[granule])
    alerts = consider(archive.alert_index, location, run.granules[granule])
    processed(store, granule, 99)
    store.put("outbox/anything.json", b"{}")
    assert alerts
    assert not removed_by(archive)
    grid = archive.grid(day, Choice(), "aleutians")

    archive = archive_with(**EVERYTHING)
    assert removed_by(archive) == {f"{location}/so2.nc", f"{location}/aai.nc", input_key(granule)}
    with closing(AlertIndex(store, None, Settings())) as rebuilt:
        assert rebuilt.alerts() == alerts
    for key in store.keys("archive/v1/days/"):
        store.delete(key)
    assert archive.grid(day, Choice(), "aleutians").equals(grid)
    box = next(iter(archive.box_alerts(day, Choice())))
    assert archive.map(day, Choice(), "so2", box).startswith(b"\x89PNG")
    assert not archive.sum_store.unreadable


def test_prune_grids_first_and_can_be_tried_out(archive, tmp_path, command, monkeypatch):
    products = [quiet_granule(archive, version)[1] for version in ("v1", "v2")]
    processed(archive.store, GRANULE, 99)
    monkeypatch.setenv("PLUMEWATCH_ARCHIVE__KEEP_PRODUCTS_DAYS", "30")
    assert command("prune", "--data", tmp_path, "--dry-run").splitlines()[:-1] == products
    assert all(map(archive.store.exists, products))
    command("prune", "--data", tmp_path)
    assert not any(map(archive.store.exists, products))
    assert archive.series(Period.parse("2021-03"), Choice(), "world")[0].so2_mean_du == 1
    assert "no longer kept" in command(
        "export", "csv", "--data", tmp_path, "-o", tmp_path, status=1
    )


@pytest.mark.parametrize(
    ("days_ago", "error", "goes"), [(4, None, True), (2, None, False), (9, "x", False)]
)
def test_a_downloaded_input_expires_by_default(archive, days_ago, error, goes):
    for granule in GRANULE, OTHER:
        processed(archive.store, granule, days_ago, error)
    archive.store.put(mark := DOWNLOADED_FOLDER + GRANULE, b"tropomi-l2")
    assert removed_by(archive) == ({input_key(GRANULE), mark} if goes else set())
