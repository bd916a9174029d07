"""``plumewatch archive``."""

from argparse import ArgumentParser, Namespace

from plumewatch import archive_flags as flags

SUMMARY = "list granules and alerts by day, instrument and volcano"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    flags.add_source(parser)
    flags.add_period(parser)
    parser.add_argument("--volcano", help="its number, or part of its name")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_alert.archive.listing import archive_day, archive_days, day_lines
    from plumewatch_alert.archive.periods import Period

    period = Period.between(arguments.period, arguments.period)
    wanted = arguments.instrument, arguments.volcano
    with flags.opened(arguments) as archive:
        days = archive_days(archive.alert_index, period, *wanted)
        for day in days:
            print(*day_lines(archive_day(archive.alert_index, day, *wanted)), sep="\n")
    if not days:
        print(f"nothing of that kind in {period}")
    return 0
