"""NOAA's GFS bucket: winds and heights on pressure levels, cut from its files by byte range."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from plumewatch_ingest.download.errors import MissingError
from plumewatch_ingest.download.products import WINDS
from plumewatch_ingest.download.remote import Location, RemoteFile, Span
from plumewatch_ingest.download.web import Account, Web, host_of
from plumewatch_shared.settings.feeds import FeedsSettings

_FIELDS = ("UGRD", "VGRD", "HGT")
_LEVELS_HPA = (1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)
_WANTED = {(field, f"{level} mb") for field in _FIELDS for level in _LEVELS_HPA}
_STEP, _BETWEEN_RUNS = timedelta(hours=3), timedelta(hours=6)
_RUNS_TRIED = 5
_BEFORE, _AFTER = timedelta(hours=24), timedelta(hours=21)  # for tracing back, and for forecasts
_ARCHIVE_START = datetime(2021, 1, 1, tzinfo=UTC)
_ATMOS_FOLDER_SINCE = datetime(2021, 3, 24, tzinfo=UTC)


def _floor(time: datetime, step: timedelta) -> datetime:
    return time - (time - _ARCHIVE_START) % step


def valid_times(start: datetime, end: datetime) -> list[datetime]:
    """The times of the winds that an overpass from `start` to `end` calls for."""
    first = _floor(start - _BEFORE, _STEP)
    return [first + number * _STEP for number in range((end + _AFTER - first) // _STEP + 1)]


def wanted_spans(index: bytes) -> tuple[Span, ...]:
    """From an ``.idx`` file. A field ends at the next larger offset, and neighbours are joined."""
    lines = [line.split(":") for line in index.decode().splitlines() if line.strip()]
    wanted = {int(line[1]) for line in lines if (line[3], line[4]) in _WANTED}
    offsets = sorted({int(line[1]) for line in lines})
    spans: list[Span] = []
    for first, end in zip(offsets, [*offsets[1:], None], strict=True):
        if first in wanted:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == first else first, end))
    if not spans:
        raise ValueError("the index has no winds")
    return tuple(spans)


class Gfs:
    """Winds are found by their time alone, since every file is global. See `base.Checkable`."""

    title = "NOAA GFS"
    account: Account | None = None

    def __init__(self, web: Web, settings: FeedsSettings) -> None:
        self._web, self._url, self._templates = web, settings.gfs_url, list(settings.gfs_paths)

    def _candidates(self, valid: datetime, now: datetime) -> Iterator[tuple[str, str, str]]:
        """Template, path and a name for the file, from the newest run to the oldest."""
        newest = _floor(min(valid, now), _BETWEEN_RUNS)
        for run in (newest - number * _BETWEEN_RUNS for number in range(_RUNS_TRIED)):
            step = f"{(valid - run) // timedelta(hours=1):03}"
            for template in self._templates if run >= _ARCHIVE_START else ():
                path = template.format(day=f"{run:%Y%m%d}", hour=f"{run:%H}", step=step)
                name = f"gfs.{run:%Y%m%d}.{path.rpartition('/')[2].removeprefix('gfs.')}"
                name = f"{name.removesuffix('.grib2')}.grib2"
                if run < _ATMOS_FOLDER_SINCE:
                    yield template, path.replace("/atmos/", "/"), name
                yield template, path, name

    def find(
        self, valid: datetime, now: datetime, have: Callable[[str], bool] = lambda _: False
    ) -> RemoteFile | None:
        """The winds of one time, from the newest run that has them, or None.

        The server is not asked about a name that the caller says it has.
        """
        for template, path, name in list(self._candidates(valid, now)):
            locations = (Location(f"{self._url}/{path}"),)
            if have(name):
                return RemoteFile(name, WINDS, valid, valid, locations)
            with suppress(MissingError):
                spans = self._web.read(
                    f"{self._url}/{path}.idx", lambda text, _: wanted_spans(text)
                )
                self._templates = [template]  # so that all the winds are on one grid
                return RemoteFile(
                    name,
                    WINDS,
                    valid,
                    valid,
                    locations,
                    size_bytes=sum(end - first for first, end in spans if end),
                    size_is_exact=spans[-1][1] is not None,
                    spans=spans,
                )
        return None

    def check(self) -> None:
        """Read the index of a run that is some hours old."""
        now = datetime.now(UTC)
        if self.find(_floor(now - _BETWEEN_RUNS, _BETWEEN_RUNS), now) is None:
            raise MissingError(f"{host_of(self._url)} has no recent run under feeds.gfs_paths")
