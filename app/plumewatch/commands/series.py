"""``plumewatch series``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "write a region's daily SO2 and aerosol index as CSV"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    flags.add_source(parser)
    flags.add_gridding(parser, region=None)
    parser.add_argument("--start", metavar="DAY", help="first day or month; default: the earliest")
    parser.add_argument("--end", metavar="DAY", help="last day or month; default: the latest")
    parser.add_argument("-o", "--out", type=Path, help="a .csv file; default: standard output")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_alert.archive.periods import Period
    from plumewatch_alert.archive.series import SeriesRow
    from plumewatch_alert.export.csv_files import table_csv

    period = Period.between(arguments.start, arguments.end)
    with flags.opened(arguments) as archive:
        rows = archive.series(period, flags.choice_of(arguments), arguments.region)
        content = table_csv(list(SeriesRow.model_fields), map(dict, rows))
        if arguments.out:
            flags.write(flags.targets(arguments.out, ["series.csv"])[0], content)
        else:
            sys.stdout.write(content.decode().replace("\r\n", "\n"))
        return flags.status(archive)
