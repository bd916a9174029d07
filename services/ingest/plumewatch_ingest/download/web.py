"""HTTP as every provider needs it: patience, redirects by hand, and tokens that stay at home."""

import email.utils
import ipaddress
import json
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar

import httpx
from pydantic import SecretStr

from plumewatch_ingest.download.errors import (
    FeedError,
    MissingError,
    PassingError,
    UnavailableError,
)
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.version import __version__

_T = TypeVar("_T")
_TRIES = 5
_MOST_REDIRECTS = 10
_LONGEST_WAIT_S = 300.0
_MOST_REPLY_BYTES = 100_000_000
_TIMEOUT = httpx.Timeout(30.0, connect=4.0)
_NO_CONNECTION = (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError)
# What reading a reply of the wrong shape raises.
MALFORMED = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    RecursionError,
    httpx.InvalidURL,
)


def host_of(url: str | httpx.URL) -> str:
    """All of an address that a message may show: the rest can hold a signature."""
    return httpx.URL(url).netloc.decode()


def _origin(url: str | httpx.URL) -> tuple[str, str]:
    return httpx.URL(url).scheme, host_of(url)


def _is_private(url: httpx.URL) -> bool:
    """Whether what is sent there is safe from being read on the way."""
    with suppress(ValueError):
        if ipaddress.ip_address(url.host).is_loopback:
            return True
    return url.scheme == "https" or url.host == "localhost"


def credential(setting: SecretStr | None, variable: str) -> str:
    """From the settings, or else from the provider's customary variable. Empty if neither."""
    return (setting.get_secret_value() if setting else os.environ.get(variable, "")).strip("\r\n")


class Account:
    """A login at one provider. `log_in` gives a token, and is None without credentials."""

    def __init__(
        self, title: str, urls: Sequence[str], steps: str, log_in: Callable[[], Any] | None
    ) -> None:
        self.title, self.steps, self.is_set = title, steps, log_in is not None
        self._origins, self._log_in = set(map(_origin, urls)), log_in
        self._token, self._expires, self._lock = "", 0.0, threading.Lock()
        self._refusal: UnavailableError | None = None

    def owns(self, url: httpx.URL) -> bool:
        """Whether the token may go to this address."""
        return _origin(url) in self._origins and _is_private(url)

    def token(self, refused: str | None = None) -> str:
        """A token that has time left, and is not the one that was just `refused`."""
        with self._lock:
            if self._log_in is None:
                raise UnavailableError(f"it takes an account at {self.title}: {self.steps}")
            if self._token != refused and time.monotonic() < self._expires:
                if self._refusal:  # wrong passwords, tried for each file, would lock the account
                    raise self._refusal
                return self._token
            try:
                reply = self._log_in()
                token, life_s = reply["access_token"].strip(), float(reply.get("expires_in", 3600))
                if not (token and token.isascii() and token.isprintable()):
                    raise ValueError
            except PermissionError:
                cause = f"{self.title} refused the credentials; {self.steps}"
                self._refusal, self._expires = UnavailableError(cause), time.monotonic() + 900
                self._token = ""
                raise self._refusal from None
            except FeedError:
                raise
            except MALFORMED:
                raise UnavailableError(f"{self.title} gave no usable token") from None
            self._token, self._expires = token, time.monotonic() + 0.9 * life_s
            self._refusal = None
            return token


def _body(response: httpx.Response, most_bytes: int) -> bytes:
    content = bytearray()
    for piece in response.iter_bytes():
        content += piece
        if len(content) > most_bytes:
            raise FeedError(f"{host_of(response.url)} sent a reply that is far too long")
    return bytes(content)


def _asked_wait_s(response: httpx.Response) -> float | None:
    """``Retry-After`` in either form, or EUMETSAT's time in milliseconds since 1970."""
    with suppress(*MALFORMED, FeedError):
        if (header := response.headers.get("Retry-After")) is None:
            message = json.loads(_body(response, 10_000))["message"]
            return int(message["retryAfter"]) / 1000 - time.time()
        if header.strip().isdigit():
            return float(header)
        return email.utils.parsedate_to_datetime(header).timestamp() - time.time()
    return None


def _failure(response: httpx.Response, account: Account | None) -> FeedError:
    status = response.status_code
    cause = f"{host_of(response.url)} answered {status} {httpx.codes.get_reason_phrase(status)}"
    if status in (408, 429) or status >= 500:
        wait_s = _asked_wait_s(response)  # by this machine's clock, it may be past
        return PassingError(cause, wait_s if wait_s and wait_s > 0 else None)
    if account and status in (401, 403):
        return UnavailableError(f"{cause}; {account.steps}")
    return MissingError(cause) if status in (404, 410) else FeedError(cause)


