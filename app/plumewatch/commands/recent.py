"""``plumewatch recent``."""

import signal
from argparse import ArgumentParser, Namespace
from datetime import UTC, datetime
from pathlib import Path

from plumewatch.fetching import flags

SUMMARY = "download and process a volcano's last days of TROPOMI SO2; needs no account"


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("volcano", nargs="+", metavar="VOLCANO", help="name or number")
    parser.add_argument("--days", type=flags.days, default="3", metavar="N", help="default: 3")
    parser.add_argument("-o", "--out", type=Path, help="default: plumewatch-VOLCANO")
    parser.add_argument("--workers", type=int, metavar="N", help="processes; default: one a core")
    flags.add_download_arguments(parser)


def _execute(arguments: Namespace) -> int:
    from plumewatch.fetching.areas import area_around, named_volcano
    from plumewatch.fetching.order import Order, fetch
    from plumewatch_alert.text.wording import search_key
    from plumewatch_ingest.download.products import REMOTE_PRODUCTS
    from plumewatch_ingest.download.query import Query
    from plumewatch_shared.settings.loading import load_settings

    settings = load_settings(arguments.config, workers=arguments.workers)
    volcano, now = named_volcano(" ".join(arguments.volcano), settings), datetime.now(UTC)
    out = arguments.out or Path(f"plumewatch-{search_key(volcano.name)}")
    order = Order(
        product=REMOTE_PRODUCTS["tropomi-l2"],
        area=area_around(volcano, settings),
        period=Query(now - arguments.days, now),
        folder=out / "downloads",
        winds=settings.feeds.winds,
        agreed=arguments.yes,
    )
    delivery = fetch(order, settings.feeds)
    overpasses = [order.folder / one.name for one in delivery.files if one.product == order.product]
    if not overpasses:
        return delivery.print_problems()

    # Only now, so that a wrong name or a dead network is told at once.
    from plumewatch.fetching.verdict import verdict
    from plumewatch.terminal import run_and_report
    from plumewatch.viewing import offer
    from plumewatch.wording import printable
    from plumewatch_ingest.reading import content_id

    print()
    paths = sorted(order.folder / file.name for file in delivery.files)
    status = run_and_report(paths, out, settings)
    status |= delivery.print_problems()
    folders = [out / content_id(path, settings.ingest) for path in overpasses]
    incomplete = " This answer is incomplete; see the errors above." if status else ""
    print(printable(verdict(volcano, order.area, out, folders) + incomplete))
    if any(folder.is_dir() for folder in folders):
        offer(out, settings)
    return status


def execute(arguments: Namespace) -> int:
    """Run the command. Being told to stop is as Ctrl-C is."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _execute(arguments)
    finally:
        signal.signal(signal.SIGTERM, before)
