from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import pytest

from plumewatch.cli import main
from plumewatch_alert.index.alert_index import AlertFilter, AlertIndex
from plumewatch_alert.model.geojson import geojson_bytes
from plumewatch_alert.processing import describe_alert, report_granule, write_alerts
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from tests.support.overpasses import (
    START,
    alert_index_with,
    cloud,
    consider,
    eruption,
    events_of,
    scene_at,
    unnamed,
)
from tests.support.scenery import KASATOCHI, OPEN_OCEAN, findings_in

SCENE = scene_at(0)
SO2 = SCENE.so2(SCENE.fan(40, 300))


def history():
    return [eruption(0), eruption(24), cloud(30, OPEN_OCEAN), eruption(200, KASATOCHI)]


def everything(alert_index):
    events = [alert_index.event(event.id) for event in alert_index.events()]
    return (
        alert_index.alerts(),
        events,
        alert_index.events(),
        alert_index.granules(),
        alert_index.boxes(),
    )


def test_a_late_aerosol_index_replaces_the_alert_within_its_event(tmp_path):
    told = []
    alert_index = alert_index_with(tmp_path, [], told.append)
    (first,) = consider(alert_index, "products/a/1", {"so2": SO2})
    (second,) = consider(
        alert_index, "products/a/1", {"so2": SO2, "aai": SCENE.aai(SCENE.fan(3, 300))}
    )
    assert (first.ash, second.ash) == (None, True)
    assert (alert_index.alerts(), first.id, told[0].id) == ([second], second.id, told[1].id)
    assert (tmp_path / "store" / told[1].overpasses[0].quicklook_key).is_file()
    assert [granule.products for granule in alert_index.granules()] == [["aai", "so2"]]


def test_repeating_a_granule_changes_nothing_and_tells_again(tmp_path):
    told = []
    alert_index = alert_index_with(tmp_path, history(), told.append)
    before, count = everything(alert_index), len(told)
    alert_index.record(eruption(24))
    assert (everything(alert_index), len(told)) == (before, count + 1)


def test_reprocessing_keeps_the_event_and_can_withdraw_it(tmp_path):
    scene, told = scene_at(0, OPEN_OCEAN), []
    versions = [findings_in(so2=scene.so2(scene.blob(du, 100))) for du in (20, 30, 0)]
    alert_index = alert_index_with(tmp_path, versions, told.append)
    assert len({record.id for record in told}) == 1
    assert told[0].overpasses[0].alerts != told[1].overpasses[0].alerts
    assert (told[2].withdrawn, told[2].state, alert_index.alerts()) == (True, "closed", [])
    alert_index.rebuild()
    assert alert_index.event(told[0].id) == told[2]


