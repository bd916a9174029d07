"""Feed granules to ``plumewatch up`` through a seeded series of faults, and look for any loss.

    python -m tests.faults.drill [--granules 200] [--faults 50] [--seed 1] [--store s3]

The seed fixes the faults and their order. Where each one strikes is up to the machine's timing.
"""

import argparse
import random
import re
import shutil
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path

import xarray as xr

from plumewatch_shared.store.folder import FolderStore
from tests.faults.feed import DRILL_ROUND, alerts_of, drop, undisturbed, upload, write_input
from tests.faults.hazards import Line, NoSmallDiskError, SlowMailServer, SmallDisk, Webhook
from tests.faults.mishaps import Mishaps
from tests.ingest.download.offers import offer
from tools.harness.providers.stand_ins import StandIns
from tools.harness.servers import SeaweedFs, eventually
from tools.harness.system import System, without_event

# Only the waits are shorter than by default.
QUICK = {"redelivery_s": 3, "retry_delay_s": 0.5, "stop_grace_s": 1, "aerosol_wait_s": 3}
QUICK |= {"recovery_interval_s": 10, "inbox_settle_s": 0.3}
WATCHING = {"feeds__watch": "Etna", "feeds__poll_interval_s": 1, "feeds__winds": False}
WATCHING |= {"feeds__least_free_gb": 0}
SECRET = "whsec_" + "drill000" * 4
MOST_BEHIND = 12  # or the faults would be over long before the granules


def first_notices(mail):
    """For each event, the ids of the emails that announce it."""
    notices = {}
    for message in list(mail.messages):
        if not message["In-Reply-To"]:
            event = re.search(r"/events/([\w-]+)", message.get_body(["plain"]).get_content())[1]
            notices.setdefault(event, set()).add(message["Message-ID"])
    return notices


def assert_same_products(system, granule, out):
    files = sorted((out / granule).glob("*.nc"))
    assert files
    for file in files:
        xr.testing.assert_identical(system.product(granule, file.name), xr.load_dataset(file))


def assert_told_once(system, store, mail, expected):
    """The alerts are the expected ones, and each event has one first notice."""

    def alerts():
        return system.get("alert", "/v1/alerts", limit=1000).json()["features"]

    deadline = time.monotonic() + 60  # for winds that came after their granule
    while (
        without_event(served := alerts()) != without_event(expected) and time.monotonic() < deadline
    ):
        time.sleep(0.5)
    assert without_event(served) == without_event(expected)
    events = {alert["properties"]["event"] for alert in served}
    eventually(lambda: not list(store.keys("notify/outbox/")), "an empty outbox", 400)
    assert {event: len(ids) for event, ids in first_notices(mail).items()} == dict.fromkeys(
        events, 1
    )


def _as_served(alerts):
    """A run says so if the winds that it was given are for another time. A service has no need."""
    for properties in (alert["properties"] for alert in alerts):
        if properties["winds"] and not properties["winds"]["files"]:
            properties["winds"] = None
    assert any(alert["properties"]["winds"] for alert in alerts)
    return alerts


