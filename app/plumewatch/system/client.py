"""Sending files to a running system, in view of a person."""

import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import httpx

from plumewatch.wording import printable_lines
from plumewatch_shared.errors import InputError, PlumewatchError, SettingsError
from plumewatch_shared.settings.root import Settings

_PATIENCE_S = 300.0  # with a system that is busy, or that has stopped answering
_POLL_S = 0.3
Status = dict[str, Any]


def _progress(text: str = "") -> None:
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r\x1b[K{printable_lines(text)[:width]}", end="", file=sys.stderr, flush=True)


def _say(text: str, *, error: bool = False) -> None:
    _progress()
    print(printable_lines(text), file=sys.stderr if error else sys.stdout, flush=True)


def _detail(answer: httpx.Response) -> str:
    try:
        return str(answer.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP status {answer.status_code}"


class Client:
    """For the address of ingest, or that of the portal, which passes granules on."""

    def __init__(self, url: str | None, settings: Settings) -> None:
        url = url or settings.service.url_of("ingest")
        url = (url if "://" in url else f"http://{url}").rstrip("/")
        token = settings.api_token.get_secret_value() if settings.api_token else None
        try:
            if httpx.URL(url).scheme not in ("http", "https") or not httpx.URL(url).host:
                raise httpx.InvalidURL(url)
            self._shown = str(httpx.URL(url).copy_with(userinfo=b""))
            self._http = httpx.Client(
                base_url=url,
                headers={b"Authorization": f"Bearer {token}".encode()} if token else {},
                timeout=httpx.Timeout(600, connect=10),
                trust_env=httpx.URL(url).host not in ("127.0.0.1", "localhost", "::1"),
            )
            service = self._http.get("/healthz", timeout=30).json()["service"]
        except httpx.InvalidURL:
            raise SettingsError("--url is not an address such as http://127.0.0.1:8001") from None
        except httpx.TransportError:
            cause = f"nothing answers at {self._shown}; is `plumewatch up` running there?"
            raise PlumewatchError(cause) from None
        except (ValueError, KeyError, TypeError):
            service = None
        if service not in ("ingest", "alert"):
            raise PlumewatchError(f"{self._shown} is neither Plumewatch's ingest nor its portal")
        self._service = service
        self._granules = "/v1/granules" if service == "ingest" else "/v1/ingest/granules"

    def _check_token(self, answer: httpx.Response) -> None:
        if answer.status_code == 401:
            sent = "authorization" in self._http.headers
            need = "says that the token is wrong; check" if sent else "needs its token in"
            raise PlumewatchError(f"{self._shown} {need} PLUMEWATCH_API_TOKEN")

    def ask_portal(self, method: str, path: str, **details: Any) -> httpx.Response:
        """One request to the alert service. It is not repeated, since it may be an action."""
        if self._service != "alert":
            raise PlumewatchError(f"{self._shown} is ingest; give the portal's address")
        try:
            answer = self._http.request(method, path, **details)
        except httpx.TransportError:
            raise PlumewatchError(f"{self._shown}: no answer") from None
        self._check_token(answer)
        if not answer.is_success:
            raise InputError(_detail(answer))
        return answer

    def _ask(self, method: str, path: str, **details: Any) -> Status:
        """Every request here is safe to repeat."""
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            try:
                answer = self._http.request(method, self._granules + path, **details)
                if answer.is_success:
                    return answer.json()
                self._check_token(answer)
                if answer.status_code not in (429, 502, 503, 504):
                    raise InputError(_detail(answer))
                cause, asked = _detail(answer), answer.headers.get("retry-after", "")
            except httpx.TransportError:
                cause, asked = "no answer", ""
            if time.monotonic() > deadline:
                raise PlumewatchError(f"{self._shown}: {cause}")
            _progress(f"{cause}; waiting")
            time.sleep(min(int(asked), 60) if asked.isdecimal() else 1)

    def upload(self, path: Path, *, reprocess: bool) -> Status:
        """Stream a file."""
        name = path.name.encode(errors="replace").decode()
        with path.open("rb") as stream:
            asked = {"reprocess": True} if reprocess else {}
            return self._ask("POST", "", files={"file": (name, stream)}, params=asked)

    def follow(self, status: Status, label: str) -> Status:
        """Wait until a granule is done or has failed."""
        while status["state"] not in ("done", "failed"):
            _progress(f"{status['progress']:4.0%} {status['state']}  {label}")
            time.sleep(_POLL_S)
            status = self._ask("GET", f"/{status['id']}")
        return status


def _report(path: Path, status: Status) -> None:
    _say(f"{path.name}: {status['state']}, granule {status['id']}")
    for link in status["products"].values():
        _say(f"  {link}")
    for remark in status["remarks"]:
        _say(f"  note: {remark}")
    for alert in status["alerts"]:
        _say(f"\n{alert['text']}\n")
    coverage = status.get("coverage") or {}
    if coverage.get("text"):
        _say(f"  {coverage['text']}")
    blind = coverage.get("state") in ("not_observed", "night")
    if status["state"] == "done" and status["products"] and not (status["alerts"] or blind):
        _say("  no alert")
    if status["state"] == "failed":
        _say(f"error: {path}: {status['error']}", error=True)


def submit(client: Client, paths: Sequence[Path], *, wait: bool, reprocess: bool = False) -> int:
    """Send each file. The exit status is 1 if any was refused or has failed."""
    accepted, failed = [], False
    for number, path in enumerate(paths, 1):
        _progress(f"sending file {number} of {len(paths)}: {path.name}")
        try:
            status = client.upload(path, reprocess=reprocess)
        except (InputError, OSError) as error:
            _say(f"error: {path}: {getattr(error, 'strerror', None) or error}", error=True)
            failed = True
            continue
        accepted.append((path, status))
        if not status["finished"]:
            _say(f"{path.name}: {status['state']}, granule {status['id']}")
    for number, (path, status) in enumerate(accepted, 1):
        if wait or status["finished"]:
            final = client.follow(status, f"file {number} of {len(accepted)}: {path.name}")
            _report(path, final)
            failed |= final["state"] == "failed"
    return int(failed)
