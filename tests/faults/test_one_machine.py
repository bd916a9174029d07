"""Harmful files, a full disk, changing files and a backup, on one ``plumewatch up``."""

import asyncio
import json
import os
import signal
from contextlib import ExitStack, suppress

import nats
import numpy as np
import pytest
import xarray as xr

from plumewatch.cli import main
from plumewatch_shared.store.folder import FolderStore
from tests.faults.drill import assert_same_products, first_notices
from tests.faults.feed import write_input
from tests.faults.hazards import NoSmallDiskError, SmallDisk
from tests.ingest.downloads import download
from tests.support.simulated import ETNA, OPTIONAL, scene
from tools.harness.servers import eventually
from tools.harness.system import System, child_of, frozen, granule_id, in_mid_block

# Stands in for a library's fault: native code that crashes, or never returns and holds the
# interpreter's lock, when a certain file is opened.
TRAP = """
import ctypes, os, resource, sys
import loopback_guard

loopback_guard.install()  # this file hides the guard's own sitecustomize

def spring(event, arguments):
    if event == "open" and "/inputs/" in (path := str(arguments[0])):
        trap = os.path.join(os.path.dirname(__file__), os.path.basename(path))
        if os.path.exists(trap + ".crash"):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        while os.path.exists(trap + ".hang"):
            ctypes.PyDLL(None).pause()

if "plumewatch_shared.serving.child" in sys.orig_argv:
    sys.addaudithook(spring)
"""


def write_ozone(path, column_du):
    axes = {"lat": np.arange(-85.0, 90, 10), "lon": np.arange(-175.0, 180, 10)}
    values = ("lat", "lon"), np.full((18, 36), column_du), {"units": "DU"}
    xr.Dataset({"total_ozone": values}, axes).to_netcdf(path)


@pytest.fixture(scope="module")
def running(tmp_path_factory, mail):
    folder = tmp_path_factory.mktemp("up")
    write_ozone(folder / "ozone.nc", 300.0)
    (folder / "sitecustomize.py").write_text(TRAP)
    quick = {"tries": 2, "retry_delay_s": 0.1, "redelivery_s": 3, "stop_grace_s": 120}
    settings = {f"service__{name}": value for name, value in quick.items()} | mail.settings()
    system = System(folder, aai__ozone_file=folder / "ozone.nc", **settings)
    paths = str(folder), os.environ.get("PYTHONPATH")
    system.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    system.folder, system.disk = folder, None
    with ExitStack() as held:
        with suppress(NoSmallDiskError):
            system.disk = held.enter_context(SmallDisk(system.data, 300))
        yield held.enter_context(system)


@pytest.fixture
def system(running):
    running.until_ready()
    return running


def run(system, monkeypatch, paths, out):
    monkeypatch.setenv("PLUMEWATCH_AAI__OZONE_FILE", str(system.folder / "ozone.nc"))
    assert main(["run", *map(str, paths), "-o", str(out), "--workers", "1"]) == 0
    return out


def test_a_file_that_crashes_a_library_fails_alone_and_is_not_tried_for_ever(system, tmp_path):
    crashing, sound = (write_input(tmp_path, number, "infrared") for number in (1, 2))
    (system.folder / f"{crashing.id}.crash").touch()
    service = system.pid("ingest")
    system.upload(crashing.path)
    assert system.process_file(sound.path)["state"] == "done"
    assert system.finished(crashing.id)["error"].endswith("ended by SIGSEGV (tried 2 times)")
    assert (system.pid("ingest"), system.metric("ingest", "children_lost_total")) == (service, 2)


def test_a_file_that_hangs_a_library_fails_at_the_time_limit(system, tmp_path):
    hanging, hasty = write_input(tmp_path, 3, "infrared"), system.another("ingest")
    (system.folder / f"{hanging.id}.hang").touch()
    hasty.environment = system.environment | {"PLUMEWATCH_SERVICE__READING_TIME_LIMIT_S": "2"}
    ticket = {"granule": hanging.id, "attempt": 1, "file_name": hanging.path.name}
    store = FolderStore(system.data / "store")
    store.put_file(f"inputs/{hanging.id}", hanging.path)
    store.put(f"granules/{hanging.id}/0001/ticket.json", json.dumps(ticket).encode())
    with frozen(system.pid("ingest")), hasty:  # which finds the granule when it starts
        hasty.until(lambda: "gave up" in hasty.output(), "the granule to fail")
    assert system.status(hanging.id)["error"].endswith("took more than 2 s (tried 2 times)")


def test_sigterm_lets_the_block_in_hand_be_finished(system, tmp_path):
    service = system.pid("iasi")
    with frozen(child_of(system, "iasi")):
        granule = in_mid_block(system, "iasi", write_input(tmp_path, 4, "infrared").path)
        os.kill(service, signal.SIGTERM)
    assert system.finished(granule)["state"] == "done"
    eventually(lambda: system.pid("iasi") != service, "the service to end")
    said = [entry["message"].split()[0] for entry in system.log_entries("iasi")]
    assert said[: said.index("stopped")][-1] == "did"


