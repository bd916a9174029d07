"""The HTTP routes of the archive."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Response

from plumewatch_alert.archive.archive import Archive, Choice, Layer
from plumewatch_alert.archive.gridded import netcdf_bytes
from plumewatch_alert.archive.listing import ArchiveDay, archive_day, archive_days
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.archive.selection import NothingThereError
from plumewatch_alert.archive.series import SeriesRow
from plumewatch_alert.archive.sums import CLOUD_LIMITS
from plumewatch_alert.export.csv_files import table_csv
from plumewatch_shared.errors import InputError

LONGEST_SERIES_DAYS = 366
MOST_REQUESTS = 16  # that compute or wait their turn, so that the other routes keep their threads
_WHEN = "a UTC day, such as 2008-08-08, or a month, such as 2008-08"
_Period = Annotated[str, Path(description=_WHEN)]
_Limit = Annotated[str, Query(description=f"{_WHEN}; inclusive")]
_Name = Annotated[str | None, Query(max_length=200)]
_Region = Annotated[str, Query(max_length=200, description="a name, or west,south,east,north")]
_Cloud = Annotated[float | None, Query(description=f"one of {CLOUD_LIMITS}")]
_REFUSALS: dict[int | str, dict[str, Any]] = {
    404: {"description": "The archive has no such data"},
    503: {"description": "Too many requests are waiting"},
}


class _Png(Response):
    media_type = "image/png"


class _NetCdf(Response):
    media_type = "application/x-netcdf"


class _Csv(Response):
    media_type = "text/csv"


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        status = 404 if isinstance(error, NothingThereError) else 422
        raise HTTPException(status, str(error)) from None


def _choice(
    instrument: _Name = None, simulated: bool | None = None, max_cloud_fraction: _Cloud = None
) -> Choice:
    with _refusing():
        return Choice(instrument or None, simulated, max_cloud_fraction)


_Choice = Annotated[Choice, Depends(_choice)]


def _series_period(start: _Limit, end: _Limit) -> Period:
    with _refusing():
        period = Period.between(start, end)
    if (period.last - period.first).days >= LONGEST_SERIES_DAYS:
        raise HTTPException(422, f"a series is at most {LONGEST_SERIES_DAYS} days; ask in parts")
    return period


_SeriesPeriod = Annotated[Period, Depends(_series_period)]


def _add_listings(routes: APIRouter, archive: Archive) -> None:
    @routes.get("/regions")
    def regions() -> dict[str, list[float]]:
        """The named regions, as west, south, east and north."""
        return {name: list(bounds) for name, bounds in archive.regions.items()}

    @routes.get("/days")
    def days(
        start: _Limit = "", end: _Limit = "", instrument: _Name = None, volcano: _Name = None
    ) -> list[date]:
        """The days with data; with `volcano`, those on which it alerted."""
        with _refusing():
            period = Period.between(start, end)
        return archive_days(archive.alert_index, period, instrument or None, volcano or None)

    @routes.get("/days/{day}")
    def one_day(day: date, instrument: _Name = None, volcano: _Name = None) -> ArchiveDay:
        """The granules, alerts and alerted boxes of a UTC day."""
        with _refusing():
            Period.parse(day.isoformat())
        return archive_day(archive.alert_index, day, instrument or None, volcano or None)


def router(archive: Archive) -> APIRouter:
    """Everything under ``/v1/archive``."""
    routes = APIRouter(prefix="/v1/archive", tags=["archive"], responses=_REFUSALS)
    places = threading.BoundedSemaphore(MOST_REQUESTS)
    _add_listings(routes, archive)

    @contextmanager
    def working() -> Iterator[None]:
        if not places.acquire(blocking=False):
            raise HTTPException(503, "the archive is busy", {"Retry-After": "5"})
        try:
            with _refusing():
                yield
        finally:
            places.release()

    @routes.get("/grids/{period}.nc", response_class=_NetCdf)
    def grid(period: _Period, choice: _Choice, region: _Region = "world") -> _NetCdf:
        """The area-weighted means of a day or a month, as CF netCDF."""
        with working():
            return _NetCdf(netcdf_bytes(archive.grid(Period.parse(period), choice, region)))

    @routes.get("/maps/{period}.png", response_class=_Png)
    def region_map(
        period: _Period, choice: _Choice, layer: Layer = "so2", region: _Region = "world"
    ) -> _Png:
        """A map of a day or a month."""
        with working():
            return _Png(archive.map(Period.parse(period), choice, layer, region))

    @routes.get("/maps/{day}/box.png", response_class=_Png)
    def box_map(day: date, west: int, south: int, choice: _Choice, layer: Layer = "so2") -> _Png:
        """A close-up of a 5 degree box that alerted on this day."""
        with working():
            return _Png(archive.map(Period.parse(day.isoformat()), choice, layer, (west, south)))

    @routes.get("/series")
    def series(region: _Region, period: _SeriesPeriod, choice: _Choice) -> list[SeriesRow]:
        """A region's means and mass, for each day and instrument."""
        with working():
            return archive.series(period, choice, region)

    @routes.get("/series.csv", response_class=_Csv)
    def series_csv(region: _Region, period: _SeriesPeriod, choice: _Choice) -> _Csv:
        """The same as CSV."""
        rows = series(region, period, choice)
        return _Csv(table_csv(list(SeriesRow.model_fields), map(dict, rows)))

    return routes