@pytest.mark.parametrize("fault", ["missing", "overwritten", "torn"])
def test_a_lost_index_comes_back_from_the_store_and_tells_nobody(fault, tmp_path):
    alert_index, told = alert_index_with(tmp_path, history()[::-1]), []
    before = everything(alert_index)
    alert_index.close()
    sound = (path := tmp_path / "index.sqlite").read_bytes()
    path.unlink()
    if fault != "missing":
        kept = sound[: len(sound) // 2] if fault == "torn" else b""
        path.write_bytes(kept.ljust(len(sound), b"x"))
    alert_index = alert_index_with(tmp_path, [], told.append)
    assert everything(alert_index) == before
    alert_index.record(findings_in(so2=scene_at(201).so2()))
    assert told == []


def test_the_command_rebuilds_under_a_running_index_and_names_a_bad_entry(tmp_path, capsys):
    alert_index = alert_index_with(tmp_path, history())
    before, changes = everything(alert_index), alert_index.changes()
    assert main(["rebuild-index", "--data", str(tmp_path)]) == 0
    assert "Granules: 4; alerts: 4; events: 3" in capsys.readouterr().out
    (tmp_path / "store/journal/granules/torn.json").write_text("{")
    assert main(["rebuild-index", "--data", str(tmp_path)]) == 1
    assert "torn.json: unreadable" in capsys.readouterr().err
    assert (everything(alert_index), alert_index.changes() > changes) == (before, True)


def test_the_command_refuses_a_folder_without_a_store(tmp_path, capsys):
    assert main(["rebuild-index", "--data", str(tmp_path / "typo")]) == 1
    assert "holds no granule" in capsys.readouterr().err


def test_an_event_that_could_not_be_told_is_told_with_the_next_granule(tmp_path):
    def refuse(record):
        raise OSError("the outbox is down")

    alert_index, told = alert_index_with(tmp_path, [], refuse), []
    with pytest.raises(OSError, match="outbox"):
        alert_index.record(eruption(0))
    alert_index.close()
    alert_index_with(tmp_path, [findings_in(so2=scene_at(1).so2())], told.append)
    assert [record.volcano for record in told] == ["Etna"]


def test_nothing_is_indexed_that_the_store_did_not_take(tmp_path):
    alert_index = alert_index_with(tmp_path, [])
    (tmp_path / "store").write_text("a file where the folder should be")
    with pytest.raises(NotADirectoryError):
        alert_index.record(eruption(0))
    assert alert_index.granules() == []
    (tmp_path / "store").unlink()
    assert len(alert_index.record(eruption(0))) == 1


def test_threads_give_the_same_events(tmp_path):
    alert_index = alert_index_with(tmp_path, [])
    with ThreadPoolExecutor(4) as threads:
        list(
            threads.map(lambda one: (alert_index.record(one), alert_index.events()), 3 * history())
        )
    assert unnamed(everything(alert_index)[1]) == unnamed(events_of(tmp_path / "one", history()))


def test_a_plume_without_a_time_is_still_an_event(tmp_path):
    scene = replace(SCENE, time="NaT")
    alert_index = alert_index_with(tmp_path, [findings_in(so2=scene.so2(scene.fan(40, 300)))])
    before = everything(alert_index)
    alert_index.rebuild()
    assert (everything(alert_index), alert_index.events()[0].volcano) == (before, "Etna")


def test_the_archive_answers_by_day_instrument_and_place(tmp_path):
    alert_index = alert_index_with(tmp_path, [*history(), eruption(25, instrument="OMI")])
    day = START + timedelta(hours=14), START + timedelta(hours=38)
    assert len(alert_index.granules(*day)) == 3
    assert [granule.instrument for granule in alert_index.granules(*day, "omi")] == ["OMI"]
    (pacific,) = alert_index.granules(box=(179.0, 50.0, -179.0, 51.0))
    assert alert_index.granule(pacific.id) == pacific == eruption(200, KASATOCHI).granule
    assert alert_index.granules(box=(0.0, 50.0, 1.0, 51.0)) == []
    newest = {"GOME-2": START + timedelta(hours=200), "OMI": START + timedelta(hours=25)}
    assert alert_index.newest_data() == newest
    assert alert_index.days_with_data() == [date(2021, 3, day) for day in (4, 5, 12)]
    etna = {date(2021, 3, 4): (1, 0), date(2021, 3, 5): (2, 0)}
    assert alert_index.days_with_alerts(AlertFilter(volcano="etna")) == etna


def test_a_run_gives_the_alerts_and_events_of_the_service_and_can_be_opened(tmp_path):
    later, out = scene_at(20, (35.5, 21.0)), tmp_path / "out"
    granules = {
        SCENE.granule: {"so2": SO2, "aai": SCENE.aai(SCENE.fan(3, 300))},
        later.granule: {"so2": later.so2(), "aai": later.aai(later.blob(4, 70))},
    }
    service, found = alert_index_with(tmp_path, []), []
    for name, products in granules.items():
        consider(service, name, products)
        found += report_granule(products, out / name, Settings())
    written = write_alerts(found + found, out / "alerts.geojson")
    assert (out / "alerts.geojson").read_bytes() == geojson_bytes(service.alerts())
    assert "ash indicated, no SO2 seen" in describe_alert(written[1])
    files = sorted(out.rglob("*"))
    assert everything(AlertIndex(FolderStore(out), None, Settings())) == everything(service)
    assert sorted(out.rglob("*")) == files


def test_a_run_makes_its_events_with_its_own_settings(tmp_path):
    settings, found = Settings(alert={"close_after_hours": 12}), []
    for scene in (SCENE, scene_at(24)):
        products = {"so2": scene.so2(scene.fan(40, 300))}
        found += report_granule(products, tmp_path / scene.granule, settings)
    written = write_alerts(found, tmp_path / "alerts.geojson")
    assert len({alert.event for alert in written}) == 2
