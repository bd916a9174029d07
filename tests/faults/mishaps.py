"""The faults of the drill. Each that lasts also checks that ``/readyz`` tells of it."""

import os
import shutil
import signal
import socket
import threading
import time
from contextlib import suppress
from functools import partial

from tools.harness.providers import faults
from tools.harness.servers import eventually
from tools.harness.system import SERVICES, descendants, frozen, is_running


class Mishaps:
    """`outside` has the mail server, the webhook and the providers' stand-ins.

    `s3`, `line` and `disk` may be None. `fresh_work()` feeds a granule, or does nothing.
    """

    def __init__(self, system, outside, s3, line, disk, chance, fresh_work):
        mail, self._webhook, self._providers = outside
        self._patience_ends = threading.Event()
        self._system, self._mail, self._s3, self._line, self._disk = system, mail, s3, line, disk
        self._chance, self._fresh_work = chance, fresh_work
        self.kinds = {f"SIGKILL to {name}": partial(self._end, name) for name in SERVICES}
        self.kinds |= {
            "SIGTERM to a service": lambda: self._end(chance.choice(SERVICES), signal.SIGTERM),
            "SIGKILL to all children": self._kill_children,
            "NATS restarts": self._stop_nats,
            "NATS loses its data": partial(self._stop_nats, forgetting=True),
            "an upload breaks": self._break_upload,
            "mail is down": self._stop_mail,
            "receivers are slow": self._slow_receivers,
            "a provider misbehaves": self._upset_provider,
        }
        if s3:
            self.kinds |= {"S3 is down": self._stop_s3, "S3 transfers break": self._cut_transfers}
        if disk:
            self.kinds["the disk is full"] = self._fill_disk

    def end(self):
        """Let no fault reach the checks that follow."""
        self._patience_ends.set()
        self._mail.delay_s = 0
        if self._line:
            self._line.cuts_left = 0

    def _own(self, name):
        """The id of a running process of this system."""
        system = self._system
        return eventually(
            lambda: (
                (pid := system.pid(name)) in descendants(system.process.pid)
                and is_running(pid)
                and pid
            ),
            f"{name} to run",
        )

    def _end(self, name, how=signal.SIGKILL):
        os.kill(self._own(name), how)

    def _kill_children(self):
        for child in [child for name in SERVICES for child in descendants(self._own(name))]:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)

    def _all_tell_of(self, part, meanwhile=lambda: None):
        def tells(service):
            meanwhile()
            answer = self._system.get(service, "/readyz")
            return answer.status_code == 503 and answer.json()["parts"][part] != "ok"

        for service in SERVICES:
            eventually(partial(tells, service), f"{service}'s /readyz to tell of the {part}")
            assert self._system.get(service, "/healthz").status_code == 200

    def _linger(self, meanwhile=lambda: None):
        """Let a fault last, and half the time have a process start in the middle of it."""
        victim, seconds = self._chance.choice((*SERVICES, "nats")), self._chance.uniform(0.5, 2)
        if self._chance.random() < 0.5:
            self._end(victim)
        for _ in range(10):
            meanwhile()
            time.sleep(seconds / 10)

    def _busy(self):
        self._system.until_ready()
        self._fresh_work()
        time.sleep(self._chance.uniform(0, 0.6))

    def _stop_nats(self, forgetting=False):
        self._busy()
        server = self._own("nats")
        with frozen(self._system.process.pid):  # or it would start NATS again at once
            os.kill(server, self._chance.choice((signal.SIGKILL, signal.SIGTERM)))
            self._all_tell_of("bus")
            eventually(lambda: not is_running(server), "NATS to end")
            if forgetting:
                shutil.rmtree(self._system.data / "nats")

    def _stop_s3(self):
        self._busy()
        self._s3.stop(signal.SIGKILL)
        self._all_tell_of("store")
        self._linger()
        self._s3.start()

    def _cut_transfers(self):
        self._line.cuts_left = 4  # more than the client's own retries
        self._fresh_work()

    def _break_upload(self):
        head = (
            "POST /v1/granules HTTP/1.1\r\nHost: ingest\r\nContent-Length: 400000\r\n"
            "Content-Type: multipart/form-data; boundary=b\r\n\r\n"
            '--b\r\nContent-Disposition: form-data; name="file"; filename="half.nc"\r\n\r\n'
        )
        address = "127.0.0.1", int(self._system.urls["ingest"].rpartition(":")[2])
        with eventually(lambda: socket.create_connection(address)) as sender, suppress(OSError):
            sender.sendall(head.encode() + self._chance.randbytes(200_000))
            time.sleep(0.2)

    def _fill_disk(self):
        self._busy()
        with self._disk.full():
            self._all_tell_of("disk", self._disk.fill)
            self._linger(self._disk.fill)

    def _stop_mail(self):
        self._mail.stop()
        self._busy()  # mail is no part of being ready: alerts must go on, by every other way
        time.sleep(self._chance.uniform(1, 2))
        self._mail.start()

    def _slow_receivers(self):
        """The mail server dawdles after DATA, and the webhook stalls in the middle of its reply."""
        self._mail.delay_s = 25
        threading.Timer(4, setattr, (self._mail, "delay_s", 0)).start()
        self._webhook.fail(faults.cut(2, self._patience_ends))
        self._fresh_work()

    def _upset_provider(self):
        copernicus = self._providers.copernicus
        for fault in self._chance.sample((faults.cut(1000), faults.corrupt, faults.status(503)), 2):
            copernicus.bucket.fail(fault, on=".nc")
        for host in (copernicus.catalogue, copernicus.bucket):
            host.fail(faults.error_page())
