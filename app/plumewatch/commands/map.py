"""``plumewatch map``."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "draw a day or a month: the world, a region, or each alerted box"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    flags.add_source(parser)
    flags.add_period(parser)
    flags.add_gridding(parser)
    parser.add_argument("--layer", choices=("so2", "aerosol", "slant"), default="so2")
    parser.add_argument("--boxes", action="store_true", help="also its alerted 5 degree boxes")
    parser.add_argument("-o", "--out", type=Path, required=True, help="a .png file, or a folder")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_alert.archive.regions import Box, find_region
    from plumewatch_shared.errors import InputError

    with flags.opened(arguments) as archive:
        period, choice = flags.period_of(arguments, archive), flags.choice_of(arguments)
        places: dict[str, str | Box] = {re.sub(r"[^\w.-]", "_", arguments.region): arguments.region}
        if arguments.boxes:
            if period.first != period.last:
                raise InputError("boxes are alerted by the day; give --day, not --month")
            region = find_region(arguments.region, archive.regions)
            for west, south in filter(region.touches, sorted(archive.box_alerts(period, choice))):
                name = f"box-{abs(south):02}{'NS'[south < 0]}{abs(west):03}{'EW'[west < 0]}"
                places[name] = west, south
        paths = flags.targets(
            arguments.out, [f"{arguments.layer}-{period}-{p}.png" for p in places]
        )
        for path, place in zip(paths, places.values(), strict=True):
            picture = archive.map(period, choice, arguments.layer, place, fine=not arguments.grid)
            flags.write(path, picture)
        return flags.status(archive)
