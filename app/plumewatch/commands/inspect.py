"""``plumewatch inspect``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "say what level-1 files are, what they lack, and which go together"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    parser.add_argument("--json", action="store_true", help="one JSON object for each file")
    parser.add_argument(
        "--spectra", action="store_true", help="count the usable pixels even in files over 300 MB"
    )
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch import inputs
    from plumewatch.inspection import inspect_files
    from plumewatch_shared.settings.loading import load_settings

    paths, settings = inputs.expand(arguments.files), load_settings(arguments.config)
    return inspect_files(paths, settings, as_json=arguments.json, all_spectra=arguments.spectra)
