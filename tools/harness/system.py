"""A running Plumewatch for tests, benchmarks and drills.

    with MailServer() as mail, System(folder, **mail.settings(), api_token="secret") as system:
        status = system.process_file(path)

A keyword is a setting as its variable is named, without the prefix: ``service__tries=2``.
"""

import hashlib
import io
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4
import xarray as xr
from prometheus_client.parser import text_string_to_metric_families

from plumewatch_shared.settings.service import PORT_OFFSETS
from tools.harness.servers import Program, clean_environment, eventually, free_ports, http

PLUMEWATCH = (sys.executable, "-m", "plumewatch")
SERVICES = tuple(PORT_OFFSETS)


def variables(settings):
    return {f"PLUMEWATCH_{name.upper()}": str(value) for name, value in settings.items()}


def command(*arguments, **settings):
    """Run a command to its end."""
    return subprocess.run(
        [*PLUMEWATCH, *map(str, arguments)],
        env=clean_environment() | variables(settings),
        capture_output=True,
        text=True,
        timeout=600,
    )


def descendants(pid):
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, listing.read_text().split()):
                found += [child, *descendants(child)]
    return found


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        if is_running(pid):
            os.kill(pid, signal.SIGCONT)


def child_of(system, service):
    """The one child of a retrieval service, which a request on demand starts if need be."""
    system.post(service, "/v1/retrieve", json={})
    (child,) = descendants(system.pid(service))
    return child


def in_mid_block(system, service, path):
    """Upload a file while the child is frozen, and return once the service holds a block."""
    granule = system.upload(path).json()["id"]
    eventually(lambda: list(system.data.glob(f"tmp/{service}-*/tmp*")), "a block to be in hand")
    return granule


def granule_id(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def without_event(alerts):
    """An event's id depends on which granule came first, so compare which alerts share one."""
    ordered = sorted(alerts, key=lambda alert: alert["id"])
    events = [alert["properties"]["event"] for alert in ordered]
    return [
        (alert["geometry"], alert["properties"] | {"event": events.index(event)})
        for alert, event in zip(ordered, events, strict=True)
    ]


def open_product(content):
    return xr.load_dataset(xr.backends.NetCDF4DataStore(netCDF4.Dataset("product", memory=content)))


class Api:
    """The routes of a system, however it was started. `urls` has each service's address."""

    def __init__(self, urls, token=None):
        self.urls = urls
        self.authorization = {"Authorization": f"Bearer {token}"} if token else {}

    def get(self, service, path, **params):
        return http.get(self.urls[service] + path, params=params)

    def post(self, service, path, headers=None, **details):
        headers = self.authorization | (headers or {})
        return http.post(self.urls[service] + path, headers=headers, **details)

    def is_ready(self, service):
        return self.get(service, "/readyz").status_code == 200

    def upload(self, file, name="file.nc", **params):
        """The answer to the upload of a path, or of bytes under `name`."""
        stream, name = (
            (io.BytesIO(file), name) if isinstance(file, bytes) else (file.open("rb"), file.name)
        )
        with stream:
            files = {"file": (name, stream)}
            return self.post("ingest", "/v1/granules", files=files, params=params)

    def status(self, granule):
        return self.get("ingest", f"/v1/granules/{granule}").json()

    def finished(self, granule):
        """The status once it is `done` or `failed`."""
        return eventually(lambda: (s := self.status(granule)).get("finished") and s, granule)

    def process_file(self, file, **params):
        return self.finished(self.upload(file, **params).raise_for_status().json()["id"])

    def product(self, granule, name):
        answer = self.get("alert", f"/v1/granules/{granule}/{name}")
        return open_product(answer.raise_for_status().content)

    def alerts(self, granule=None):
        features = self.get("alert", "/v1/alerts").raise_for_status().json()["features"]
        return [one for one in features if granule in (None, one["properties"]["granule"])]

    def samples(self, service):
        families = text_string_to_metric_families(self.get(service, "/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, service, name, **labels):
        found = (one for one in self.samples(service) if one.name == f"plumewatch_{name}")
        return sum(one.value for one in found if labels.items() <= one.labels.items())


class System(Program, Api):
    """``plumewatch up`` on free ports, with its data in ``folder/data``."""

    def __init__(self, folder, workers=1, **settings):
        self.data, self.port, self.settings = Path(folder) / "data", free_ports(5), settings
        flags = "--data", self.data, "--port", self.port, "--workers", workers
        Program.__init__(
            self, [*PLUMEWATCH, "up", *flags], Path(folder, "up.log"), variables(settings)
        )
        urls = {name: f"http://127.0.0.1:{self.port + n}" for name, n in PORT_OFFSETS.items()}
        Api.__init__(self, urls, settings.get("api_token"))

    def start(self):
        self.log.unlink(missing_ok=True)
        super().start()
        self.until(lambda: "is ready" in self.output(), "plumewatch up")
        return self

    def until_ready(self):
        self.until(lambda: all(map(self.is_ready, SERVICES)), "all services to be ready")

    def pid(self, name):
        """Of a service, or of "nats"."""
        return json.loads((self.data / "processes.json").read_text())[name]

    def kill(self, name, how=signal.SIGKILL):
        """Signal a service or "nats", and wait until the supervisor has started another."""
        pid = self.pid(name)
        os.kill(pid, how)
        self.until(lambda: self.pid(name) != pid, f"{name} to be started again")

    def another(self, service):
        """One more instance of a service, not yet started."""
        flags = "--data", self.data, "--port", 0
        log = self.log.with_name(f"another-{service}.log")
        return Program([*PLUMEWATCH, "serve", service, *flags], log, variables(self.settings))

    def log_entries(self, service):
        lines = (self.data / f"logs/{service}.log").read_text().splitlines()
        return [json.loads(line) for line in lines]
