"""``plumewatch view``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "open the portal on the output of `plumewatch run`"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "results", type=Path, metavar="OUT", help="output folder of `run` or `demo`"
    )
    parser.add_argument("--port", type=int, help="default: 8000, or any free one if that is taken")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.viewing import view
    from plumewatch_shared.settings.loading import load_settings

    given = arguments.port is not None
    service = {"port": arguments.port} if given else None
    settings = load_settings(arguments.config, service=service)
    view(arguments.results, settings, any_port=not given, browser=not arguments.no_browser)
    return 0
