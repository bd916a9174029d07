"""Sending email over SMTP."""

import smtplib
import ssl
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from plumewatch_alert.notify.delivery import DeliveryError, deadline, network_cause
from plumewatch_alert.notify.email_format import alert_email
from plumewatch_alert.notify.message import Message
from plumewatch_alert.text.wording import plain
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.notify import NotifySettings

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_LOGIN_REQUIRED = 530
MOST_CONNECTIONS = 3  # mail servers limit how many one client may hold
# RFC 5321, 4.5.3.2.6. The server has the mail by then, so giving up sooner sends it twice.
ACCEPTANCE_S = 600.0


def _refusal(what: str, code: int, words: bytes | str) -> DeliveryError:
    return DeliveryError(
        f"the mail server refused the {what} ({code})",
        permanent=code >= 500 and code != _LOGIN_REQUIRED,
        detail=plain(words if isinstance(words, str) else words.decode(errors="replace"), 200),
    )


class _Connection(smtplib.SMTP):
    """It waits long for a mail to be accepted, and for no reply without end."""

    def getreply(self) -> tuple[int, bytes]:
        assert self.sock is not None
        with deadline(self.sock.gettimeout() or ACCEPTANCE_S) as watch:
            watch(self.sock)
            return super().getreply()

    def data(self, msg: Any) -> tuple[int, bytes]:
        assert self.sock is not None
        self.sock.settimeout(ACCEPTANCE_S)
        reply = super().data(msg)
        self.sock.settimeout(self.timeout)
        return reply


class _TlsConnection(_Connection, smtplib.SMTP_SSL):
    """The same, with TLS from the start."""


class Mailer:
    """One SMTP server. It never falls back from TLS to plain text."""

    def __init__(
        self,
        settings: NotifySettings,
        tls: ssl.SSLContext,
        read_map: Callable[[Message], bytes | None],
    ) -> None:
        if not settings.smtp_host:
            raise SettingsError("notify.smtp_host is needed to send email")
        self._password = settings.smtp_password.get_secret_value() if settings.smtp_password else ""
        if bool(settings.smtp_user) != bool(self._password):
            raise SettingsError("notify.smtp_user and notify.smtp_password go together")
        if self._password and settings.smtp_security == "none":
            raise SettingsError("notify.smtp_password is never sent without TLS (smtp_security)")
        if not f"{settings.smtp_user}{self._password}".isascii():
            raise SettingsError("notify.smtp_user and notify.smtp_password must be ASCII")
        self._host, self._settings = settings.smtp_host, settings
        self._tls, self._read_map = tls, read_map
        self._connections = threading.Semaphore(MOST_CONNECTIONS)

    def _connect(self) -> smtplib.SMTP:
        settings = self._settings
        port = settings.smtp_port or _PORTS[settings.smtp_security]
        name = settings.sender.partition("@")[2]  # smtplib's own choice waits for a DNS look-up
        if settings.smtp_security == "tls":
            return _TlsConnection(
                self._host, port, name, timeout=settings.timeout_s, context=self._tls
            )
        return _Connection(self._host, port, name, settings.timeout_s)

    def _hand_over(self, sender: str, recipient: str, mail: bytes) -> None:
        with closing(self._connect()) as server:
            if self._settings.smtp_security == "starttls":
                server.starttls(context=self._tls)
            if self._settings.smtp_user:
                server.login(self._settings.smtp_user, self._password)
            server.sendmail(sender, [recipient], mail)
            with suppress(OSError):  # the mail is accepted, however the farewell goes
                server.quit()

    def send(self, recipient: str, message: Message) -> None:
        """Hand a message to the server, with its map, or raise `DeliveryError`."""
        mail = alert_email(message, recipient, self._read_map(message))
        self.deliver(message.sender, recipient, mail)

    def deliver(self, sender: str, recipient: str, mail: bytes) -> None:
        """Hand one email to the server, or raise `DeliveryError`."""
        try:
            with self._connections:
                self._hand_over(sender, recipient, mail)
        except smtplib.SMTPRecipientsRefused as error:
            raise _refusal("recipient", *error.recipients[recipient]) from None
        except smtplib.SMTPDataError as error:
            raise _refusal("message", error.smtp_code, error.smtp_error) from None
        except smtplib.SMTPSenderRefused as error:
            refusal = _refusal("sender", error.smtp_code, error.smtp_error)
            raise DeliveryError(str(refusal), detail=refusal.detail) from None
        except smtplib.SMTPAuthenticationError as error:
            cause = f"the mail server refused the login ({error.smtp_code})"
            raise DeliveryError(cause) from None
        except smtplib.SMTPNotSupportedError as error:
            missing = "STARTTLS (see notify.smtp_security)" if "TLS" in str(error) else "a login"
            raise DeliveryError(f"the mail server does not offer {missing}") from None
        except smtplib.SMTPResponseException as error:
            raise DeliveryError(f"the mail server answered {error.smtp_code}") from None
        except OSError as error:
            raise DeliveryError(f"mail server: {network_cause(error)}") from None
