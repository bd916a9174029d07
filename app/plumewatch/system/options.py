"""The flags that ``up`` and ``serve`` share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plumewatch_shared.settings.root import Settings


def add_system_arguments(parser: ArgumentParser, workers_help: str) -> None:
    """Where the data is, where to listen, and how much to do at once."""
    parser.add_argument("--data", type=Path, metavar="DIR", help="default: plumewatch-data")
    parser.add_argument("--host", help="default: 127.0.0.1; any other needs PLUMEWATCH_API_TOKEN")
    parser.add_argument("--workers", type=int, metavar="N", help=workers_help)
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def system_settings(arguments: Namespace, **more: Any) -> "Settings":
    """The settings in force, with `more` as keys of ``[service]``."""
    from plumewatch_shared.errors import SettingsError
    from plumewatch_shared.settings.loading import load_settings
    from plumewatch_uv_so2.methods import method_names

    flags = {"data": arguments.data, "host": arguments.host, **more}
    service = {name: value for name, value in flags.items() if value is not None}
    settings = load_settings(arguments.config, workers=arguments.workers, service=service)
    if settings.method not in (known := method_names()):  # now, rather than with each granule
        raise SettingsError(f"method: {settings.method!r} is not one of {', '.join(known)}")
    return settings
