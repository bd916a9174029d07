"""Real servers on loopback for tests, benchmarks and drills. Each can be stopped and started."""

import email
import email.policy
import os
import random
import signal
import socket
import subprocess
import sysconfig
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from email.message import EmailMessage
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
from aiosmtpd.controller import Controller

from plumewatch_shared.store.s3 import S3Store

SCRIPTS = Path(sysconfig.get_path("scripts"))
PATIENCE_S = 180  # only ever used up by a failure
_T = TypeVar("_T")
# A server closes a connection after 5 s of rest, and may do so just as it is used again.
http = httpx.Client(trust_env=False, timeout=PATIENCE_S, limits=httpx.Limits(keepalive_expiry=2))


def eventually(
    condition: Callable[[], _T | None], what: str = "the condition", patience_s: float = PATIENCE_S
) -> _T:
    """The first true value of `condition()`. A server that does not answer yet counts as false."""
    deadline = time.monotonic() + patience_s
    last: object = None
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
            last = value
        except (httpx.TransportError, OSError) as error:
            last = error
        time.sleep(0.1)
    raise AssertionError(f"waited {patience_s} s for {what}; last: {last!r}")


def free_ports(count: int = 1) -> int:
    """The first of a run of free ports, below those that outgoing connections take."""
    for _ in range(100):
        first = random.SystemRandom().randrange(20000, 32000)
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + count):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    raise AssertionError("no free ports")


def clean_environment() -> dict[str, str]:
    """The environment without the settings of whoever runs the tests."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PLUMEWATCH")}
    return kept | {"PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}


class Program:
    """A process in a group of its own, with its output in a file."""

    def __init__(
        self, command: Iterable[object], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self.command, self.log = [str(part) for part in command], Path(log)
        self.environment = {**clean_environment(), **(environment or {})}
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        """Start it, for the first time or again."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                env=self.environment,
                cwd=self.log.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self

    def output(self) -> str:
        """All that it has printed."""
        return self.log.read_text(errors="replace")

    def until(self, condition: Callable[[], _T | None], what: str) -> _T:
        """`eventually`, but failing at once if the process ends."""

        def alive_and_true() -> _T | None:
            alive = self.process and self.process.poll() is None
            assert alive, f"{self.command} ended:\n{self.output()[-3000:]}"
            return condition()

        return eventually(alive_and_true, what)

    def stop(self, how: int = signal.SIGTERM) -> int | None:
        """Gives the exit status."""
        if self.process is None:
            return None
        process, self.process = self.process, None
        process.send_signal(how)
        try:
            return process.wait(60)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise

    def __enter__(self) -> Self:
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_: object) -> None:
        self.stop()


class SeaweedFs(Program):
    """An S3 server."""

    ACCESS_KEY, SECRET_KEY = "test-access", "test-secret-key"

    def __init__(self, folder: Path) -> None:
        first = free_ports(8)
        parts = enumerate(("s3", "master", "volume", "filer"))
        ports = [f"-{p}.port{g}={first + 2 * n + bool(g)}" for n, p in parts for g in ("", ".grpc")]
        command = [
            *(SCRIPTS / "weed", "server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
            *("-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=0"),
            *("-volume.preStopSeconds=0", "-s3", "-s3.port.iceberg=0", "-s3.port.lance=0", *ports),
        ]
        keys = {"AWS_ACCESS_KEY_ID": self.ACCESS_KEY, "AWS_SECRET_ACCESS_KEY": self.SECRET_KEY}
        super().__init__(command, Path(folder) / "weed.log", keys)
        self.url = f"http://127.0.0.1:{first}"

    def start(self) -> Self:
        """Start it, for the first time or again."""
        super().start()
        self.until(self._takes_objects, "SeaweedFS")
        return self

    def _takes_objects(self) -> bool:
        self.store("first").put("probe", b"x")
        return True

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)  # an orderly end takes it many seconds

    def store(self, bucket: str = "plumewatch") -> S3Store:
        """A client of one bucket."""
        return S3Store(self.url, bucket, self.ACCESS_KEY, self.SECRET_KEY)

    def settings(self, bucket: str = "plumewatch") -> dict[str, Any]:
        """For `System`."""
        return {
            "service__s3_url": self.url,
            "service__s3_bucket": bucket,
            "service__s3_access_key": self.ACCESS_KEY,
            "service__s3_secret_key": self.SECRET_KEY,
        }


class MailServer:
    """An SMTP server. `messages` are `email.message.EmailMessage`s, in order of arrival."""

    def __init__(self) -> None:
        self.port = free_ports()
        self.messages: list[EmailMessage] = []
        self._controller: Controller | None = None

    async def handle_DATA(self, server: object, session: object, envelope: Any) -> str:
        """Keep the message; aiosmtpd finds this hook by its name."""
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.messages.append(message)
        return "250 OK"

    def start(self) -> Self:
        """Start it, for the first time or again."""
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=PATIENCE_S)
        self._controller.start()
        return self

    def stop(self) -> None:
        """Refuse connections until it is started again."""
        if self._controller:
            self._controller.stop()
            self._controller = None

    __enter__ = start

    def __exit__(self, *_: object) -> None:
        self.stop()

    def settings(self) -> dict[str, Any]:
        """For `System`: one subscriber, who is told of data of any age."""
        return {
            "notify__email_to": "duty@example.org",
            "notify__smtp_host": "127.0.0.1",
            "notify__smtp_port": self.port,
            "notify__smtp_security": "none",
            "notify__max_age_hours": "none",
        }
