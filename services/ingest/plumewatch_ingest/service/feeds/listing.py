"""What a feed has yet to take, worked out from what it has taken."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Protocol

from pydantic import AwareDatetime

from plumewatch_ingest.download.products import WINDS, RemoteProduct
from plumewatch_ingest.download.providers.gfs import valid_times
from plumewatch_ingest.download.query import Area, Query
from plumewatch_ingest.download.remote import Overpasses, RemoteFile, one_version_each
from plumewatch_ingest.download.search import Found, Providers, choose
from plumewatch_shared.pipeline.records import Record

_OVERLAP = timedelta(hours=6)  # a catalogue shows files out of the order of their publication
_LATEST_PUBLICATION = timedelta(days=8)  # after the measurement; any later is a reprocessing
_BEFORE_THE_WATCH = timedelta(days=2)
_CLOCK_ERROR = timedelta(days=1)  # the most by which this machine's may differ from a provider's
_REMEMBERED = _LATEST_PUBLICATION + timedelta(days=4)


class Bookmark(Record):
    """How far a feed has got: all that was published from `began` to `complete_to` is dealt with.

    `taken` and `abandoned` give the time of measurement for each name.
    """

    began: AwareDatetime
    complete_to: AwareDatetime
    taken: dict[str, AwareDatetime] = {}  # noqa: RUF012 (pydantic copies it)
    abandoned: dict[str, AwareDatetime] = {}  # noqa: RUF012
    checked: AwareDatetime | None = None
    delivered: AwareDatetime | None = None
    newest: AwareDatetime | None = None

    def moved_to(self, time: datetime) -> "Bookmark":
        """It never moves back. Names that no search can find any more are forgotten."""
        time = max(time, self.complete_to)
        recent = {
            key: {name: end for name, end in names.items() if end > time - _REMEMBERED}
            for key, names in (("taken", self.taken), ("abandoned", self.abandoned))
        }
        return self.model_copy(update={"complete_to": time, **recent})


class Listing(Protocol):
    """One product. Without a new file for longer than `patience`, its feed counts as silent."""

    product: RemoteProduct
    patience: timedelta

    def search(self, bookmark: Bookmark, now: datetime) -> Found:
        """What is on offer, including some that has been taken."""

    def due(self, files: Collection[RemoteFile], bookmark: Bookmark) -> list[RemoteFile]:
        """Those to take, the most urgent first."""

    def complete_to(self, found: Found, bookmark: Bookmark, now: datetime) -> datetime:
        """Where the next search may begin, after one that had no problem."""


class OverpassListing:
    """See `Listing`. It goes by publication time, so a file that comes late is not missed."""

    def __init__(self, providers: Providers, product: RemoteProduct, areas: Sequence[Area]) -> None:
        self._providers, self.product, self._areas = providers, product, areas
        everywhere = any(area.boxes() == [None] for area in areas)
        self.patience = timedelta(hours=12 if everywhere else 48)

    def search(self, bookmark: Bookmark, now: datetime) -> Found:
        """See `Listing`."""
        began, complete_to = bookmark.began, bookmark.complete_to
        period = Query(
            start=max(began - _BEFORE_THE_WATCH, complete_to - _LATEST_PUBLICATION),
            end=now + _CLOCK_ERROR,
            published_after=max(began, complete_to - _OVERLAP),
        )
        return self._providers.search(self.product, self._areas, period)

    def due(self, files: Collection[RemoteFile], bookmark: Bookmark) -> list[RemoteFile]:
        """See `Listing`. No second version of an overpass is taken."""
        taken = Overpasses(bookmark.taken)
        offered = [file for file in files if file.name not in bookmark.abandoned]
        new = [file for file in offered if file.product.solar or file.name not in taken]
        chosen = choose(self.product, new)
        covered = Overpasses(file.name for file in chosen)
        # An aerosol index can come before its overpass, or after it.
        apart = one_version_each(
            file for file in new if not file.product.solar and file.name not in covered
        )
        return [file for file in (*chosen, *apart) if file.name not in taken]

    def complete_to(self, found: Found, bookmark: Bookmark, now: datetime) -> datetime:
        """See `Listing`. It is by the provider's clock, and stops at the first file still due."""
        files = found.files.values()
        due = [file.published for file in self.due(files, bookmark) if file.published]
        published = (file.published for file in files if file.published)
        return min(now, *due, max([now - _CLOCK_ERROR, *published]))


class WindListing:
    """See `Listing`. Each new run brings the forecast times again."""

    product = WINDS
    patience = timedelta(hours=12)

    def __init__(self, providers: Providers) -> None:
        self._providers = providers

    def search(self, bookmark: Bookmark, now: datetime) -> Found:
        """See `Listing`."""
        times = valid_times(max(bookmark.complete_to, now - _LATEST_PUBLICATION), now)
        found, lacking = self._providers.winds(times, now, bookmark.taken.__contains__)
        if lacking == times:
            found.problems.append("GFS has no recent run under feeds.gfs_paths")
        return found

    def due(self, files: Collection[RemoteFile], bookmark: Bookmark) -> list[RemoteFile]:
        """See `Listing`."""
        done = bookmark.taken.keys() | bookmark.abandoned.keys()
        new = (file for file in files if file.name not in done)
        return sorted(new, key=lambda file: file.start, reverse=True)

    def complete_to(self, found: Found, bookmark: Bookmark, now: datetime) -> datetime:
        """See `Listing`."""
        return min([now, *(file.start for file in self.due(found.files.values(), bookmark))])
