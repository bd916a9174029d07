import asyncio
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count, pairwise
from pathlib import Path

import nats
import pytest
from prometheus_client import REGISTRY

from plumewatch_alert.notify.notifier import Notifier
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.store.folder import FolderStore
from tests.alert.notify.stage import PATIENCE_S, Office, event, free_port, overpass, wait_until


def metric(name, channel, **labels):
    return REGISTRY.get_sample_value(f"plumewatch_{name}", {"channel": channel, **labels})


class FailingStore(FolderStore):
    """Takes `writes_left` writes and then no more. With `lands`, the first refused one is made."""

    writes_left, lands = float("inf"), False

    def _ration(self, write, *arguments):
        self.writes_left -= 1
        if self.writes_left >= 0 or (self.lands and self.writes_left == -1):
            write(*arguments)
        if self.writes_left < 0:
            raise OSError(28, "No space left on device")

    def put(self, key, content):
        self._ration(super().put, key, content)

    def delete(self, key):
        self._ration(super().delete, key)


def test_mail_outlives_a_dead_server_and_a_restart_and_keeps_its_order(open_office, mail):
    mail.stop()
    office = open_office(**mail.settings())
    failures = metric("notification_failures_total", "email", subscription="default")
    office.tell(event())
    office.tell(event(overpass(ash=True)))
    office.wait(hours=1)
    assert metric("notification_failures_total", "email", subscription="default") == failures + 2
    assert metric("outbox_messages", "email") == 2
    assert metric("outbox_oldest_seconds", "email") == 3600
    waiting = [one.id for one in office.notifier.messages("raikoke") if one.state == "pending"]
    mail.start()
    office.restart()
    office.wait()
    assert [letter["message-id"] for letter in mail.mails] == [f"<{n}@localhost>" for n in waiting]
    assert [subject[:6] for subject in mail.subjects()] == ["Raikok", "Update"]
    assert metric("outbox_messages", "email") == 0
    assert list(office.store.keys("notify/outbox/")) == []


def test_retries_back_off_under_one_id_and_end(open_office, hook):
    hook.answer = 503, {}
    office = open_office(**hook.settings(), retry_hours=0.3)
    abandoned = metric("notifications_abandoned_total", "webhook", subscription="default")
    office.tell(event())
    times_s = [0]
    for second in range(1, 1800):
        office.wait(seconds=1)
        times_s += [second] * (len(hook.requests) - len(times_s))
    waits_s = [later - earlier for earlier, later in pairwise(times_s)]
    for wait_s, full_s in zip(waits_s, [5, 10, 20, 40, 80, 160, 300, 300], strict=False):
        assert 0.8 * full_s <= wait_s <= full_s
    assert 1080 <= times_s[-1] < 1380
    assert len({(headers["webhook-id"], body) for headers, body in hook.requests}) == 1
    assert (
        metric("notifications_abandoned_total", "webhook", subscription="default") == abandoned + 1
    )


def test_a_receiver_that_hangs_delays_no_other(open_office, mail, hook, start_hook):
    hung = start_hook()
    hung.awake.clear()
    subscriptions = {"hung": hung.settings(), "well": hook.settings()}
    notifier = open_office(**mail.settings(), subscriptions=subscriptions, timeout_s=300).notifier
    for number in 1, 2:
        notifier.event_changed(event(id=f"event-{number}"))
        notifier.deliver_due(0)
        wait_until(lambda n=number: (len(mail.mails), len(hook.requests)) == (n, n))
    wait_until(lambda: len(hung.requests) == 1)
    hung.awake.set()
    wait_until(lambda: len(hung.requests) == 2)
    notifier.close(PATIENCE_S)


@pytest.mark.parametrize("lands", [False, True])
@pytest.mark.parametrize("crash", [False, True])
def test_a_fault_at_any_write_loses_nothing_and_doubles_nothing(tmp_path, crash, lands):
    states = [event(), event(overpass(so2_mass_kt=16), id="merged", aliases=["raikoke"])]
    for writes in count():
        store = FailingStore(tmp_path / str(writes))
        store.writes_left, store.lands = writes, lands
        office, struck = Office(store), False
        for state in *states, None:
            for _ in "attempt", "repeat":
                try:
                    office.tell(state) if state else office.wait(hours=6)
                except OSError:
                    assert store.writes_left < 0
                if store.writes_left >= 0:
                    break
                store.writes_left, struck = float("inf"), True
                if crash:
                    office.restart()
        office.wait(minutes=10)
        sent = list({message["id"]: message for message in office.published}.values())
        assert [(one["so2_mass_kt"], len(one["replaces"])) for one in sent] == [(10, 0), (16, 1)]
        assert crash or len(office.published) == 2
        assert len(list(store.keys("notify/cap/"))) == 2
        assert [*store.keys("notify/outbox/"), *store.keys("notify/held/")] == []
        if not struck:
            break
    assert writes > 10


def test_a_full_disk_does_not_send_one_mail_over_and_over(tmp_path, mail):
    office = Office(FailingStore(tmp_path), **mail.settings())
    office.notifier.event_changed(event())
    office.store.writes_left = 0
    for _ in range(3):
        office.wait(minutes=10)
    assert len(mail.mails) == 1


def test_many_threads_give_one_first_notice(office):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(office.tell, [event()] * 16))
    office.notifier.close(PATIENCE_S)
    assert len(office.published) == 1


def test_a_damaged_object_does_not_stop_the_rest(office, caplog):
    for folder in "outbox", "held", "journal/raikoke":
        office.store.put(f"notify/{folder}/damaged.json", b"{")
    office.restart()
    assert len(office.tell(event())) == 1
    assert "notify/outbox/damaged.json is damaged" in caplog.text


def test_a_receiver_that_was_removed_gets_nothing_more(open_office, mail):
    office = open_office(**mail.settings())
    office.notifier.event_changed(event())
    office.restart(email_to=[])
    office.wait(hours=72)
    assert mail.mails == []
    (failed,) = (one for one in office.notifier.messages("raikoke") if one.state == "failed")
    assert failed.error == "the receiver is no longer in the settings"


def test_a_nats_subscriber_gets_the_notice_once_the_bus_is_there(store):
    port, program = free_port(), shutil.which("nats-server", path=Path(sys.executable).parent)
    settings = checked_settings({"notify": {"max_age_hours": "inf"}})

    def refuse(subject, body, message_id):
        raise ConnectionError

    without_bus = Notifier(store, settings, refuse)
    without_bus.event_changed(event())
    without_bus.deliver_due(PATIENCE_S)

    async def listen():
        client = await nats.connect(
            f"nats://127.0.0.1:{port}", reconnect_time_wait=0.05, max_reconnect_attempts=1200
        )
        subscription, loop = await client.subscribe("plumewatch.notices"), asyncio.get_event_loop()

        def publish(subject, body, message_id):
            sending = client.publish(subject, body, headers={"Nats-Msg-Id": message_id})
            asyncio.run_coroutine_threadsafe(sending, loop).result()

        await asyncio.to_thread(Notifier(store, settings, publish).deliver_due, PATIENCE_S)
        received = await subscription.next_msg(PATIENCE_S)
        await client.close()
        return received

    command = [program, "-a", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            received = asyncio.run(listen())
        finally:
            server.terminate()
    (waited,) = (one for one in without_bus.messages("raikoke") if one.channel == "nats")
    assert json.loads(received.data)["data"]["id"] == received.headers["Nats-Msg-Id"] == waited.id
