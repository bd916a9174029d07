"""Events, a clock that the test turns, and real servers on loopback that keep what they get."""

import base64
import email
import email.policy
import json
import socket
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import shapely
from aiosmtpd.controller import Controller
from shapely.geometry import mapping

from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.events import EventRecord, Overpass
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_shared.settings.loading import checked_settings

START = datetime(2019, 6, 22, 2, 0, tzinfo=UTC)
SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
PATIENCE_S = 60


def overpass(hour=0.0, at=(153.3, 48.3), **changes):
    values = {
        "time": START + timedelta(hours=hour),
        "instrument": "GOME-2",
        "alerts": [f"alert-{hour}"],
        "granules": [f"granule-{hour}"],
        "so2_mass_kt": 10.0,
        "so2_peak_du": 35.0,
        "area_km2": 40_000.0,
        "height_km": 10.0,
        "height_source": "retrieved",
        "ash": False,
        "confidence": "medium",
        "reason": "SO2 at 40 sigma over 25 pixels",
        "longitude": at[0],
        "latitude": at[1],
        "outline": mapping(shapely.Point(at).buffer(0.5)),
        "quicklook_key": None,
    }
    return Overpass(**values | changes)


def candidate(name, number, **changes):
    values = {"distance_km": 200, "latitude": 48.0, "longitude": 153.0, "score": 0.0}
    return SourceCandidate(volcano=name, volcano_number=number, **values | changes)


def event(*overpasses, **changes):
    values = {
        "id": "raikoke",
        "aliases": [],
        "state": "active",
        "volcano": "Raikoke",
        "volcano_number": 290250,
        "candidates": [],
        "simulated": False,
        "overpasses": sorted(overpasses or [overpass()], key=lambda seen: seen.time),
    }
    return EventRecord(**values | changes)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Office:
    """A notifier with its store and clock. `published` is what it gave to the bus."""

    def __init__(self, store, **notify):
        self.store, self.notify, self.published = store, notify, []
        self.now = START + timedelta(hours=1)
        self.restart()

    def restart(self, **notify):
        self.notify |= notify
        settings = checked_settings({"notify": self.notify})
        self.notifier = Notifier(self.store, settings, self._publish, clock=lambda: self.now)

    def _publish(self, subject, body, message_id):
        self.published.append(json.loads(body)["data"])

    def tell(self, record):
        self.notifier.event_changed(record)
        return self.wait()

    def wait(self, **delay):
        """Let time pass and deliver; give what is newly published."""
        before = len(self.published)
        self.now += timedelta(**delay)
        self.notifier.deliver_due(PATIENCE_S)
        return self.published[before:]


class MailServer:
    """`refusals` maps a recipient to the answer that it gets."""

    def __init__(self, **options):
        self.port, self.options = free_port(), options
        self.mails, self.raw, self.encrypted, self.refusals = [], [], [], {}
        self._controller = None

    def start(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="test", ready_timeout=60, **self.options
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def settings(self, **changes):
        values = {"smtp_host": "127.0.0.1", "smtp_port": self.port, "smtp_security": "none"}
        return values | {"email_to": "duty@example.org"} | changes

    def subjects(self, recipient=None):
        return [mail["subject"] for mail in self.mails if recipient in (None, mail["to"])]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.raw.append(envelope.content)
        self.encrypted.append(server.transport.get_extra_info("ssl_object") is not None)
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.requests.append((dict(self.headers), body))
        self.server.awake.wait(PATIENCE_S)
        status, headers = self.server.answer
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *arguments):
        pass


class HookServer(ThreadingHTTPServer):
    """Gives `answer` to each request, once `awake` is set."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.requests, self.answer, self.awake = [], (204, {}), threading.Event()
        self.awake.set()
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}/hook/token-in-path"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self.awake.set()
        self.shutdown()
        self.server_close()

    def settings(self, **changes):
        return {"webhook_url": self.url, "webhook_secret": SECRET} | changes
