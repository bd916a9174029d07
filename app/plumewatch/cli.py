"""The command line. Nothing heavy is imported until a command runs, so help comes at once."""

import argparse
import io
import logging
import pkgutil
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from plumewatch import commands
from plumewatch_shared.errors import PlumewatchError, SettingsError
from plumewatch_shared.version import __version__

USAGE_ERROR = 2
INTERRUPTED = 128 + signal.SIGINT


def build_parser() -> argparse.ArgumentParser:
    """All commands and their flags."""
    parser = argparse.ArgumentParser(
        prog="plumewatch",
        description="Volcanic SO2 columns, aerosol indices and alerts from satellite spectra.",
        epilog="Plumewatch is not an official advisory.",
    )
    parser.add_argument("--version", action="version", version=f"plumewatch {__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}")
        name, summary = module.name.replace("_", "-"), command.SUMMARY
        added = choices.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_arguments(added)
        added.add_argument("-v", "--verbose", action="store_true", help="show tracebacks")
        added.set_defaults(execute=command.execute)
    return parser


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status."""
    parsed = build_parser().parse_args(arguments)
    logging.basicConfig(format="%(levelname)s: %(message)s")
    if parsed.verbose:
        logging.getLogger("plumewatch").setLevel(logging.DEBUG)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # volcano names in an ASCII terminal
    try:
        return parsed.execute(parsed)
    except (PlumewatchError, OSError) as error:
        if parsed.verbose:
            raise
        print(f"error: {_explained(error)}", file=sys.stderr)
        return USAGE_ERROR if isinstance(error, SettingsError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
