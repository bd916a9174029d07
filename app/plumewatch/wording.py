"""Faults and text from files, made fit for one line of a terminal."""

import logging
from concurrent.futures.process import BrokenProcessPool

from plumewatch_shared.errors import InputError, PlumewatchError

_log = logging.getLogger(__name__)


def printable(text: str) -> str:
    """Text from a file or its name, on one line and without control codes."""
    return "".join(character if character.isprintable() else "?" for character in text)


def counted(count: int, noun: str) -> str:
    """Such as "no days", "1 day" and "2 days"."""
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def printable_lines(text: str) -> str:
    """Lines that may hold names from files, without control codes."""
    return "\n".join(map(printable, text.split("\n")))


def cause_of(error: Exception) -> str:
    """One line for the user. The traceback of an unforeseen error goes to the debug log."""
    if isinstance(error, PlumewatchError):
        return error.cause if isinstance(error, InputError) else str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror.lower()}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, BrokenProcessPool | MemoryError):
        return "a worker died, most likely for lack of memory; try fewer --workers"
    _log.debug("unforeseen error", exc_info=error)
    return f"internal error ({type(error).__name__}: {error}); --verbose shows where"
