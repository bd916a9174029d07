"""``plumewatch fetch``."""

import re
from argparse import ArgumentParser, Namespace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from plumewatch.fetching import flags
from plumewatch_shared.errors import SettingsError

SUMMARY = "download the satellite files that cover a volcano or a box, and winds"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    # Otherwise a box that begins in the west, such as -25,63,-13,67, is taken for a flag.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--volcano", metavar="NAME", help="name or number")
    where.add_argument("--bbox", metavar="W,S,E,N", help="a box, in degrees")
    where.add_argument("--check", action="store_true", help="only try each provider and account")
    parser.add_argument("--start", metavar="T", help="in UTC, as 2021-02-23 or 2021-02-23T11:30")
    parser.add_argument("--end", metavar="T", help="a day is included whole; default: now")
    parser.add_argument("--days", type=flags.days, metavar="N", help="the last N days")
    parser.add_argument("-o", "--out", type=Path, metavar="DIR", help="folder for the files")
    parser.add_argument(
        "--instrument",
        type=str.lower,
        choices=("tropomi", "omi", "omps", "gome-2", "iasi"),
        default="tropomi",
        help="default: %(default)s",
    )
    parser.add_argument("--level", type=int, choices=(1, 2), help="default: 2, and 1 for IASI")
    parser.add_argument("--winds", action="store_true", help="also GFS winds for those times")
    parser.add_argument("--dry-run", action="store_true", help="only list the files")
    flags.add_download_arguments(parser)


def _time(flag: str, text: str) -> datetime:
    from plumewatch_ingest.download.query import in_utc

    try:
        if 1970 <= (time := in_utc(text)).year < 2200:
            return time
    except (ValueError, OverflowError):
        pass
    raise SettingsError(f"{flag}: {text!r} is not a time such as 2021-02-23 or 2021-02-23T11:30")


def _period(arguments: Namespace) -> tuple[datetime, datetime]:
    now = datetime.now(UTC)
    if bool(arguments.days) == bool(arguments.start) or (arguments.days and arguments.end):
        raise SettingsError("give either --days, or --start and --end")
    if arguments.days:
        return now - arguments.days, now
    start, end = _time("--start", arguments.start), now
    if arguments.end:
        end = _time("--end", arguments.end)
        if re.fullmatch(r"[\d-]{8,10}", arguments.end):
            end += timedelta(days=1)
    if start >= end:
        raise SettingsError(f"--start is not before {'--end' if arguments.end else 'now'}")
    return start, end


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.fetching.areas import box_area, volcano_area
    from plumewatch.fetching.checking import check_providers
    from plumewatch.fetching.order import Order, fetch
    from plumewatch_ingest.download.products import product_of
    from plumewatch_ingest.download.query import Query
    from plumewatch_shared.settings.loading import load_settings

    settings = load_settings(arguments.config)
    if arguments.check:
        return check_providers(settings.feeds)
    if arguments.out is None and not arguments.dry_run:
        raise SettingsError("give a folder for the files, with -o")
    named = arguments.volcano is not None
    order = Order(
        product=product_of(arguments.instrument, arguments.level),
        area=volcano_area(arguments.volcano, settings) if named else box_area(arguments.bbox),
        period=Query(*_period(arguments)),
        folder=arguments.out or Path(),
        winds=arguments.winds,
        dry_run=arguments.dry_run,
        agreed=arguments.yes,
    )
    return fetch(order, settings.feeds).print_problems()
