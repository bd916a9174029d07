"""UTC days and months."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from plumewatch_shared.errors import InputError

DAY = timedelta(days=1)
_YEARS = range(1970, 2200)


def midnight(day: date) -> datetime:
    """When a day begins."""
    return datetime.combine(day, time(), UTC)


@dataclass(frozen=True)
class Period:
    """Whole days, from `first` to `last` inclusive."""

    first: date
    last: date

    @classmethod
    def parse(cls, text: str) -> "Period":
        """A day as ``2008-08-08`` or a month as ``2008-08``."""
        try:
            if not re.fullmatch(r"\d{4}-\d\d(-\d\d)?", text) or int(text[:4]) not in _YEARS:
                raise ValueError(text)
            first = date.fromisoformat(f"{text}-01"[:10])
        except ValueError:
            cause = f"{text[:40]!r} is not a day (2008-08-08) or a month (2008-08)"
            raise InputError(cause) from None
        month_end = (first.replace(day=1) + 31 * DAY).replace(day=1) - DAY
        return cls(first, first if len(text) == 10 else month_end)

    @classmethod
    def between(cls, start: str | None, end: str | None) -> "Period":
        """From one day or month to another; open where None."""
        first = cls.parse(start).first if start else date(_YEARS[0], 1, 1)
        last = cls.parse(end).last if end else date(_YEARS[-1], 12, 31)
        if last < first:
            raise InputError(f"the end, {last}, is before the start, {first}")
        return cls(first, last)

    @property
    def span(self) -> tuple[datetime, datetime]:
        """When it begins, and when the next begins."""
        return midnight(self.first), midnight(self.last + DAY)

    @property
    def days(self) -> list[date]:
        """Each of its days."""
        return [self.first + number * DAY for number in range((self.last - self.first).days + 1)]

    def __str__(self) -> str:
        if self == ALWAYS:
            return "the archive"
        if self.first == self.last:
            return str(self.first)
        month = f"{self.first:%Y-%m}"
        return month if self == Period.parse(month) else f"{self.first} to {self.last}"


ALWAYS = Period.between(None, None)
