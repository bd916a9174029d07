"""``plumewatch demo``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "simulate an eruption, process it and print the alert"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument(
        "-o", "--out", type=Path, default=Path("plumewatch-demo"), help="default: %(default)s"
    )
    parser.add_argument("--url", help="send the granules to the system that runs here instead")


def _send(url: str) -> int:
    from datetime import UTC, datetime
    from tempfile import TemporaryDirectory

    from plumewatch.demo import write_demo_granules
    from plumewatch.system.client import Client, submit
    from plumewatch_shared.settings.loading import load_settings

    client = Client(url, load_settings())
    print("Simulating an eruption. Subscribers will be told, marked as a test.", flush=True)
    with TemporaryDirectory(prefix="plumewatch-") as folder:
        paths, truth = write_demo_granules(Path(folder), datetime.now(UTC))
        status = submit(client, paths, wait=True)
    print(truth)
    return status


def execute(arguments: Namespace) -> int:
    """Run the command."""
    if arguments.url:
        return _send(arguments.url)
    from plumewatch.demo import write_demo_granules
    from plumewatch.terminal import run_and_report
    from plumewatch.viewing import offer
    from plumewatch_shared.settings.loading import load_settings

    settings = load_settings()
    print("Simulating an eruption. These granules are simulated, not measured.", flush=True)
    paths, truth = write_demo_granules(arguments.out / "input")
    status = run_and_report(paths, arguments.out, settings)
    print(truth)
    if status == 0:
        offer(arguments.out, settings)
    return status
