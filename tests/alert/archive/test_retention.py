from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from plumewatch_alert.archive.archive import Choice
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.index.alert_index import AlertDesk
from plumewatch_shared.model.granule import Identity
from plumewatch_shared.pipeline.job_store import Ledger, input_key
from plumewatch_shared.pipeline.records import BlockPlan, Manifest, Outcome, Ticket
from plumewatch_shared.pipeline.state_keys import plan_state
from plumewatch_shared.settings.root import Settings
from tests.alert.archive.holdings import put_products, shelve, so2_of
from tests.support import scenery

GRANULE, OTHER = "1" * 16, "2" * 16
EVERYTHING = {
    "keep_inputs_days": 20,
    "keep_products_days": 20,
    "keep_alerted_products_days": 20,
    "keep_background_days": 20,
}


def processed(store, granule, days_ago, error=None, attempt=1, reads=()):
    """An attempt in the ledger, unfinished if `days_ago` is None."""
    ledger, ticket = Ledger(store), Ticket(granule=granule, attempt=attempt, file_name="f")
    store.put(input_key(granule), b"spectra")
    ledger.open(ticket)
    what = {"instrument": "GOME-2", "simulated": True, "start": None, "products": ("so2",)}
    blocks = (BlockPlan(read=reads),)
    ledger.write_once(
        ticket, Manifest(granule=granule, revision=attempt, settings={}, blocks=blocks, **what)
    )
    if days_ago is not None:
        time = datetime.now(UTC) - timedelta(days=days_ago)
        ledger.finish(ticket, Outcome(time=time, error=error))


def quiet_granule(keeper, version="v1"):
    """Measured long ago. Gives the keys of its input, its product and its background."""
    product = so2_of(scenery.grid((0, 0), 4, 4, granule=GRANULE), 1.0)
    location = shelve(keeper, version, so2=product)
    identity, start = Identity(GRANULE, "f", "GOME-2"), product["time"].values.min()
    (state,) = plan_state(keeper.store, identity, start, [(0, 3)])
    keeper.store.put(state.write, b"clean sky")
    return input_key(GRANULE), f"{location}/so2.nc", state.write


def removed_by(keeper):
    before = set(keeper.store.keys(""))
    keeper.maintain()
    return before - set(keeper.store.keys(""))


def test_nothing_expires_by_default(keeper):
    quiet_granule(keeper)
    processed(keeper.store, GRANULE, 5000)
    assert not removed_by(keeper)


@pytest.mark.parametrize(("number", "kind"), list(enumerate(["inputs", "products", "background"])))
def test_each_setting_removes_its_own_kind(keeper_with, number, kind):
    keeper = keeper_with(**{f"keep_{kind}_days": 20})
    keys = quiet_granule(keeper)
    processed(keeper.store, GRANULE, 21)
    assert removed_by(keeper) == {keys[number]}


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
def test_what_is_new_failed_or_under_way_stays(keeper_with, attempts):
    keeper = keeper_with(**EVERYTHING)
    quiet_granule(keeper)
    for attempt, (days_ago, error) in enumerate(attempts, 1):
        processed(keeper.store, GRANULE, days_ago, error, attempt)
    assert not removed_by(keeper)


def test_background_that_a_failed_granule_will_read_again_stays(keeper_with):
    keeper = keeper_with(**EVERYTHING)
    *others, background = quiet_granule(keeper)
    processed(keeper.store, GRANULE, 99)
    processed(keeper.store, OTHER, 99, "out of memory", reads=(background,))
    assert removed_by(keeper) == set(others)


def test_a_product_that_could_not_be_gridded_stays(keeper_with):
    keeper = keeper_with(keep_products_days=20)
    keeper.store.put(quiet_granule(keeper)[1], b"damaged")
    processed(keeper.store, GRANULE, 99)
    assert not removed_by(keeper)


def test_alerts_pictures_and_maps_survive_the_harshest_settings(keeper_with, run):
    keeper, granule = keeper_with(keep_products_days=1), "a" * 16
    store, location, day = keeper.store, f"products/{granule}/v1", Period.parse("2008-08-08")
    put_products(store, location, run.granules[granule])
    alerts = keeper.desk.consider(location, run.granules[granule])
    processed(store, granule, 99)
    store.put("outbox/anything.json", b"{}")
    assert alerts
    assert not removed_by(keeper)
    grid = keeper.grid(day, Choice(), "aleutians")

    keeper = keeper_with(**EVERYTHING)
    assert removed_by(keeper) == {f"{location}/so2.nc", f"{location}/aai.nc", input_key(granule)}
    with closing(AlertDesk(store, None, Settings())) as rebuilt:
        assert rebuilt.alerts() == alerts
    for key in store.keys("archive/v1/days/"):
        store.delete(key)
    assert keeper.grid(day, Choice(), "aleutians").equals(grid)
    box = next(iter(keeper.box_alerts(day, Choice())))
    assert keeper.map(day, Choice(), "so2", box).startswith(b"\x89PNG")
    assert not keeper.shelf.unreadable


def test_prune_grids_first_and_can_be_tried_out(keeper, tmp_path, command, monkeypatch):
    products = [quiet_granule(keeper, version)[1] for version in ("v1", "v2")]
    processed(keeper.store, GRANULE, 99)
    monkeypatch.setenv("PLUMEWATCH_ARCHIVE__KEEP_PRODUCTS_DAYS", "30")
    assert command("prune", "--data", tmp_path, "--dry-run").splitlines()[:-1] == products
    assert all(map(keeper.store.exists, products))
    command("prune", "--data", tmp_path)
    assert not any(map(keeper.store.exists, products))
    assert keeper.series(Period.parse("2021-03"), Choice(), "world")[0].so2_mean_du == 1
    assert "no longer kept" in command(
        "export", "csv", "--data", tmp_path, "-o", tmp_path, status=1
    )
