"""The command line. Nothing heavy is imported until a command runs, so help comes at once."""

import argparse
import io
import logging
import os
import pkgutil
import select
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from plumewatch import commands
from plumewatch_shared.errors import ON_WINDOWS, PlumewatchError, SettingsError, one_line
from plumewatch_shared.version import __version__

USAGE_ERROR = 2
INTERRUPTED = 128 + signal.SIGINT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_ERROR, f"error: {one_line(message)}; see `{self.prog} --help`\n")


def build_parser() -> argparse.ArgumentParser:
    """All commands and their flags."""
    parser = _Parser(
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
    if isinstance(error, PlumewatchError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    return f"internal error ({type(error).__name__}: {error}); --verbose shows where"


def _reader_has_gone() -> bool:
    """As after ``| head``. Python would complain again when it flushes on its way out."""
    watched = select.poll()
    watched.register(1, select.POLLERR)
    if gone := bool(watched.poll(0)):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return gone


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status."""
    # Files are written under private names, so HDF5's locks guard nothing. They fail on some
    # network disks, and pass to any program that another thread starts, as Matplotlib does.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if sys.platform.startswith("win"):
        print(f"error: {ON_WINDOWS}", file=sys.stderr)
        return 1
    parser, given = build_parser(), sys.argv[1:] if arguments is None else arguments
    if not given:
        parser.print_help(sys.stderr)
        return USAGE_ERROR
    parsed = parser.parse_args(given)
    logging.basicConfig(format="%(levelname)s: %(message)s")
    if parsed.verbose:
        logging.getLogger("plumewatch").setLevel(logging.DEBUG)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # volcano names in an ASCII terminal
    try:
        status = parsed.execute(parsed)
        sys.stdout.flush()
        return status
    except Exception as error:
        if isinstance(error, BrokenPipeError) and _reader_has_gone():
            return 128 + signal.SIGPIPE
        if parsed.verbose:
            raise
        print(f"error: {one_line(_explained(error))}", file=sys.stderr)
        return USAGE_ERROR if isinstance(error, SettingsError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
