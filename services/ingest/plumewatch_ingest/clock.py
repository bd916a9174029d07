"""Times that cannot be right: a few within a granule, or all of one from the future."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from plumewatch_shared.arrays import Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule

_EARLIEST, _LATEST = np.datetime64("1900-01-01"), np.datetime64("2200-01-01")
_LONGEST_GAP = np.timedelta64(2, "h")  # more than an orbit
_LONGEST_FILE = np.timedelta64(31, "D")
_CLOCK_ERROR = timedelta(hours=1)  # that this machine may have
_NO_TIME: np.datetime64 = np.datetime64("NaT", "ms")


def _naive(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "ms")


def believable(time: Times) -> Times:
    """The times that go together, sorted and each once.

    Gaps of more than two hours part the times into runs, and the run with the most is believed.
    So is another with over a third of them, as when two overpasses were joined, unless it is a
    month away or in the future.
    """
    known = np.unique(time[(time > _EARLIEST) & (time < _LATEST)]).astype("datetime64[ms]")
    runs = np.split(known, np.flatnonzero(np.diff(known) > _LONGEST_GAP) + 1)
    main, latest = max(runs, key=len), _naive(datetime.now(UTC) + _CLOCK_ERROR)

    def joined_on(run: Times) -> bool:
        near = abs(run[0] - main[0]) < _LONGEST_FILE
        return bool(3 * len(run) > len(known) and near and run[-1] < latest)

    return np.concatenate([run for run in runs if run is main or joined_on(run)])


def _within(time: Times, start: np.datetime64, end: np.datetime64) -> Times:
    return np.where((time >= start) & (time <= end), time, _NO_TIME)


def without_outliers(time: Times) -> Times:
    """All the times of a granule, with NaT for those that are not `believable`."""
    kept = believable(time)
    return _within(time, *(kept[[0, -1]] if kept.size else (_NO_TIME, _NO_TIME)))


def check_not_future(start: datetime | None) -> None:
    """Raise `InputError` for a granule that cannot have been measured yet.

    It would count as newer than every true overpass of its eruption, until its date came.
    """
    if start and (ahead := start - datetime.now(UTC)) > _CLOCK_ERROR:
        raise InputError(
            f"it is dated {start:%Y-%m-%d %H:%M} UTC, {ahead / timedelta(hours=1):,.0f} hours in "
            "the future, and is set aside; either its clock or this machine's is wrong"
        )


def within_period(
    slabs: Iterable[Granule],
    start: datetime | None,
    end: datetime | None,
    remark: Callable[[str], None],
) -> Iterator[Granule]:
    """The slabs of a granule, with NaT for the times that are far outside its period."""
    if start is None or end is None:
        limits = _NO_TIME, _NO_TIME
    else:  # some readers take the period from a few scanlines
        limits = _naive(start) - _LONGEST_GAP, _naive(end) + _LONGEST_GAP
    lines = 0
    for slab in slabs:
        bands = tuple(
            replace(band, pixels=replace(band.pixels, time=_within(band.pixels.time, *limits)))
            for band in slab.bands
        )
        lost = np.isnat(bands[0].pixels.time) & ~bands[0].pixels.unusable
        lines += int(lost.any(axis=1).sum())
        yield replace(slab, bands=bands)
    if lines:
        remark(f"scanlines that go without a time, as theirs is missing or absurd: {lines}")
