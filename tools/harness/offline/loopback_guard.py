"""Keeps a Python process, and the Python processes that it starts, on loopback.

A connection, datagram or name look-up that would go further is refused before the system sees it.
It is also written to a log, because the code under test may well swallow the error.
"""

import ipaddress
import os
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

LOG_VARIABLE = "LOOPBACK_GUARD_LOG"
_SENDING = ("socket.connect", "socket.sendto", "socket.sendmsg")
_LOOKING_UP = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")


class BeyondLoopbackError(OSError):
    """The process tried to reach another machine."""


def _is_local(host: str | bytes | None) -> bool:
    name = os.fsdecode(host or "localhost")
    try:
        address = ipaddress.ip_address(name.removeprefix("::ffff:"))
    except ValueError:
        return name == "localhost"
    return address.is_loopback or address.is_unspecified


def _refuse_unless_local(action: str, host: str | bytes | None) -> None:
    if _is_local(host):
        return
    # Mail libraries ask for this machine's full name, and manage without it.
    if (action, host) != ("socket.gethostbyaddr", socket.gethostname()):
        with Path(os.environ.get(LOG_VARIABLE, os.devnull)).open("a", encoding="utf-8") as log:
            log.write(f"{action} {host!r}\n")
    raise BeyondLoopbackError(f"the tests stay on loopback, and {host!r} is beyond it")


def _check_address(action: str, address: object) -> None:
    if isinstance(address, tuple) and isinstance(address[0], str | bytes):
        _refuse_unless_local(action, address[0])


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _SENDING:
        _check_address(event, arguments[1])
    elif event in _LOOKING_UP:
        _refuse_unless_local(event, arguments[0])
    elif event == "socket.getnameinfo":
        _check_address(event, arguments[0])


def _checked(name: str) -> Callable[..., Any]:
    """These methods look a name up before they raise their audit event."""
    method = getattr(socket.socket, name)

    def checked(self: socket.socket, *arguments: Any) -> Any:
        _check_address(f"socket.{name}", arguments[-1])
        return method(self, *arguments)

    return checked


def install() -> None:
    """Guard this process, for good."""
    sys.addaudithook(_audit)
    for name in ("connect", "connect_ex", "sendto"):
        setattr(socket.socket, name, _checked(name))


def install_with_children(log: Path) -> None:
    """Guard this process and those that inherit its environment."""
    paths = str(Path(__file__).parent), os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    os.environ[LOG_VARIABLE] = str(log)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]  # a proxy on loopback would be a way out
    install()
