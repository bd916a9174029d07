"""Where the NATS server is."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.service import ServiceSettings

BUS_FILE = "bus.json"  # in the data folder: how to reach the server that `plumewatch up` runs


@dataclass(frozen=True)
class BusAddress:
    """A NATS server, and the credentials for it."""

    url: str
    user: str
    password: str | None = field(repr=False)


def read_bus_file(data: Path) -> BusAddress | None:
    """The server of the system in a data folder, if it has been started."""
    try:
        saved = json.loads((data / BUS_FILE).read_bytes())
        return BusAddress(saved["url"], saved["user"], saved["password"])
    except (FileNotFoundError, ValueError, KeyError):
        return None


def find_bus(service: ServiceSettings) -> BusAddress:
    """The server in the settings, or else the one that `plumewatch up` runs."""
    if service.nats_url is not None:
        password = service.nats_password and service.nats_password.get_secret_value()
        return BusAddress(service.nats_url, service.nats_user, password or None)
    if address := read_bus_file(service.data):
        return address
    raise SettingsError(
        "no NATS server: set service.nats_url, or give --data the folder of a `plumewatch up`"
    )