class Web:
    """One pool of connections, for several threads. Setting `stop` ends what is under way."""

    def __init__(self, retry_pause_s: float) -> None:
        self.stop = threading.Event()
        self._retry_pause_s = retry_pause_s
        self._answered: set[str] = set()
        self._not_before: dict[str, float] = {}
        headers = {"User-Agent": f"plumewatch/{__version__}"}
        try:
            self._client = httpx.Client(headers=headers, timeout=_TIMEOUT)
        except (ImportError, ValueError, httpx.InvalidURL):
            raise SettingsError("a proxy variable is not an http:// or https:// address") from None

    def close(self) -> None:
        """Stop, and close the connections."""
        self.stop.set()
        self._client.close()

    def pause(self, seconds: float = 0.0) -> None:
        """Wait, or raise `InterruptedError` on being stopped."""
        if self.stop.wait(seconds):
            raise InterruptedError("the download was stopped")

    def patiently(self, action: Callable[[], _T], progress: Callable[[], int] = int) -> _T:
        """Try again after growing pauses. A try that takes `progress` further is not counted."""
        failures, furthest = 0, progress()
        while True:
            try:
                return action()
            except PassingError as error:
                failures = 1 if progress() > furthest else failures + 1
                furthest = max(furthest, progress())
                if failures == _TRIES:
                    raise FeedError(f"{error}, {_TRIES} times") from None
                self.pause(0 if error.wait_s else self._retry_pause_s * 2 ** (failures - 1))

    def _send(self, request: httpx.Request) -> httpx.Response:
        host = host_of(request.url)
        if (wait_s := self._not_before.get(host, 0) - time.monotonic()) > _LONGEST_WAIT_S:
            raise UnavailableError(f"{host} asks to be left alone for {wait_s / 60:.0f} minutes")
        self.pause(max(wait_s, 0))
        try:
            response = self._client.send(request, stream=True)
        except _NO_CONNECTION as error:
            if host in self._answered:  # a moment's fault, perhaps
                self._answered.discard(host)
                raise PassingError(f"the connection to {host} was lost") from None
            why = "its certificate is not trusted" if "CERTIFICATE" in str(error) else None
            why = why or "check the network, and HTTPS_PROXY if you need a proxy"
            raise UnavailableError(f"cannot reach {host}; {why}") from None
        except httpx.TimeoutException:
            if host not in self._answered:
                raise UnavailableError(f"{host} does not answer") from None
            raise
        self._answered.add(host)
        return response

    def _follow(
        self, url: httpx.URL, headers: Mapping[str, str], account: Account | None
    ) -> httpx.Response:
        refused = None
        for _ in range(_MOST_REDIRECTS):
            token = account.token() if account and account.owns(url) else None
            bearer = {"Authorization": f"Bearer {token}"} if token else {}
            request = self._client.build_request("GET", url, headers={**headers, **bearer})
            response = self._send(request)
            if response.next_request:
                response.close()
                url = response.next_request.url
            elif account and token and response.status_code == 401 and not refused:
                response.close()
                account.token(refused := token)
            else:
                return response
        raise FeedError(f"{host_of(url)} redirects without end")

    @contextmanager
    def _checked(
        self, url: str, send: Callable[[], httpx.Response], account: Account | None, also: range
    ) -> Iterator[httpx.Response]:
        """The errors of httpx are not passed on: they can quote an address or a header."""
        try:
            with closing(send()) as response:
                if not (response.is_success or response.status_code in also):
                    failure = _failure(response, account)
                    if isinstance(failure, PassingError) and failure.wait_s:
                        self._not_before[host_of(response.url)] = time.monotonic() + failure.wait_s
                    raise failure
                yield response
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise FeedError("the provider gave an address that is not one of the web") from None
        except httpx.RequestError as error:
            what = "timed out" if isinstance(error, httpx.TimeoutException) else "broke off"
            raise PassingError(f"the connection to {host_of(url)} {what}") from None

    @contextmanager
    def stream(
        self, url: str, headers: Mapping[str, str], account: Account | None = None
    ) -> Iterator[httpx.Response]:
        """One try at a GET. The status is a success, or 416 for a range beyond the end."""
        with self._checked(
            url, lambda: self._follow(httpx.URL(url), headers, account), account, range(416, 417)
        ) as response:
            yield response

    def read(
        self,
        url: str,
        parse: Callable[[bytes, httpx.Headers], _T],
        headers: Mapping[str, str] | None = None,
        account: Account | None = None,
    ) -> _T:
        """A small reply. One that `parse` cannot read is a failure, whatever its status."""

        def once() -> _T:
            with self.stream(url, headers or {}, account) as response:
                content = _body(response, _MOST_REPLY_BYTES)
            try:
                return parse(content, response.headers)
            except MALFORMED:
                raise PassingError(f"{host_of(url)} sent an error page, not its data") from None

        return self.patiently(once)

    def log_in(self, url: str, form: Mapping[str, str], basic: tuple[str, str] | None) -> Any:
        """Post credentials, never to be redirected. A refusal raises `PermissionError`."""
        if not _is_private(httpx.URL(url)):
            raise UnavailableError(f"credentials are not sent to {host_of(url)} without HTTPS")
        request = self._client.build_request(
            "POST", url, data=form, headers={"Accept": "application/json"}
        )
        if basic:
            request = next(httpx.BasicAuth(*basic).auth_flow(request))

        def once() -> Any:
            with self._checked(url, lambda: self._send(request), None, range(400, 404)) as response:
                if not response.is_success:
                    raise PermissionError
                return json.loads(_body(response, 100_000))

        return self.patiently(once)
