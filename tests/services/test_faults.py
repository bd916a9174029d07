"""Processes die, the bus forgets and the store fails, and every accepted granule still ends."""

import asyncio
import json
import os
import shutil
import signal
import socket
import time
from contextlib import suppress

import nats
import pytest
import xarray as xr

import plumewatch
from tests.support.granules import eruption, infrared
from tools.harness.servers import eventually, free_ports, http
from tools.harness.system import (
    SERVICES,
    System,
    child_of,
    command,
    descendants,
    frozen,
    in_mid_block,
    is_running,
)


@pytest.fixture(scope="module")
def running(tmp_path_factory, mail):
    quick = {"redelivery_s": 2, "retry_delay_s": 0.1, "tries": 3, "stop_grace_s": 0.5}
    # Recovery must come from the events themselves, and not from the periodic sweep.
    quick |= {"aerosol_wait_s": 1, "recovery_interval_s": 3600}
    settings = {f"service__{name}": value for name, value in quick.items()} | mail.settings()
    with System(tmp_path_factory.mktemp("up"), rows_per_block=3, **settings) as system:
        yield system


@pytest.fixture
def system(running):
    running.until_ready()
    return running


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_worker_that_is_ended_in_mid_block_costs_only_time(system, tmp_path, mail, how):
    path = eruption(tmp_path, how.name, day=-100 * how)
    told, child = len(mail.messages), child_of(system, "uv-so2")
    with frozen(child):
        granule = in_mid_block(system, "uv-so2", path)
        system.kill("uv-so2", how)
        eventually(lambda: not is_running(child), "the child to end with its service")
    assert system.finished(granule)["state"] == "done"
    assert len(system.alerts(granule)) == len(eventually(lambda: mail.messages[told:])) == 1
    served, expected = system.product(granule, "so2.nc"), plumewatch.retrieve_so2(path)
    xr.testing.assert_allclose(served.so2_slant_column, expected.so2_slant_column, atol=1e-3)
    handed_back = [e for e in system.log_entries("uv-so2") if e["message"].startswith("handed")]
    assert (granule in [entry["granule"] for entry in handed_back]) == (how == signal.SIGTERM)
    assert system.metric("uv-so2", "retries_total") == 1


def test_so2_goes_ahead_of_a_slow_aerosol_index_which_is_not_delivered_twice(system, tmp_path):
    retries = system.metric("aai", "retries_total")
    with frozen(child_of(system, "aai")), system.another("aai") as spare:
        # The spare replica would get the block if it were delivered again.
        spare.until(lambda: "listening" in spare.output(), "the second replica")
        with frozen(spare.process.pid):
            time.sleep(1.2)  # its request for a task lapses
            granule = in_mid_block(system, "aai", eruption(tmp_path, "slow", day=-400))
        taken = time.monotonic()
        (alert,) = eventually(lambda: system.alerts(granule), "the alert without ash")
        assert alert["properties"]["ash"] is None
        eventually(lambda: "so2.nc" in system.status(granule)["products"])
        time.sleep(max(taken + 3 - time.monotonic(), 0))  # beyond redelivery_s
        eventually(lambda: "aai-1" in spare.output(), "the other block")
        assert system.status(granule)["state"] == "processing"
    assert "aai-0" not in spare.output()
    assert system.finished(granule)["state"] == "done"
    (updated,) = system.alerts(granule)
    assert (updated["id"], updated["properties"]["ash"]) == (alert["id"], True)
    assert system.metric("aai", "retries_total") == retries


def test_a_block_that_keeps_crashing_fails_and_can_be_retried(system, tmp_path):
    service = system.pid("iasi")
    granule = system.upload(infrared(tmp_path, "crashing")).json()["id"]

    def crash_until_failed():
        for child in descendants(service):
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
        return system.status(granule)["finished"]

    eventually(crash_until_failed)
    failed = system.status(granule)
    assert failed["error"].endswith("was ended by SIGKILL (tried 3 times)")
    assert (system.pid("iasi"), system.metric("iasi", "failures_total")) == (service, 1)
    retried = system.post("ingest", f"/v1/granules/{granule}/retry", params={"wait": True}).json()
    assert (retried["state"], retried["manifest"]) == ("done", failed["manifest"])
    assert system.get("ingest", "/v1/granules").json()["total"] == 0