class Drill:
    def __init__(self, folder, granules, seed, store, say=lambda _: None):
        self._folder, self._chance, self._say = folder, random.Random(seed), say
        self._on_s3 = store == "s3"
        self._inputs = [
            write_input(folder / "in", *one) for one in zip(range(granules), cycle(DRILL_ROUND))
        ]
        self._unsent, self._sending = list(self._inputs), []
        self.figures = Counter()

    def _start(self, held):
        folder, s3, line = self._folder, None, None
        self._mail = held.enter_context(SlowMailServer())
        self._webhook = held.enter_context(Webhook())
        self._providers = held.enter_context(StandIns())
        settings = {f"service__{name}": value for name, value in QUICK.items()}
        settings |= self._mail.settings() | {"service__inbox": folder / "inbox"}
        settings |= self._providers.settings() | WATCHING
        settings |= {"notify__webhook_url": self._webhook.url, "notify__webhook_secret": SECRET}
        self._store = FolderStore(folder / "data/store")
        if self._on_s3:
            s3 = held.enter_context(SeaweedFs(folder / "s3"))
            line = held.enter_context(Line(int(s3.url.rpartition(":")[2])))
            settings |= s3.settings() | {"service__s3_url": f"http://127.0.0.1:{line.port}"}
            self._store = s3.store()
        try:
            disk = held.enter_context(SmallDisk(folder / "data", 200 + 4 * len(self._inputs)))
        except NoSmallDiskError as error:
            disk = self._say(f"The disk will not be filled: {error}")
        held.callback(self._keep_logs)
        self._system = held.enter_context(System(folder, **settings))
        self._sender = ThreadPoolExecutor(1)
        held.callback(self._sender.shutdown, cancel_futures=True)
        outside = self._mail, self._webhook, self._providers
        return Mishaps(self._system, outside, s3, line, disk, self._chance, self._feed)

    def _keep_logs(self):
        if (logs := self._folder / "data/logs").exists():
            shutil.copytree(logs, self._folder / "logs")

    def _feed(self, count=1):
        for _ in range(min(count, len(self._unsent))):
            one = self._unsent.pop(0)
            if one.kind == "from-a-feed":
                offer(self._providers.copernicus, name=one.path.name, content=one.path.read_bytes())
            elif self._chance.random() < 0.2:
                drop(self._folder / "inbox", one)
            else:
                self._sending.append(self._sender.submit(upload, self._system, one))

    def _unfinished(self):
        return len(list(self._store.keys("unfinished/")))

    def _disturb(self, mishaps, faults):
        """Every kind once before any comes again."""
        kinds = []
        while len(kinds) < (faults := faults or len(mishaps.kinds)):
            kinds += self._chance.sample(sorted(mishaps.kinds), len(mishaps.kinds))
        for number, kind in enumerate(kinds[:faults], 1):
            eventually(lambda: self._unfinished() <= MOST_BEHIND, "the system to catch up")
            self._feed(len(self._unsent) - len(self._inputs) * (faults - number) // faults)
            time.sleep(self._chance.uniform(0, 0.2 * len(self._inputs) / faults))
            self._say(f"{number:3} {kind}, with {self._unfinished()} granules unfinished")
            mishaps.kinds[kind]()
            self.figures["faults"] += 1

    def _await_each(self):
        system = self._system
        for sending in self._sending:
            sending.result()
        for one in self._inputs:
            status = system.finished(one.id)
            self.figures[status["state"]] += 1
            if one.refusal:
                assert one.refusal in status["error"] or "tried" in status["error"], status
            elif status["state"] == "failed":
                self._say(f"{one.path.name} failed, and is retried: {status['error']}")
                assert "tried" in status["error"] or "times on it" in status["error"], status
                self.figures["sound, but needed a retry"] += 1
                retry = f"/v1/granules/{one.id}/retry"
                eventually(lambda path=retry: system.post("ingest", path).is_success)
                assert system.finished(one.id)["state"] == "done"
        system.until_ready()

    def _check(self, expected, out):
        system, store = self._system, self._store
        assert len(expected) >= len(self._inputs) // 2
        for one in self._inputs:
            if not one.refusal and one.kind != "winds":
                assert_same_products(system, one.id, out)
        assert_told_once(system, store, self._mail, expected)
        posted = {request.headers["webhook-id"] for request in self._webhook.requests}
        assert len(posted) >= len(expected)
        assert list(store.keys("inputs/")) == sorted(f"inputs/{one.id}" for one in self._inputs)
        left = lambda: [*store.keys("unfinished/"), *store.keys("work/")]  # noqa: E731
        eventually(lambda: not left(), f"the end of {left()}")
        eventually(lambda: not list(system.data.glob("tmp/*/tmp*")), "no temporary files")
        ids = [message["Message-ID"] for message in self._mail.messages]
        self.figures.update(alerts=len(expected), emails=len(set(ids)))
        self.figures["emails repeated under their own id"] = len(ids) - len(set(ids))

    def run(self, faults=None):
        """Raise `AssertionError` on any loss. By default there is one fault of each kind."""
        with ExitStack() as held:
            out = self._folder / "undisturbed"
            run = held.enter_context(undisturbed(self._inputs, out))
            mishaps = self._start(held)
            self._disturb(mishaps, faults)
            self._await_each()
            mishaps.end()
            self._check(_as_served(alerts_of(run, out)), out)
        return self.figures


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--granules", type=int, default=200, help="from 3 to 600")
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--store", choices=("s3", "folder"), default="s3")
    given, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="plumewatch-drill-"))
    print(f"Working in {folder}, which is kept if anything is lost.", flush=True)
    started, say = time.monotonic(), lambda text: print(text, flush=True)
    figures = Drill(folder, given.granules, given.seed, given.store, say).run(given.faults)
    shutil.rmtree(folder)
    print(*(f"{count:5} {what}" for what, count in figures.items()), sep="\n")
    print(f"Nothing was lost, in {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    main()
