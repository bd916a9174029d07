"""Where and when to search."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.settings.archive import Bounds

_WORLD: Bounds = (-180, -90, 180, 90)


@dataclass(frozen=True)
class Area:
    """A box, and what the user calls it. Across the antimeridian, west exceeds east."""

    name: str
    bounds: Bounds = _WORLD

    @classmethod
    def around(cls, name: str, latitude_deg: float, longitude_deg: float, km: float) -> "Area":
        """The smallest box that holds a circle. One over a pole has all longitudes."""
        reach = km / EARTH_RADIUS_KM
        south, north = latitude_deg - math.degrees(reach), latitude_deg + math.degrees(reach)
        if south <= -90 or north >= 90:
            return cls(name, (-180, max(south, -90), 180, min(north, 90)))
        half_deg = math.degrees(math.asin(math.sin(reach) / math.cos(math.radians(latitude_deg))))
        west, east = ((longitude_deg + side + 180) % 360 - 180 for side in (-half_deg, half_deg))
        return cls(name, (west, south, east, north))

    def boxes(self) -> list[Bounds | None]:
        """Pieces that no catalogue can take the wrong way round the Earth. None is everywhere."""
        if self.bounds == _WORLD:
            return [None]
        west, south, east, north = (round(side, 3) for side in self.bounds)
        boxes: list[Bounds | None] = []
        for first, last in [(west, east)] if west < east else [(west, 180), (-180, east)]:
            while first < last:
                boxes.append((first, south, first := min(round(first + 90, 3), last), north))
        return boxes


@dataclass(frozen=True)
class Query:
    """Files that were measured at some time from `start` to `end`, and that touch `box`."""

    start: datetime
    end: datetime
    box: Bounds | None = None
    published_after: datetime | None = None


def last_day() -> Query:
    """All of the last 24 hours."""
    now = datetime.now(UTC)
    return Query(now - timedelta(days=1), now)


def in_utc(text: str) -> datetime:
    """An ISO 8601 time, which is in UTC unless it says otherwise."""
    time = datetime.fromisoformat(text)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def iso(time: datetime) -> str:
    """A time in UTC as all the catalogues take it."""
    return f"{time:%Y-%m-%dT%H:%M:%S}.000Z"
