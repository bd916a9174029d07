"""``plumewatch run``."""

import signal
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch_uv_so2.methods import method_names

SUMMARY = "process level-1 files into products, pictures and alerts"
_SETTINGS = ("method", "heights", "irradiance", "workers", "state")


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    parser.add_argument("-o", "--out", type=Path, required=True, help="folder for the results")
    parser.add_argument("--method", choices=method_names(), help="for ultraviolet SO2")
    parser.add_argument("--heights", metavar="KM,KM", help="assumed heights, such as 2.5,6,15")
    parser.add_argument("--irradiance", type=Path, metavar="FILE", help="solar spectrum to use")
    parser.add_argument(
        "--winds",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="GRIB or netCDF on pressure levels, for sources, forecasts and emission rates",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes; default: one a core")
    parser.add_argument(
        "--state", type=Path, metavar="DIR", help="keep clean-sky background here between runs"
    )
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_shared.serving.processes import import_ahead

    import_ahead(["plumewatch.terminal"])
    from plumewatch import inputs
    from plumewatch.terminal import run_and_report
    from plumewatch_shared.settings.loading import load_settings

    flags = {name: getattr(arguments, name) for name in _SETTINGS}
    settings = load_settings(arguments.config, **flags)
    paths = inputs.expand(arguments.files, settings.irradiance)
    # Being told to stop is as Ctrl-C is: the working folder and the workers go too.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return run_and_report(paths, arguments.out, settings, inputs.expand(arguments.winds))
    finally:
        signal.signal(signal.SIGTERM, before)
