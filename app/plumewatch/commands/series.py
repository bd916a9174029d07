"""``plumewatch series``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "write the daily SO2 and aerosol index of a region or a volcano, as CSV or a plot"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    flags.add_source(parser)
    flags.add_gridding(parser, region=None)
    parser.add_argument("--volcano", metavar="NAME", help="instead of --region: a box around it")
    parser.add_argument(
        "--radius",
        type=float,
        default=500.0,
        metavar="KM",
        help="half that box's side; default 500",
    )
    parser.add_argument("--start", metavar="DAY", help="first day or month; default: the earliest")
    parser.add_argument("--end", metavar="DAY", help="last day or month; default: the latest")
    parser.add_argument(
        "-o", "--out", type=Path, help="a .csv or .png file, or a folder; default: standard output"
    )


def _place(arguments: Namespace) -> tuple[str, str]:
    """The region, as `--region` takes it, and what to call it."""
    from plumewatch_alert.archive.regions import box_around
    from plumewatch_alert.catalogue.known_sources import catalogue_of
    from plumewatch_alert.catalogue.names import find_volcano
    from plumewatch_shared.errors import SettingsError
    from plumewatch_shared.settings.loading import load_settings

    if (arguments.region is None) == (arguments.volcano is None):
        raise SettingsError("give either --region or --volcano")
    if arguments.region is not None:
        return arguments.region, arguments.region
    if not 10 <= arguments.radius <= 5000:
        raise SettingsError("--radius must be from 10 to 5000")
    volcanoes = catalogue_of(load_settings(arguments.config).alert).volcanoes
    volcano = find_volcano(volcanoes, arguments.volcano)
    bounds = box_around(volcano.latitude_deg, volcano.longitude_deg, arguments.radius)
    return ",".join(map(str, bounds)), f"{volcano.name}, {arguments.radius:g} km to each side"


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_alert.archive.periods import Period
    from plumewatch_alert.archive.series import SeriesRow
    from plumewatch_alert.export.csv_files import table_csv

    period, out = Period.between(arguments.start, arguments.end), arguments.out
    region, title = _place(arguments)
    with flags.opened(arguments) as archive:
        rows = archive.series(period, flags.choice_of(arguments), region)
        content = table_csv(list(SeriesRow.model_fields), map(dict, rows))
        if out is None:
            sys.stdout.write(content.decode().replace("\r\n", "\n"))
        elif out.suffix.lower() == ".png" and not out.is_dir():
            from plumewatch_alert.archive.series_plot import series_png

            flags.write(out, series_png(rows, title))
        else:
            flags.write(flags.targets(out, ["series.csv"])[0], content)
        return flags.status(archive)
