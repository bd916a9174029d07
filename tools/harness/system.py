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
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import httpx
import netCDF4
import xarray as xr
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from plumewatch_shared.settings.service import PORT_OFFSETS
from tools.harness.servers import Program, clean_environment, eventually, free_ports, http

Json = dict[str, Any]
PLUMEWATCH = (sys.executable, "-m", "plumewatch")
SERVICES = tuple(PORT_OFFSETS)


def variables(settings: Mapping[str, object]) -> dict[str, str]:
    """Settings as environment variables."""
    return {f"PLUMEWATCH_{name.upper()}": str(value) for name, value in settings.items()}


def command(*arguments: object, **settings: object) -> subprocess.CompletedProcess[str]:
    """Run a command to its end."""
    return subprocess.run(
        [*PLUMEWATCH, *map(str, arguments)],
        env=clean_environment() | variables(settings),
        capture_output=True,
        text=True,
        timeout=600,
    )


def descendants(pid: int) -> list[int]:
    """The process's children, and theirs."""
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, listing.read_text().split()):
                found += [child, *descendants(child)]
    return found


def is_running(pid: int) -> bool:
    """Whether the process exists and is no zombie."""
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@contextmanager
def frozen(pid: int) -> Iterator[None]:
    """Hold a process still."""
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        if is_running(pid):
            os.kill(pid, signal.SIGCONT)


def child_of(system: "System", service: str) -> int:
    """The one child of a retrieval service, which a request on demand starts if need be."""
    system.post(service, "/v1/retrieve", json={})
    (child,) = descendants(system.pid(service))
    return child


def in_mid_block(system: "System", service: str, path: Path) -> str:
    """Upload a file while the child is frozen, and return once the service holds a block."""
    granule = system.upload(path).json()["id"]
    eventually(lambda: list(system.data.glob(f"tmp/{service}-*/tmp*")), "a block to be in hand")
    return granule


def granule_id(path: Path) -> str:
    """The id that a file should get, worked out apart from the product."""
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def without_event(alerts: Iterable[Json]) -> list[tuple[Json, Json]]:
    """An event's id depends on which granule came first, so compare which alerts share one."""
    ordered = sorted(alerts, key=lambda alert: alert["id"])
    events = [alert["properties"]["event"] for alert in ordered]
    return [
        (alert["geometry"], alert["properties"] | {"event": events.index(event)})
        for alert, event in zip(ordered, events, strict=True)
    ]


def open_product(content: bytes) -> xr.Dataset:
    """A netCDF file that was downloaded."""
    return xr.load_dataset(xr.backends.NetCDF4DataStore(netCDF4.Dataset("product", memory=content)))


class Api:
    """The routes of a system, however it was started. `urls` has each service's address."""

    def __init__(self, urls: Mapping[str, str], token: str | None = None) -> None:
        self.urls = urls
        self.authorization = {"Authorization": f"Bearer {token}"} if token else {}

    def get(self, service: str, path: str, **params: Any) -> httpx.Response:
        """Ask without the token."""
        return http.get(self.urls[service] + path, params=params)

    def post(
        self, service: str, path: str, headers: dict[str, str] | None = None, **details: Any
    ) -> httpx.Response:
        """Post with the token."""
        headers = self.authorization | (headers or {})
        return http.post(self.urls[service] + path, headers=headers, **details)

    def is_ready(self, service: str) -> bool:
        """What ``/readyz`` says."""
        return self.get(service, "/readyz").status_code == 200

    def upload(self, file: Path | bytes, name: str = "file.nc", **params: Any) -> httpx.Response:
        """The answer to the upload of a path, or of bytes under `name`."""
        stream, name = (
            (io.BytesIO(file), name) if isinstance(file, bytes) else (file.open("rb"), file.name)
        )
        with stream:
            files = {"file": (name, stream)}
            return self.post("ingest", "/v1/granules", files=files, params=params)

    def status(self, granule: str) -> Json:
        """Where a granule stands."""
        return self.get("ingest", f"/v1/granules/{granule}").json()

    def finished(self, granule: str) -> Json:
        """The status once it is `done` or `failed`."""
        return eventually(
            lambda: s if (s := self.status(granule)).get("finished") else None, granule
        )

    def process_file(self, file: Path | bytes, **params: Any) -> Json:
        """Upload a file, and give its last status."""
        return self.finished(self.upload(file, **params).raise_for_status().json()["id"])

    def product(self, granule: str, name: str) -> xr.Dataset:
        """One of a granule's netCDF files."""
        answer = self.get("alert", f"/v1/granules/{granule}/{name}")
        return open_product(answer.raise_for_status().content)

    def alerts(self, granule: str | None = None) -> list[Json]:
        """The first page of alerts, or one granule's, even if they repeat another's."""
        chosen = {"granule": granule} if granule else {}
        return self.get("alert", "/v1/alerts", **chosen).raise_for_status().json()["features"]

    def samples(self, service: str) -> list[Sample]:
        """All of a service's metrics."""
        families = text_string_to_metric_families(self.get(service, "/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, service: str, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        found = (one for one in self.samples(service) if one.name == f"plumewatch_{name}")
        return sum(one.value for one in found if labels.items() <= one.labels.items())


class System(Program, Api):
    """``plumewatch up`` on free ports, with its data in ``folder/data``."""

    def __init__(self, folder: Path | str, workers: int = 1, **settings: Any) -> None:
        self.data, self.port, self.settings = Path(folder) / "data", free_ports(5), settings
        flags = "--data", self.data, "--port", self.port, "--workers", workers
        Program.__init__(
            self, [*PLUMEWATCH, "up", *flags], Path(folder, "up.log"), variables(settings)
        )
        urls = {name: f"http://127.0.0.1:{self.port + n}" for name, n in PORT_OFFSETS.items()}
        Api.__init__(self, urls, settings.get("api_token"))

    def start(self) -> Self:
        """Return once it is ready."""
        self.log.unlink(missing_ok=True)
        super().start()
        self.until(lambda: "is ready" in self.output(), "plumewatch up")
        return self

    def until_ready(self) -> None:
        """Wait for every service, as after a fault."""
        self.until(lambda: all(map(self.is_ready, SERVICES)), "all services to be ready")

    def pid(self, name: str) -> int:
        """Of a service, or of "nats"."""
        return json.loads((self.data / "processes.json").read_text())[name]

    def kill(self, name: str, how: int = signal.SIGKILL) -> None:
        """Signal a service or "nats", and wait until the supervisor has started another."""
        pid = self.pid(name)
        os.kill(pid, how)
        self.until(lambda: self.pid(name) != pid, f"{name} to be started again")

    def another(self, service: str) -> Program:
        """One more instance of a service, not yet started."""
        flags = "--data", self.data, "--port", 0
        log = self.log.with_name(f"another-{service}.log")
        return Program([*PLUMEWATCH, "serve", service, *flags], log, variables(self.settings))

    def log_entries(self, service: str) -> list[Json]:
        """A service's log, parsed."""
        lines = (self.data / f"logs/{service}.log").read_text().splitlines()
        return [json.loads(line) for line in lines]
