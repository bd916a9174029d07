"""``plumewatch inspect``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "say what level-1 files are, what they lack, and which go together"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    parser.add_argument("--json", action="store_true", help="one JSON object for each file")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch import inputs
    from plumewatch.batch.survey import survey
    from plumewatch.inspection import report
    from plumewatch_shared.settings.loading import load_settings

    settings = load_settings(arguments.config).ingest
    found = survey(inputs.expand(arguments.files), settings, companions_alone=True)
    return report(found, as_json=arguments.json)
