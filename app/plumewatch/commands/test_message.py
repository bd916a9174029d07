"""``plumewatch test-message``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "send a message marked as a test to every mailbox and webhook"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("--subscription", metavar="NAME", help="only to this one's receivers")
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch_alert.notify.test_message import send_test_message
    from plumewatch_shared.settings.loading import load_settings

    status = 0
    settings = load_settings(arguments.config)
    for receiver, failure in send_test_message(settings, arguments.subscription):
        print(f"FAILED  {receiver}: {failure}" if failure else f"sent    {receiver}", flush=True)
        status |= bool(failure)
    return status
