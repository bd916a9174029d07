"""``plumewatch grid``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "write the gridded SO2 and aerosol index of a day or a month as netCDF"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    flags.add_source(parser)
    flags.add_period(parser)
    flags.add_gridding(parser)
    parser.add_argument("-o", "--out", type=Path, required=True, help="a .nc file, or a folder")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_alert.archive.gridded import netcdf_bytes

    with flags.opened(arguments) as archive:
        period = flags.period_of(arguments, archive)
        grid = archive.grid(period, flags.choice_of(arguments), arguments.region)
        flags.write(flags.targets(arguments.out, [f"grid-{period}.nc"])[0], netcdf_bytes(grid))
        return flags.status(archive)
