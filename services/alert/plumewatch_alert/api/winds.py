"""The HTTP routes for an event's forecast and a volcano's emissions."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from plumewatch_alert.api.events import GeoJson
from plumewatch_alert.archive.emissions import EmissionRecord
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.catalogue.names import find_volcano
from plumewatch_alert.export.emissions import emissions_csv
from plumewatch_alert.export.forecasts import forecasts_geojson
from plumewatch_alert.index.alert_index import AlertFilter, AlertIndex
from plumewatch_alert.model.winds import Emissions
from plumewatch_shared.errors import InputError

USUAL_DAYS, MOST_DAYS = 30, 366
CURRENT_HOURS = 3  # overpasses this close to the newest may each show another part of the cloud
_NOT_FOUND: dict[int | str, dict[str, Any]] = {404: {"description": "No such event or volcano"}}
_Day = Annotated[date | None, Query(ge=date(1900, 1, 1), le=date(2200, 1, 1))]


def router(alert_index: AlertIndex, record: EmissionRecord) -> APIRouter:
    """``/v1/events/{id}/forecast`` and ``/v1/volcanoes/{number}/emissions``."""
    routes = APIRouter(tags=["winds"], responses=_NOT_FOUND)

    @routes.get("/v1/events/{event_id}/forecast", response_class=GeoJson)
    def forecast(event_id: str) -> GeoJson:
        """Where the SO2 of the newest overpasses may be 6, 12 and 18 hours after it was seen.

        These are trajectories of SO2: not a dispersion model, and not ash.
        """
        if not (event := alert_index.event(event_id)):
            raise HTTPException(404, "there is no such event")
        since = event.overpasses[-1].time - timedelta(hours=CURRENT_HOURS)
        return GeoJson(forecasts_geojson(alert_index.alerts(AlertFilter(since, event=event.id))))

    def chosen(number: int, start: _Day = None, end: _Day = None) -> Emissions:
        try:
            volcano = find_volcano(catalogue_of(alert_index.settings).volcanoes, str(number))
        except InputError:
            raise HTTPException(404, "there is no such volcano") from None
        granules = record.granules(volcano)
        newest = (granules[-1].end if granules else None) or datetime.now(UTC)
        last = end or max(newest.date(), start or date.min)
        first = start or last - timedelta(USUAL_DAYS - 1)
        if not 0 <= (last - first).days < MOST_DAYS:
            raise HTTPException(
                422, f"start and end must be in order, and span at most {MOST_DAYS} days"
            )
        return record.days(volcano, granules, first, last)

    @routes.get("/v1/volcanoes/{number}/emissions")
    def emissions(found: Annotated[Emissions, Depends(chosen)]) -> Emissions:
        """Each UTC day from `start` to `end`; by default the 30 up to the newest overpass."""
        return found

    @routes.get("/v1/volcanoes/{number}/emissions.csv", response_class=Response)
    def emissions_table(found: Annotated[Emissions, Depends(chosen)]) -> Response:
        """The same days as CSV."""
        return Response(emissions_csv(found), media_type="text/csv")

    @routes.get("/v1/volcanoes/{number}/emissions.png", response_class=Response)
    def emissions_chart(found: Annotated[Emissions, Depends(chosen)]) -> Response:
        """The same days as a chart."""
        from plumewatch_alert.plotting.emissions import emissions_png  # slow to import

        return Response(emissions_png(found), media_type="image/png")

    return routes
