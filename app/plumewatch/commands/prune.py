"""``plumewatch prune``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from plumewatch import archive_flags as flags

SUMMARY = "remove what the retention settings let expire; alerts always stay"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("--data", type=Path, metavar="DIR", help="data folder of a running system")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")
    parser.add_argument("--dry-run", action="store_true", help="only list what would go")
    parser.set_defaults(results=None)


def execute(arguments: Namespace) -> int:
    """Run the command."""
    count = 0
    with flags.opened(arguments) as archive:
        for key in archive.prune(dry_run=arguments.dry_run):
            count += 1
            print(key)
    print(f"objects {'that would be removed' if arguments.dry_run else 'removed'}: {count}")
    return 0
