"""``plumewatch submit``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "send level-1 files to a running system"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    parser.add_argument("--url", help="of ingest or the portal; default: http://127.0.0.1:8001")
    parser.add_argument("--wait", action="store_true", help="show progress, and then the result")
    parser.add_argument("--reprocess", action="store_true", help="even if it was processed before")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch import inputs
    from plumewatch.system.client import Client, submit
    from plumewatch_shared.settings.loading import load_settings

    client, paths = Client(arguments.url, load_settings()), inputs.expand(arguments.files)
    return submit(client, paths, wait=arguments.wait, reprocess=arguments.reprocess)
