"""One feed: search, download, hand over, and note it down, in an order that survives a crash."""

import logging
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from plumewatch_ingest.download.errors import (
    FeedError,
    MissingError,
    NoRoomError,
    UnavailableError,
)
from plumewatch_ingest.download.remote import RemoteFile
from plumewatch_ingest.download.transfer import Downloader, check_room, partial_path
from plumewatch_ingest.download.web import Web
from plumewatch_ingest.service.feeds import measures
from plumewatch_ingest.service.feeds.listing import Bookmark, Listing
from plumewatch_shared.pipeline.feed_status import DOWNLOADED_FOLDER, FeedReport, FeedStatus
from plumewatch_shared.pipeline.records import now
from plumewatch_shared.serving.faults import cause_of, is_foreseen
from plumewatch_shared.serving.logs import NOTICE
from plumewatch_shared.serving.spooled import HashingWriter, Received
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import MissingObjectError, Store

_COPIES = 3  # of a file on the disk at once: the download, the input, and its blocks
_USUAL_LAG = timedelta(hours=1)  # of the open bucket behind the catalogue
_TRIED_FOR = timedelta(days=3)
_LEAST_TRIES = 3
_LONGEST_REST_S = 6 * 3600.0
_REPORT_LASTS = timedelta(minutes=5)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class IntakeCalls:
    """The way into ingest. `check_room` raises `NoRoomError`, and `accept` gives the id."""

    check_room: Callable[[], None]
    accept: Callable[[Received, RemoteFile], str]


@dataclass
class _Trouble:
    cause: str | None = None
    tries: int = 0
    rests_until: float = 0.0


def _received(path: Path) -> Received:
    with path.open("rb") as content, Path(os.devnull).open("wb") as nowhere:
        shutil.copyfileobj(content, writer := HashingWriter(nowhere))
    return Received(path, writer.id, path.name)


