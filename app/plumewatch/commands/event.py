"""``plumewatch event``."""

from argparse import ArgumentParser, Namespace

SUMMARY = "list a running system's events, show one, or act on it"
_ACTIONS = ("acknowledge", "note", "set_source", "set_ash", "set_height", "dismiss", "reopen")


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("event", nargs="?", metavar="ID", help="without one, the open are listed")
    parser.add_argument(
        "action",
        nargs="?",
        type=lambda name: name.replace("-", "_"),
        choices=(*_ACTIONS, "undo", "advisory"),
        help="without one, the event is shown; advisory prints the draft",
    )
    parser.add_argument("--by", metavar="NAME", help="who acts; default: your login name")
    parser.add_argument("--text", help="the note, or the reason for any action")
    parser.add_argument(
        "--volcano", "--volcano-number", metavar="NAME", help="for set_source: a name or number"
    )
    parser.add_argument(
        "--ash-status", choices=("indicated", "possible", "none", "unknown"), help="for set_ash"
    )
    parser.add_argument("--height-km", type=float, metavar="KM", help="for set_height")
    parser.add_argument("--undoes", metavar="ACTION", help="for undo; default: the last action")
    parser.add_argument("--url", help="of the portal; default: http://127.0.0.1:8000")


def execute(arguments: Namespace) -> int:
    """Run the command."""
    from plumewatch.system.events import event_command
    from plumewatch.wording import printable_lines
    from plumewatch_shared.settings.loading import load_settings

    print(printable_lines(event_command(arguments, load_settings())))
    return 0
