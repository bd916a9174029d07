"""``plumewatch up``."""

from argparse import ArgumentParser, Namespace

from plumewatch.system.options import add_system_arguments, system_settings

SUMMARY = "run NATS and the five services on this machine, and watch an inbox folder"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("--port", type=int, help="the first of five ports; default: 8000")
    parser.add_argument(
        "--watch",
        action="append",
        metavar="VOLCANO",
        help="download new overpasses of this volcano, or of `world`; may be repeated",
    )
    add_system_arguments(parser, "tasks at once in each service; default: one a core")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.system.up import run_system

    settings = system_settings(arguments, port=arguments.port)
    if arguments.watch:
        feeds = settings.feeds.model_copy(update={"watch": tuple(arguments.watch)})
        settings = settings.model_copy(update={"feeds": feeds})
    run_system(settings, arguments.config)
    return 0
