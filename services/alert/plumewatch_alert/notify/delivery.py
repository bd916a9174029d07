"""What every way of sending has in common."""

import ssl
from collections.abc import Callable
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
