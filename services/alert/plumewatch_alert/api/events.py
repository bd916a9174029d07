"""The HTTP routes for alerts, events and the 5 degree boxes."""

import json
from datetime import UTC, date, datetime, time
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import BaseModel

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.export.advisory import advisory_draft
from plumewatch_alert.index.alert_index import AlertFilter, AlertIndex
from plumewatch_alert.index.queries import BoxDeg
from plumewatch_alert.model.events import EventRecord, EventSummary
from plumewatch_alert.model.geojson import GEOJSON_FORMAT_VERSION, geojson_bytes

LARGEST_PAGE = 1000
_Limit = Annotated[int, Query(ge=1, le=LARGEST_PAGE)]
_Name = Annotated[str | None, Query(max_length=200)]
_Start = Annotated[datetime | None, Query(description="ISO 8601; UTC unless it says otherwise")]
_End = Annotated[datetime | None, Query(description="the first moment that is left out")]
_Volcano = Annotated[
    str | None, Query(max_length=200, description="a number, or part of a name; accents optional")
]
_Box = Annotated[
    str | None, Query(description="west,south,east,north; west > east across the antimeridian")
]


class GeoJson(JSONResponse):
    """A body that is GeoJSON already."""

    media_type = "application/geo+json"

    def render(self, content: str | bytes) -> bytes:
        """The body as it was given."""
        return content.encode() if isinstance(content, str) else content


class EventPage(BaseModel):
    """`next` is the address of the following page, if there is one."""

    events: list[EventSummary]
    next: str | None


class AlertDay(BaseModel):
    """The number of alerts on a UTC day, and how many of them are routine degassing."""

    day: date
    alerts: int
    routine: int


def _box(text: str) -> BoxDeg:
    try:
        west, south, east, north = map(float, text.split(","))
        if -90 <= south <= north <= 90 and abs(west) <= 180 and abs(east) <= 180:
            return west, south, east, north
    except ValueError:
        pass
    raise HTTPException(422, "bbox must be west,south,east,north in degrees, such as 10,35,20,40")


def _place(cursor: str) -> tuple[float, str]:
    time_s, _, alert_id = cursor.partition("_")
    try:
        return float(time_s), alert_id
    except ValueError:
        raise HTTPException(422, "cursor must come from the `next` of an earlier page") from None


def _wanted(
    start: _Start = None,
    end: _End = None,
    bbox: _Box = None,
    volcano: _Volcano = None,
    instrument: _Name = None,
    event: _Name = None,
    granule: _Name = None,
) -> AlertFilter:
    box = _box(bbox) if bbox else None
    names = (name or None for name in (volcano, instrument, event, granule))
    return AlertFilter(start, end, box, *names)


_Wanted = Annotated[AlertFilter, Depends(_wanted)]


def _next_page(request: Request, **changes: object) -> str:
    url = request.url.include_query_params(**changes)
    return f"{url.path}?{url.query}"


def router(alert_index: AlertIndex) -> APIRouter:
    """``/v1/alerts``, ``/v1/events`` and ``/v1/boxes``."""
    routes = APIRouter(tags=["alerts"])

    @routes.get("/v1/alerts", response_class=GeoJson)
    def alerts(
        request: Request,
        wanted: _Wanted,
        limit: _Limit = 100,
        cursor: _Name = None,
        outlines: bool = True,
    ) -> GeoJson:
        """Alerts, newest first. `next` leads to the older ones."""
        found = alert_index.alert_texts(
            wanted, limit + 1, _place(cursor) if cursor else None, outlines
        )
        if wanted.event and wanted == AlertFilter(event=wanted.event) and not (found or cursor):
            withdrawn = alert_index.withdrawn_alerts(wanted.event)[::-1]
            return GeoJson(geojson_bytes(withdrawn, total=len(withdrawn), next=None))
        following = None
        if len(found) > limit:
            following = _next_page(request, cursor="{}_{}".format(*found[limit - 1][0]))
        return GeoJson(
            f'{{"type":"FeatureCollection","format_version":{GEOJSON_FORMAT_VERSION},'
            f'"total":{alert_index.alert_count(wanted)},"next":{json.dumps(following)},'
            f'"features":[{",".join(text for _, text in found[:limit])}]}}'
        )

    @routes.get("/v1/alerts/days")
    def alert_days(wanted: _Wanted) -> list[AlertDay]:
        """The days that have alerts."""
        days = alert_index.days_with_alerts(wanted).items()
        return [AlertDay(day=day, alerts=count, routine=routine) for day, (count, routine) in days]

    @routes.get("/v1/events")
    def events(
        request: Request,
        state: Literal["active", "closed"] | None = None,
        start: _Start = None,
        end: _End = None,
        volcano: _Volcano = None,
        limit: _Limit = 100,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> EventPage:
        """The active events, most important first, and then the closed ones, latest first."""
        found = alert_index.events(
            state=state,
            start=start,
            end=end,
            volcano=volcano or None,
            limit=limit + 1,
            offset=offset,
        )
        following = _next_page(request, offset=offset + limit) if len(found) > limit else None
        return EventPage(events=found[:limit], next=following)

    @routes.get("/v1/events/{event_id}", responses={404: {"description": "No such event"}})
    def event(event_id: str) -> EventRecord:
        """An event with all its overpasses, by any id that it has had."""
        if record := alert_index.event(event_id):
            return record
        raise HTTPException(404, "there is no such event")

    @routes.get(
        "/v1/events/{event_id}/advisory.txt",
        response_class=PlainTextResponse,
        responses={404: {"description": "No such event"}},
    )
    def advisory(event_id: str) -> str:
        """An unofficial draft, in the notation of a volcanic ash advisory."""
        volcanoes = catalogue_of(alert_index.settings).volcanoes
        return advisory_draft(event(event_id), volcanoes, datetime.now(UTC))

    @routes.get("/v1/boxes", response_class=GeoJson)
    def boxes(day: date, instrument: _Name = None) -> GeoJson:
        """The 5 degree boxes that the granules of one UTC day alerted."""
        start, end = (datetime.combine(day, at, UTC) for at in (time.min, time.max))
        return GeoJson(geojson_bytes(alert_index.boxes(start, end, instrument or None)))

    return routes
