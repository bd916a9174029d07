"""What every way of sending has in common."""

import os
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from plumewatch_alert.notify.message import Message
from plumewatch_shared.errors import SettingsError

Send = Callable[[Message], None]


class DeliveryError(Exception):
    """A message did not get through. The text is public: it has no secret and no address."""

    def __init__(
        self, cause: str, *, permanent: bool = False, wait_s: float = 0.0, detail: str = ""
    ) -> None:
        super().__init__(cause)
        self.permanent = permanent
        self.wait_s = wait_s  # what the receiver asked for
        self.detail = detail  # a mail server's own words, for the operator alone


def network_cause(error: BaseException) -> str:
    """Why a connection failed, without the library's text, which may quote an address."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate is not trusted for this name (see notify.ca_file)"
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed ({cause.reason or type(cause).__name__})"
        if isinstance(cause, TimeoutError):
            return "no answer in time"
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return type(error).__name__


@contextmanager
def deadline(limit_s: float) -> Iterator[Callable[[socket.socket], None]]:
    """Cut the connections given to the function after `limit_s`, and raise `TimeoutError`.

    A socket's own timeout starts again with every byte, so it never ends a reply that trickles.
    """
    copies: list[socket.socket] = []  # TLS takes over the original
    expired = threading.Event()

    def cut() -> None:
        expired.set()
        for copy in copies:
            with suppress(OSError):
                copy.shutdown(socket.SHUT_RDWR)

    def watch(connection: socket.socket) -> None:
        copies.append(socket.socket(fileno=os.dup(connection.fileno())))
        if expired.is_set():
            cut()

    timer = threading.Timer(limit_s, cut)
    timer.daemon = True
    timer.start()
    try:
        yield watch
    except Exception:
        if not expired.is_set():
            raise
    finally:
        timer.cancel()
        timer.join()
        for copy in copies:
            copy.close()
    if expired.is_set():
        raise TimeoutError


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Verify servers against the system's authorities, and those in `ca_file`."""
    context = ssl.create_default_context()
    if ca_file:
        try:
            context.load_verify_locations(ca_file)
        except OSError as error:
            cause = "not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise SettingsError(f"notify.ca_file: {ca_file}: {cause}") from error
    return context
