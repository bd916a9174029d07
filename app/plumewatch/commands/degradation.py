"""``plumewatch degradation``."""

from argparse import ArgumentParser, Namespace
from datetime import date
from pathlib import Path

SUMMARY = "keep daily mean reflectances, and fit the aerosol index's degradation correction"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "products", nargs="*", type=Path, metavar="PRODUCTS", help="aai.nc files, or their folders"
    )
    kept = parser.add_mutually_exclusive_group(required=True)
    kept.add_argument("--means", type=Path, metavar="FILE", help="daily means; made or added to")
    kept.add_argument(
        "--data", type=Path, metavar="DIR", help="use the services' products, and their daily means"
    )
    parser.add_argument(
        "-o", "--out", type=Path, metavar="FILE.json", help="fit, and write it here"
    )
    parser.add_argument(
        "--degree", type=int, choices=range(1, 9), default=4, metavar="P", help="default: 4"
    )
    parser.add_argument(
        "--harmonics", type=int, choices=range(13), default=6, metavar="Q", help="default: 6"
    )
    for flag, which in (("--since", "first"), ("--until", "last")):
        parser.add_argument(
            flag, type=date.fromisoformat, metavar="YYYY-MM-DD", help=f"{which} day to fit"
        )
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings, for --data")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    import sys

    from plumewatch import degradation
    from plumewatch_shared.errors import SettingsError

    if arguments.data and arguments.products:
        raise SettingsError("--data takes its products from the store; give PRODUCTS with --means")
    if arguments.data:
        means, problems = degradation.collect_stored(arguments.data, arguments.config)
    else:
        means, problems = degradation.collect_files(arguments.products, arguments.means)
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    print(*degradation.describe(means), sep="\n")
    if arguments.out:
        period = arguments.since or date.min, arguments.until or date.max
        degradation.fit(means, arguments.out, period, arguments.degree, arguments.harmonics, print)
    return 1 if problems else 0
