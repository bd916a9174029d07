"""What the commands that read the archive have in common: their flags, and where they write."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_shared.errors import InputError
from plumewatch_shared.files import replacing

if TYPE_CHECKING:
    from plumewatch_alert.archive.archive import Archive, Choice
    from plumewatch_alert.archive.periods import Period

# What someone means as a file, and so must not become a folder.
_FILE_SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".pdf", ".svg", ".tif", ".tiff"),
    *(".asp", ".bin", ".csv", ".geojson", ".json", ".nc", ".txt", ".xlsx"),
}


def add_source(parser: ArgumentParser) -> None:
    """Where the archive is."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "results", nargs="?", type=Path, metavar="OUT", help="output folder of `plumewatch run`"
    )
    source.add_argument("--data", type=Path, metavar="DIR", help="data folder of a running system")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")
    parser.add_argument("--instrument", metavar="NAME", help="only this one, such as GOME-2")


def add_gridding(parser: ArgumentParser, region: str | None = "world") -> None:
    """Which data are averaged, and on which cells."""
    parser.add_argument(
        "--region",
        default=region,
        help="a name, or WEST,SOUTH,EAST,NORTH (write --region=-30,... if WEST is negative)",
    )
    parser.add_argument("--grid", metavar="LATxLON", help="cell size in degrees, such as 1x1.25")
    parser.add_argument(
        "--max-cloud-fraction", type=float, metavar="0.1..0.5", help="leave out cloudier pixels"
    )
    parser.add_argument(
        "--simulated", action="store_const", const=True, help="take simulated data, not measured"
    )


def add_period(parser: ArgumentParser) -> None:
    """A day or a month."""
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--day", dest="period", metavar="YYYY-MM-DD", help="in UTC")
    when.add_argument("--month", dest="period", metavar="YYYY-MM")


def opened(arguments: Namespace) -> AbstractContextManager["Archive"]:
    """The archive that the flags name."""
    from plumewatch_alert.archive.opening import open_archive
    from plumewatch_shared.settings.loading import load_settings

    grid = getattr(arguments, "grid", None)
    settings = load_settings(arguments.config, archive={"grid_deg": grid} if grid else None)
    return open_archive(settings, arguments.results, arguments.data)


def choice_of(arguments: Namespace) -> "Choice":
    """The data that the flags of `add_gridding` choose."""
    from plumewatch_alert.archive.archive import Choice

    return Choice(arguments.instrument, arguments.simulated, arguments.max_cloud_fraction)


def period_of(arguments: Namespace, archive: "Archive") -> "Period":
    """The period that was given, or else the latest day with data."""
    from plumewatch_alert.archive.periods import Period

    if arguments.period:
        return Period.parse(arguments.period)
    if not (days := archive.alert_index.days_with_data(arguments.instrument)):
        raise InputError("there is no such data in the archive")
    return Period(days[-1], days[-1])


def targets(out: Path, names: Sequence[str]) -> list[Path]:
    """`out` is a folder for files of these names, unless it ends as the one file does."""
    if not names or out.is_dir():
        return [out / name for name in names]
    if (given := out.suffix.lower()) != (own := Path(names[0]).suffix).lower():
        if given in _FILE_SUFFIXES:
            raise InputError(f"this writes {own}, not {given}; or give a folder", str(out))
        return [out / name for name in names]
    if len(names) > 1:
        raise InputError(f"there are {len(names)} files to write, so give a folder", str(out))
    return [out]


def write(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write a file, whole or not at all, and print its name."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
    print(path)


def status(archive: "Archive") -> int:
    """The exit status: 1 if a result lacks a granule that could not be read."""
    if archive.sum_store.unreadable:
        print(f"error: unreadable granules: {len(archive.sum_store.unreadable)}", file=sys.stderr)
    return int(bool(archive.sum_store.unreadable))