class Feed:
    """`poll` blocks, and `report` may be called from another thread meanwhile."""

    def __init__(
        self, listing: Listing, web: Web, store: Store, intake: IntakeCalls, settings: Settings
    ) -> None:
        self.name = listing.product.name
        self._listing, self._web, self._store, self._intake = listing, web, store, intake
        self._settings, self._key = settings.feeds, f"feeds/bookmarks/{self.name}.json"
        self._folder = settings.service.data / "downloads" / self.name
        began = now() - timedelta(hours=self._settings.backfill_hours)
        self._bookmark = Bookmark(began=began, complete_to=began)
        self._troubles: dict[str, _Trouble] = {}
        self._problem: str | None = None
        self._paused, self._waiting = False, 0
        self._errors = measures.ERRORS.labels(self.name)

    def _save(self, **changes: object) -> None:
        self._bookmark = self._bookmark.model_copy(update=changes)
        self._store.put(self._key, self._bookmark.encode())

    def _load(self) -> None:
        """Another replica may have been polling."""
        try:
            self._bookmark = Bookmark.model_validate_json(self._store.get(self._key))
        except MissingObjectError:
            self._save()
        except ValueError:
            _log.error("%s is damaged or from a later version; the feed begins anew", self._key)
            self._save()

    def _take(self, file: RemoteFile, downloader: Downloader) -> None:
        """The download goes last, so after a crash it is accepted again, as a duplicate."""
        self._intake.check_room()
        check_room(self._folder, _COPIES * file.size_bytes, self._settings.least_free_gb)
        path = downloader.download(file)
        granule = self._intake.accept(_received(path), file)
        self._store.put(DOWNLOADED_FOLDER + granule, self.name.encode())
        newest = self._bookmark.newest
        if file.product == self._listing.product:
            newest = max(newest or file.end, file.end)
        taken = self._bookmark.taken | {file.name: file.end}
        self._save(taken=taken, newest=newest and min(newest, now()), delivered=now())
        path.unlink()
        _log.log(NOTICE if file.published else logging.INFO, "downloaded %s", file.name)

    def _note_failure(self, file: RemoteFile, error: FeedError) -> None:
        """Asking again is cheap, unless the file comes whole and wrong: that one rests."""
        trouble = self._troubles.setdefault(file.name, _Trouble())
        age = now() - (file.published or file.start)
        if isinstance(error, MissingError) and age < _USUAL_LAG:
            return
        self._errors.inc()
        trouble.cause = f"{file.name}: {error}"
        if isinstance(error, UnavailableError):
            trouble.cause = str(error)
            return
        trouble.tries += 1
        if not isinstance(error, MissingError):
            rest_s = self._settings.poll_interval_s * (2 ** min(trouble.tries - 1, 20) - 1)
            trouble.rests_until = time.monotonic() + min(rest_s, _LONGEST_REST_S)
        if not file.has_plain_name or (age > _TRIED_FOR and trouble.tries >= _LEAST_TRIES):
            _log.error("gave up %s", trouble.cause)
            self._save(abandoned=self._bookmark.abandoned | {file.name: file.end})

    def _take_all(self, offered: dict[str, RemoteFile]) -> bool:
        """If one version fails, another is tried. True if it ran out of time."""
        downloader, started = Downloader(self._web, self._folder), time.monotonic()
        resting = {name for name, one in self._troubles.items() if one.rests_until > started}
        usable = {name: file for name, file in offered.items() if name not in resting}
        taken = 0
        while due := self._listing.due(usable.values(), self._bookmark):
            self._waiting = len(due)
            for file in due:
                if taken and time.monotonic() - started > self._settings.poll_interval_s:
                    return True  # so that what is new goes ahead of a backlog
                try:
                    self._take(file, downloader)
                    taken, self._waiting = taken + 1, self._waiting - 1
                except NoRoomError:
                    raise
                except FeedError as error:
                    self._note_failure(file, error)
                    del usable[file.name]
        return False

    def _tidy(self, due: list[RemoteFile]) -> None:
        """Forget the troubles, and remove the remains, of files that are no longer due."""
        names = {file.name for file in due}
        self._troubles = {name: one for name, one in self._troubles.items() if name in names}
        names |= {partial_path(file, self._folder).name for file in due}
        for path in self._folder.glob("*"):
            with suppress(FileNotFoundError):
                if path.name not in names and time.time() - path.stat().st_mtime > 3600:
                    path.unlink()

    def _poll(self, started: datetime) -> tuple[str | None, bool]:
        self._load()
        found = self._listing.search(self._bookmark, started)
        self._errors.inc(len(found.problems))
        if not found.problems:
            self._save(checked=started)
        more = self._take_all(found.files)
        due = self._listing.due(found.files.values(), self._bookmark)
        if found.problems:
            return found.problems[0], more
        self._waiting = len(due)
        self._tidy(due)
        complete_to = self._listing.complete_to(found, self._bookmark, started)
        self._bookmark = self._bookmark.moved_to(complete_to)
        self._save()
        return next((one.cause for one in self._troubles.values() if one.cause), None), more

    def poll(self) -> bool:
        """Take what is new. True if there is more to take at once."""
        before, more, paused = self._problem, False, False
        try:
            problem, more = self._poll(now())
        except InterruptedError:
            return False
        except NoRoomError as error:
            problem, paused = f"downloading is paused: {error}", True
        except Exception as error:
            self._errors.inc()
            problem = cause_of(error)
            if problem != before and not is_foreseen(error):
                _log.exception("polling failed")
        title = self._listing.product.title
        if problem and problem != before and not (paused and self._paused):
            _log.log(logging.ERROR if paused else logging.WARNING, "%s: %s", title, problem)
        elif before and not problem:
            _log.log(NOTICE, "%s: working again", title)
        self._problem, self._paused = problem, paused
        return more

    def report(self, watching: list[str]) -> FeedReport:
        """How it is doing."""
        bookmark = self._bookmark
        status = FeedStatus(
            name=self.name,
            title=self._listing.product.title,
            watching=watching,
            state="paused" if self._paused else "failing" if self._problem else "ok",
            problem=self._problem,
            checked=bookmark.checked,
            newest=bookmark.newest,
            waiting=self._waiting,
        )
        started = bookmark.began + timedelta(hours=self._settings.backfill_hours)
        return FeedReport(
            status=status,
            next_report_due=now() + _REPORT_LASTS,
            next_file_due=(bookmark.delivered or started) + self._listing.patience,
        )
