"""``plumewatch convert``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "write level-1 files, with their companions, as Plumewatch granule files"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    parser.add_argument(
        "-o", "--out", type=Path, required=True, help="the file to write, or a folder for several"
    )
    parser.add_argument("--irradiance", type=Path, metavar="FILE", help="solar spectrum to use")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch import inputs
    from plumewatch.conversion import convert_files
    from plumewatch_shared.settings.loading import load_settings

    settings = load_settings(arguments.config, irradiance=arguments.irradiance)
    return convert_files(
        inputs.expand(arguments.files, settings.irradiance), arguments.out, settings
    )
