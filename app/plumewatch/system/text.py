"""Text on its way to a terminal."""

from plumewatch.wording import printable


def printable_lines(text: str) -> str:
    """Lines that may hold names from files, without control codes."""
    return "\n".join(map(printable, text.split("\n")))
