"""``plumewatch emissions``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "write a volcano's daily SO2 emission as a table and a chart"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    flags.add_source(parser)
    parser.add_argument("--volcano", required=True, metavar="NAME", help="a name or a number")
    parser.add_argument("--start", metavar="DAY", help="first day or month; default: the earliest")
    parser.add_argument("--end", metavar="DAY", help="last day or month; default: the latest")
    parser.add_argument(
        "--winds",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="default: those that the run or the system was given",
    )
    parser.add_argument(
        "-o", "--out", type=Path, required=True, metavar="DIR", help="for the files"
    )


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.emissions import emissions_of, summary
    from plumewatch_alert.export.emissions import emissions_csv
    from plumewatch_alert.plotting.emissions import emissions_png

    emissions = emissions_of(arguments)
    flags.write(arguments.out / "emissions.csv", emissions_csv(emissions))
    flags.write(arguments.out / "emissions.png", emissions_png(emissions))
    print(summary(emissions))
    return 0
