"""What any version has stored still opens, and nothing public has gone."""

import json
from contextlib import closing
from datetime import datetime

import pytest

import plumewatch
from plumewatch.batch.finished import RECORD_NAME, Finished
from plumewatch.cli import main
from plumewatch_alert.archive.sums import Sums
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_shared.formats.daily_reflectance import MEANS_KEY, DailyMeans
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.store.folder import FolderStore
from plumewatch_uv_so2.model.saved_state import read_states
from tests.compatibility import surface
from tests.compatibility.folder import DAY, FOLDERS, SERIES, SETTINGS, product_totals, unpack
from tools.harness.servers import MailServer, eventually
from tools.harness.system import System

KEPT = sorted(FOLDERS.glob("*.tar.xz"))


def holds(now, then):
    """Whether `now` has all that `then` had. It may have more fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == (pytest.approx(then, rel=1e-4) if isinstance(then, float) else then)


@pytest.fixture(scope="module", params=KEPT, ids=lambda path: path.name)
def archive(request):
    return request.param


@pytest.fixture
def kept(archive, tmp_path):
    """A fresh copy, and what its writer saw."""
    return tmp_path, unpack(archive, tmp_path)


@pytest.fixture(scope="module")
def upgraded(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    seen = unpack(archive, folder)
    with MailServer() as mail, System(folder, **SETTINGS, **mail.settings()) as system:
        yield system, seen


def test_this_version_has_its_folder():
    assert FOLDERS / f"{plumewatch.__version__}.tar.xz" in KEPT, "run `make data-folder`"


def test_a_system_started_on_it_answers_as_its_writer_did(upgraded):
    system, seen = upgraded
    assert system.finished(seen["unfinished"])["state"] == "done"
    for status in seen["granules"]:
        assert holds(system.status(status["id"]), status)
        for name in status["products"]:
            system.get("alert", f"/v1/granules/{status['id']}/{name}").raise_for_status()
    for alert in seen["alerts"]:
        assert holds(system.alerts(alert["properties"]["granule"]), [alert])
    event = system.get("alert", f"/v1/events/{seen['event']['id']}").json()
    assert holds(event["overpasses"], seen["event"]["overpasses"])
    assert holds(system.get("alert", "/v1/archive/series", **SERIES).json(), seen["series"])
    (cap,) = [one["id"] for one in seen["messages"] if one["channel"] == "cap"]
    assert cap in system.get("alert", "/v1/feed.atom").text
    assert not [entry for entry in system.log_entries("alert") if "damaged" in entry["message"]]


def test_the_waiting_email_goes_once_and_the_rest_not_again(kept):
    folder, seen = kept
    published, then = [], datetime.fromisoformat(seen["written"])
    with MailServer() as mail:
        notify = {key.removeprefix("notify__"): value for key, value in mail.settings().items()}
        parts = FolderStore(folder / "data/store"), checked_settings({"notify": notify})
        notifier = Notifier(*parts, lambda *sent: published.append(sent), clock=lambda: then)
        with closing(notifier):
            eventually(lambda: (notifier.deliver_due(), mail.messages)[1])
            messages = notifier.messages(seen["event"]["id"])
    assert {one.id for one in messages} == {one["id"] for one in seen["messages"]}
    (letter,) = mail.messages
    assert (seen["event"]["id"] in letter.get_body(["plain"]).get_content(), published) == (
        True,
        [],
    )


def test_products_background_sums_and_means_are_read(kept):
    folder, seen = kept
    assert product_totals(folder) == pytest.approx(seen["totals"])
    store = FolderStore(folder / "data/store")
    (background,) = map(store.get, store.keys("background/"))
    assert sorted(read_states([background])) == [0, 1, 2, 3]
    assert len(DailyMeans.from_bytes(store.get(MEANS_KEY), MEANS_KEY).series()) == 1
    sums = [Sums.from_bytes(store.get(key), key) for key in store.keys("archive/v1/granules/")]
    assert [one.key.size > 0 for one in sums] == [True, True]


def test_the_index_is_rebuilt_from_the_journal_and_sums_outlive_the_products(kept, capsys):
    folder, seen = kept
    data = folder / "data"
    for path in (data / "index.sqlite", *data.glob("store/products/*/*/*.nc")):
        path.unlink()
    assert main(["rebuild-index", "--data", str(data)]) == 0
    assert "Granules: 2; alerts: 2; events: 1" in capsys.readouterr().out
    assert main(["series", "--data", str(data), "--simulated", "--region", SERIES["region"]]) == 0
    assert capsys.readouterr().out.count(DAY) == len(seen["series"]) == 2


def test_the_output_of_a_run_is_read(kept):
    run, out = kept[0] / "run", kept[0] / "exported"
    (alert,) = json.loads((run / "alerts.geojson").read_bytes())["features"]
    (record,) = run.glob(f"*/{RECORD_NAME}")
    assert Finished.model_validate_json(record.read_bytes()).alerts[0].id == alert["id"]
    for kind in ("alerts", "csv", "hysplit"):
        assert main(["export", kind, str(run), "-o", str(out / kind)]) == 0
    assert alert["id"] in next(out.glob("alerts/*")).read_text()


def test_nothing_public_has_gone(upgraded, tmp_path):
    kept = surface.kept_surface()
    assert len(kept) > 500
    assert surface.broken(kept, surface.surface(upgraded[0], tmp_path)) == []


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda path, heights=None, more=1: None, False),
        (lambda path=None, heights=None: None, False),
        (lambda path: None, True),
        (lambda file, heights=None: None, True),
        (lambda path, *, heights=None: None, True),
        (lambda path, heights=None, *, more: None, True),
    ],
)
def test_only_a_change_that_can_break_a_caller_counts(changed, breaks):
    functions = (lambda path, heights=None: None), changed
    assert bool(surface.broken(*(set(surface.parameters("f", f)) for f in functions))) == breaks
