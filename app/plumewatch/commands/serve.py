"""``plumewatch serve``."""

from argparse import ArgumentParser, Namespace

from plumewatch.system.options import add_system_arguments, system_settings
from plumewatch_shared.errors import SettingsError

SUMMARY = "run one service"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("service", choices=("ingest", "uv-so2", "aai", "iasi", "alert"))
    parser.add_argument(
        "--port", type=int, help="this service's own port, or 0 for any; default: 8000 to 8004"
    )
    add_system_arguments(parser, "tasks at once; default: 1")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.system.wiring import find_service
    from plumewatch_shared.serving.running import run_service
    from plumewatch_shared.settings.service import PORT_OFFSETS

    name, port, settings = arguments.service, arguments.port, system_settings(arguments)
    if port is None:
        port = settings.service.port + PORT_OFFSETS[name]
    elif not 0 <= port <= 65535:
        raise SettingsError("--port must be from 0 to 65535")
    run_service(name, find_service(name), settings, port)
    return 0
