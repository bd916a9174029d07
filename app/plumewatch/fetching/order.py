"""One order for data: search, say what there is, ask if it is much, and download."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from multiprocessing.pool import ThreadPool
from pathlib import Path

from plumewatch.fetching.progress import DownloadProgress
from plumewatch.wording import counted, printable
from plumewatch_ingest.download.errors import FeedError
from plumewatch_ingest.download.products import WINDS, RemoteProduct
from plumewatch_ingest.download.query import Area, Query
from plumewatch_ingest.download.remote import Overpasses, RemoteFile, identity_of
from plumewatch_ingest.download.search import Providers, choose, wind_times
from plumewatch_ingest.download.transfer import Downloader, check_room, is_whole, size_words
from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.settings.feeds import FeedsSettings

_CONNECTIONS = 4  # the Data Space's quota


@dataclass(frozen=True)
class Order:
    """What is wanted, and where to put it. With `agreed`, nobody is asked about the size."""

    product: RemoteProduct
    area: Area
    period: Query
    folder: Path
    winds: bool = False
    dry_run: bool = False
    agreed: bool = False

    @property
    def place_and_time(self) -> str:
        """Such as "Etna from 2021-02-23 00:00 to 2021-02-24 00:00 UTC"."""
        start, end = (f"{time:%Y-%m-%d %H:%M}" for time in (self.period.start, self.period.end))
        return f"{printable(self.area.name)} from {start} to {end} UTC"


@dataclass
class Delivery:
    """The files of an order that are here, whenever they came, and a line for each problem."""

    files: list[RemoteFile] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def print_problems(self) -> int:
        """Gives the exit status."""
        sys.stdout.flush()
        for problem in self.problems:
            print(printable(f"error: {problem}"), file=sys.stderr)
        return int(bool(self.problems))


def overpass_words(files: Sequence[RemoteFile], product: RemoteProduct) -> str:
    """Such as "2 overpasses". The pieces of one orbit count once."""
    count = len({identity_of(file.name).overpass for file in files if file.product == product})
    return f"{count} overpass{'' if count == 1 else 'es'}"


def _amount(files: Sequence[RemoteFile]) -> str:
    size_bytes = sum(file.size_bytes for file in files)
    if not size_bytes:
        return f"{counted(len(files), 'file')} of unknown size"
    at_least = "" if all(file.size_bytes for file in files) else "at least "
    return f"{counted(len(files), 'file')}, {at_least}{size_words(size_bytes)}"


class _Fetch:
    def __init__(self, order: Order, providers: Providers, settings: FeedsSettings) -> None:
        self._order, self._providers, self._settings = order, providers, settings
        self._delivery = Delivery()
        self._failed: dict[RemoteFile, str] = {}
        self._fetched: set[RemoteFile] = set()

    def _new(self, files: Sequence[RemoteFile]) -> list[RemoteFile]:
        folder = self._order.folder
        return [file for file in files if not (file.has_plain_name and is_whole(file, folder))]

    def _winds(self, files: Sequence[RemoteFile]) -> list[RemoteFile]:
        order = self._order
        times = wind_times(file for file in files if file.product == order.product)
        found, lacking = self._providers.winds(
            times, datetime.now(UTC), lambda name: (order.folder / name).is_file()
        )
        self._delivery.problems += found.problems[:1]
        if lacking:
            print(
                f"note: GFS has no winds for {len(lacking)} of {len(times)} times, from "
                f"{lacking[0]:%Y-%m-%d %H:%M} to {lacking[-1]:%Y-%m-%d %H:%M} UTC"
            )
        return list(found.files.values())

    def _announce(self, files: Sequence[RemoteFile]) -> None:
        order = self._order
        print(f"Found {overpass_words(files, order.product)}:")
        for product in (order.product, *order.product.companions, WINDS):
            if some := [file for file in files if file.product == product]:
                new = self._new(some)
                parts = [_amount(new)] if new else []
                if len(new) < len(some):
                    parts.append(f"{counted(len(some) - len(new), 'file')} already here")
                print(f"  {product.title}: {'; '.join(parts)}")
            elif product != WINDS:
                print(f"  {product.title}: none was found")
        new = self._new(files)
        print(f"To download: {_amount(new)}." if new else "Nothing to download.", flush=True)

    def _get_leave(self, new: Sequence[RemoteFile]) -> None:
        size_bytes = sum(file.size_bytes for file in new)
        check_room(self._order.folder, size_bytes, self._settings.least_free_gb)
        if self._order.agreed or size_bytes <= self._settings.ask_above_gb * 1e9:
            return
        if sys.stdin and sys.stdin.isatty():
            with suppress(EOFError):
                if input(f"Download {size_words(size_bytes)}? [y/N] ").lower().strip() in (
                    "y",
                    "yes",
                ):
                    return
        raise PlumewatchError(
            f"nothing more was downloaded: {size_words(size_bytes)} needs your consent; add --yes"
        )

    def _download(self, new: Sequence[RemoteFile]) -> None:
        self._get_leave(new)
        progress = DownloadProgress(new)
        downloader = Downloader(self._providers.web, self._order.folder, progress)

        def download(file: RemoteFile) -> tuple[RemoteFile, str | None]:
            try:
                downloader.download(file)
            except FeedError as error:
                return file, str(error)
            return file, None

        try:
            with ThreadPool(_CONNECTIONS) as pool:
                for file, cause in pool.imap_unordered(download, new):
                    if cause:
                        self._failed[file] = cause
                        continue
                    self._fetched.add(file)
                    if file.product != WINDS:
                        progress.say(f"  got {file.name}")
        finally:
            progress.clear()

    def _account_for_failures(self) -> None:
        """A file that another version stands in for is no loss. A shared cause is given once."""
        here = Overpasses(file.name for file in self._delivery.files)
        lost = {file: cause for file, cause in self._failed.items() if file.name not in here}
        for file in self._failed.keys() - lost.keys():
            print(printable(f"note: {file.name}: {self._failed[file]}; another version was taken"))
        for cause, count in Counter(lost.values()).items():
            name = next(file.name for file in lost if lost[file] == cause)
            others = f" and {counted(count - 1, 'other file')}" if count > 1 else ""
            self._delivery.problems.append(f"{name}{others}: {cause}")

    def _download_all(self, offered: Sequence[RemoteFile], winds: Sequence[RemoteFile]) -> None:
        order = self._order
        while True:
            usable = [file for file in offered if file not in self._failed]
            files = [
                *choose(order.product, usable),
                *(one for one in winds if one not in self._failed),
            ]
            if not (new := [file for file in self._new(files) if file not in self._fetched]):
                break
            self._download(new)
        self._delivery.files = files
        self._account_for_failures()
        if self._fetched:
            size_bytes = sum((order.folder / file.name).stat().st_size for file in self._fetched)
            fetched = counted(len(self._fetched), "file")
            print(f"Downloaded {fetched}, {size_words(size_bytes)}, to {order.folder}")

    def run(self) -> Delivery:
        order, delivery = self._order, self._delivery
        if not order.dry_run:
            self._providers.require_account(order.product)
        print(f"Searching for {order.product.title} over {order.place_and_time}.", flush=True)
        found = self._providers.search(order.product, [order.area], order.period)
        offered, delivery.problems = list(found.files.values()), found.problems
        if not (files := choose(order.product, offered)):
            if not found.problems:
                print(
                    f"No overpass: no {order.product.title} file covers that place in that time. "
                    "That says nothing about a plume; try more days."
                )
            return delivery
        winds = self._winds(files) if order.winds else []
        self._announce([*files, *winds])
        if not order.dry_run:
            self._download_all(offered, winds)
            return delivery
        for file in self._new([*files, *winds]):
            print(printable(f"  {size_words(file.size_bytes):>9}  {file.name}"))
        print("This was a dry run, so nothing was downloaded.")
        return delivery


def fetch(order: Order, settings: FeedsSettings) -> Delivery:
    """Carry out an order. A file or provider that fails stops no other."""
    with closing(Providers(settings)) as providers:
        return _Fetch(order, providers, settings).run()
