"""``plumewatch rebuild-index``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "remake the index of alerts and events from the store; nothing is sent again"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("--data", type=Path, metavar="DIR", help="the data folder of the system")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from contextlib import closing

    from plumewatch_alert.index.alert_index import AlertIndex
    from plumewatch_alert.index.journal import GRANULES
    from plumewatch_shared.errors import InputError
    from plumewatch_shared.settings.loading import load_settings
    from plumewatch_shared.store.opening import index_path, open_store

    settings = load_settings(arguments.config)
    store, path = open_store(settings, arguments.data), index_path(settings, arguments.data)
    if next(store.keys(GRANULES), None) is None:
        raise InputError(
            "the store holds no granule, so the index is left as it is; "
            "check --data and the S3 settings",
            str(path.parent),
        )
    with closing(AlertIndex(store, path, settings)) as alert_index:
        unreadable = alert_index.rebuild() if alert_index.left_out is None else alert_index.left_out
        counts = len(alert_index.granules()), alert_index.alert_count(), len(alert_index.events())
    print("Rebuilt {}. Granules: {:,}; alerts: {:,}; events: {:,}".format(path, *counts))
    for key in unreadable:
        print(f"{key}: unreadable, and left out", file=sys.stderr)
    return int(bool(unreadable))