def test_a_full_disk_shows_in_readiness_until_nats_too_has_recovered(system, tmp_path):
    async def publish_a_page():
        bus = json.loads((system.data / "bus.json").read_text())
        client = await nats.connect(bus["url"], user=bus["user"], password=bus["password"])
        await client.publish("plumewatch.work.nobody.1", bytes(100_000))
        await client.flush(60)
        await client.close()

    def parts():
        return system.get("ingest", "/readyz").json()["parts"]

    if not system.disk:
        pytest.skip("a small disk cannot be mounted: that takes Linux, and root")
    in_hand, refused = (write_input(tmp_path, number, "infrared") for number in (5, 6))
    with frozen(system.process.pid), ExitStack() as fault:  # frozen, it cannot restart NATS
        with frozen(child_of(system, "iasi")):
            in_mid_block(system, "iasi", in_hand.path)
            fault.enter_context(system.disk.full())
        system.disk.fill()
        answer = system.upload(refused.path)
        assert (answer.status_code, answer.json()["detail"]) == (503, "the disk is full")
        assert "full" in parts()["disk"]
        system.disk.fill()
        asyncio.run(publish_a_page())
        eventually(lambda: parts()["bus"] != "ok", "NATS to fail")
        fault.close()
        assert (parts()["disk"], "stores nothing" in parts()["bus"]) == ("ok", True)
    assert system.finished(in_hand.id)["state"] == "done"
    assert system.process_file(refused.path)["state"] == "done"
    assert "nats could not write; starting it again" in system.output()


def test_a_file_that_a_setting_names_is_pinned_by_its_content(system, tmp_path):
    def ozone_du():
        assert system.finished(granule)["state"] == "done"
        product = system.product(granule, "aai.nc")
        assert json.loads(product.settings)["ozone_file"] == "ozone.nc"
        return pytest.approx(float(product.ozone_column.mean()))

    with frozen(child_of(system, "aai")):
        granule = in_mid_block(system, "aai", write_input(tmp_path, 7, "quiet").path)
        write_ozone(system.folder / "ozone.nc", 400.0)
    assert ozone_du() == 300
    system.post("ingest", f"/v1/granules/{granule}/reprocess").raise_for_status()
    assert ozone_du() == 400


@pytest.mark.parametrize(("name", "order"), [("tropomi", 1), ("omi", -1)])
def test_native_files_in_either_order_give_what_run_gives(
    system, tmp_path, monkeypatch, name, order
):
    radiance, sun, other = download(name, tmp_path / "in", 39, True)
    out = run(system, monkeypatch, [tmp_path / "in"], tmp_path / "out")
    for path in [radiance, other, sun][::order]:  # a granule waits for the Sun, and for no other
        system.upload(path).raise_for_status()
    granule = granule_id(radiance)
    assert system.finished(granule)["state"] == "done"
    assert_same_products(system, granule, out)
    (expected,) = json.loads((out / "alerts.geojson").read_text())["features"]
    assert [alert["geometry"] for alert in system.alerts(granule)] == [expected["geometry"]]


def test_an_old_file_across_midnight_with_fill_for_positions_raises_its_alert(system, tmp_path):
    dataset = scene(ETNA)[0].drop_vars(OPTIONAL, errors="ignore")
    dataset["time"] = dataset.time + (np.datetime64("2020-01-01") - dataset.time.values[40])
    dataset.latitude[:2] = dataset.longitude[-2:] = 9.96921e36
    dataset.to_netcdf(tmp_path / "old.nc")
    granule = system.process_file(tmp_path / "old.nc")["id"]
    assert [alert["properties"]["volcano"] for alert in system.alerts(granule)] == ["Etna"]
    product = system.product(granule, "so2.nc")
    assert np.isnan(product.latitude[:2]).all()
    assert set(product.time.dt.year.values.flat) == {2019, 2020}


def test_a_backup_taken_while_granules_move_on_is_restored_whole(system, tmp_path, mail):
    """As in docs/operations/operating.md: ``granules/``, then the rest but for work in hand."""
    store, backup = FolderStore(system.data / "store"), FolderStore(tmp_path / "new/data/store")

    def copy(keys):
        for key in keys:
            backup.put(key, store.get(key))

    def events(one):
        return sorted(event["id"] for event in one.get("alert", "/v1/events").json()["events"])

    done, overtaken, in_hand = (write_input(tmp_path, n, "infrared") for n in (10, 11, 12))
    system.process_file(done.path)
    with frozen(child_of(system, "iasi")):
        in_mid_block(system, "iasi", overtaken.path)
        system.upload(in_hand.path)
        eventually(lambda: system.status(in_hand.id)["manifest"])
        copy(store.keys("granules/"))
    for one in (overtaken, in_hand):
        system.finished(one.id)
    eventually(lambda: set(events(system)) <= set(first_notices(mail)), "every event to be told")
    eventually(lambda: not list(store.keys("notify/outbox/")), "an empty outbox")
    left_out = "granules/", "work/", "unfinished/", "taken/", "health/"
    copy(key for key in store.keys("") if not key.startswith(left_out))
    stale = backup.root / "inputs/.left.partial"
    stale.touch()
    os.utime(stale, (0, 0))
    told = len(mail.messages)
    with System(tmp_path / "new", **mail.settings()) as restored:
        for one in (done, overtaken, in_hand):
            assert restored.finished(one.id)["manifest"] == system.status(one.id)["manifest"]
            products = (each.product(one.id, "iasi.nc") for each in (restored, system))
            xr.testing.assert_identical(*products)
        assert (restored.alerts(), events(restored)) == (system.alerts(), events(system))
        assert not list(backup.keys("notify/outbox/"))
    assert (len(mail.messages), stale.exists()) == (told, False)
