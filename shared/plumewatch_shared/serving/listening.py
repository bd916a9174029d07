"""Opening a service's port."""

import errno
import ipaddress
import socket

from plumewatch_shared.errors import PlumewatchError, SettingsError
from plumewatch_shared.settings.root import Settings


def listen(settings: Settings, port: int) -> socket.socket:
    """A listening socket, or an error that says what to change."""
    host = settings.service.host
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (socket.gaierror, UnicodeError):
        raise SettingsError(f"service.host: {host!r} is not an address of this machine") from None
    family, _, _, _, address = found[0]
    if not settings.api_token and not ipaddress.ip_address(address[0]).is_loopback:
        raise SettingsError(
            f"listening on {host} would let anyone send data; set PLUMEWATCH_API_TOKEN first"
        )
    try:
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = f"port {port} is already in use; stop what uses it, or choose another --port"
            raise PlumewatchError(cause) from None
        raise PlumewatchError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener
