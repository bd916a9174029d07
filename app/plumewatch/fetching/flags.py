"""The flags that ``fetch`` and ``recent`` share."""

from argparse import ArgumentParser, ArgumentTypeError
from datetime import timedelta
from pathlib import Path

_MOST_DAYS = 10_000


def days(text: str) -> timedelta:
    """The value of ``--days``."""
    if not 0 < float(text) <= _MOST_DAYS:
        raise ArgumentTypeError(f"must be above 0, and at most {_MOST_DAYS}")
    return timedelta(days=float(text))


def add_download_arguments(parser: ArgumentParser) -> None:
    """Consent and settings."""
    parser.add_argument("-y", "--yes", action="store_true", help="do not ask, however large it is")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")