def test_work_is_recovered_from_the_store_when_nats_loses_everything(system, tmp_path):
    with frozen(child_of(system, "iasi")):
        split = in_mid_block(system, "iasi", infrared(tmp_path, "in hand"))
        queued = system.upload(infrared(tmp_path, "queued")).json()["id"]
        eventually(lambda: system.metric("iasi", "backlog_tasks") == 2, "both to be queued")
        with frozen(system.process.pid):  # or it would start NATS again at once
            os.kill(system.pid("nats"), signal.SIGKILL)
            for service in SERVICES:
                eventually(lambda name=service: not system.is_ready(name), "/readyz to tell")
            assert "NATS" in system.get("ingest", "/readyz").json()["parts"]["bus"]
            shutil.rmtree(system.data / "nats")
            unsent = system.upload(infrared(tmp_path, "without a bus")).json()
            assert unsent["state"] == "queued"
    for granule in (split, queued, unsent["id"]):
        assert system.finished(granule)["state"] == "done"
        assert len(system.alerts(granule)) == 1
    eventually(lambda: not any(system.data.glob("store/[wu]*/*")), "no work to be left")


def test_a_store_that_cannot_be_written_shows_and_refuses_uploads(system, tmp_path):
    store, path = system.data / "store", infrared(tmp_path, "refused at first")
    with frozen(system.pid("alert")):  # its archive would make the folder again
        store.rename(system.data / "away")
        store.touch()
    try:
        assert system.get("aai", "/readyz").json()["parts"]["store"] != "ok"
        refused = system.upload(path)
        assert (refused.status_code, "retry-after" in refused.headers) == (503, True)
    finally:
        with frozen(system.pid("alert")):
            store.unlink()
            (system.data / "away").rename(store)
    assert system.process_file(path)["state"] == "done"


def test_the_bus_needs_its_password_which_only_the_owner_can_read(system):
    async def connect(**credentials):
        client = await nats.connect(url, allow_reconnect=False, **credentials)
        try:
            return await client.jetstream().stream_info("PLUMEWATCH_NOTICES")
        finally:
            await client.close()

    bus = json.loads((system.data / "bus.json").read_text())
    url = bus["url"]
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as anonymous:
        anonymous.sendall(b"CONNECT {}\r\nPING\r\n")
        assert b"Authorization Violation" in anonymous.makefile("rb").read()
    notices = asyncio.run(connect(user=bus["user"], password=bus["password"]))
    assert notices.config.subjects == ["plumewatch.notices"]
    for name in ("bus.json", "nats.conf"):
        assert (system.data / name).stat().st_mode & 0o077 == 0


def test_a_second_alert_service_is_refused_here_and_elsewhere(system, tmp_path):
    here = command("serve", "alert", "--data", system.data, "--port", 0)
    assert (here.returncode, "running on this data folder" in here.stderr) == (1, True)
    shutil.copy(system.data / "bus.json", tmp_path)
    first = system.pid("alert")
    elsewhere = command("serve", "alert", "--data", tmp_path, "--port", 0)
    assert (elsewhere.returncode, "running on this bus" in elsewhere.stderr) == (1, True)
    assert (system.pid("alert"), system.is_ready("alert")) == (first, True)


def test_without_a_token_a_page_of_another_site_cannot_write(system):
    url, files = f"{system.urls['alert']}/v1/ingest/granules", {"other": ("a", b"")}
    assert http.post(url, files=files, headers={"Origin": "http://example.org"}).status_code == 403
    assert http.post(url, files=files, headers={"Origin": system.urls["alert"]}).status_code == 422


def test_up_says_what_is_in_its_way(system, tmp_path):
    port = free_ports(5)
    with socket.create_server(("127.0.0.1", port + 3)):
        taken = command("up", "--data", tmp_path, "--port", port)
    assert (taken.returncode, f"port {port + 3} is already in use" in taken.stderr) == (1, True)
    twice = command("up", "--data", system.data, "--port", port)
    assert (twice.returncode, "another `plumewatch up`" in twice.stderr) == (1, True)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_nothing_is_left_running_and_a_restart_finishes_the_work(system, tmp_path, how):
    with frozen(child_of(system, "iasi")):
        path = infrared(tmp_path, f"interrupted by {how.name}", day=15 + how)  # a pass of its own
        granule = in_mid_block(system, "iasi", path)
        processes, known = descendants(system.process.pid), system.alerts()
        assert len(processes) >= 7
        if how == signal.SIGINT:
            assert system.stop(how) == 0
        else:
            system.stop(how)
            eventually(lambda: not any(map(is_running, processes)), "the orphans to end")
        assert not any(map(is_running, processes))
    for index in system.data.glob("index.sqlite*"):
        index.unlink()
    system.start()
    assert system.finished(granule)["state"] == "done"
    assert {alert["id"] for alert in system.alerts()} > {alert["id"] for alert in known}
