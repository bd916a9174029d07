"""``plumewatch export``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "write CSV, Bremen and O3MSAF files, or input for HYSPLIT and FALL3D"
_FORMATS = {
    "csv": "one line a pixel, one file a granule",
    "alerts": "one line an alert, as CSV",
    "swath": "the binary swath file of the Bremen GOME-2 service, one a granule",
    "o3msaf": "the aerosol index as HDF5 in O3MSAF's four groups, one file a granule",
    "asp": "that service's .ASP grid: a day's alerts by 5 degree box, or gridded means",
    "hysplit": "one overpass's SO2 cloud as HYSPLIT's EMITIMES",
    "fall3d": "one overpass's SO2 cloud as FALL3D's insertion file",
}


def _add_cloud(parser: ArgumentParser) -> None:
    parser.add_argument("--alert", metavar="ID", help="the overpass with this alert")
    parser.add_argument("--height", type=float, metavar="KM", help="default: the alert's")
    parser.add_argument("--thickness", type=float, default=2.0, metavar="KM", help="default: 2")
    parser.add_argument("--cell", type=float, default=0.25, metavar="DEG", help="default: 0.25")


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags. Each format has its own."""
    formats = parser.add_subparsers(dest="format", required=True, metavar="FORMAT")
    for name, summary in _FORMATS.items():
        added = formats.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        flags.add_source(added)
        flags.add_period(added)
        added.add_argument("-o", "--out", type=Path, required=True, help="a folder, or one file")
        added.add_argument("-v", "--verbose", action="store_true", help="show tracebacks")
        if name == "asp":
            added.add_argument("--layer", choices=("alerts", "so2", "aerosol"), default="alerts")
            flags.add_gridding(added)
            continue
        added.add_argument("--granule", metavar="ID", help="only this granule")
        if name == "o3msaf":
            added.set_defaults(region="world", detected=False)  # its arrays are whole swaths
            continue
        if name in ("csv", "swath"):
            added.add_argument("--region", default="world", help="a name, or WEST,SOUTH,EAST,NORTH")
            added.add_argument("--detected", action="store_true", help="only pixels with SO2")
            continue
        added.add_argument("--volcano", help="its number, or part of its name")
        added.add_argument("--event", metavar="ID")
        if name != "alerts":
            _add_cloud(added)


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.exporting import EXPORTS

    with flags.opened(arguments) as archive:
        return EXPORTS[arguments.format](archive, arguments)
