"""What the page asks for, under ``/portal``. These routes change with it and are not public."""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from pydantic import AwareDatetime

from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.catalogue.names import all_volcanoes
from plumewatch_alert.export.csv_files import alerts_csv
from plumewatch_alert.model.winds import FORECAST_CAVEAT
from plumewatch_alert.notify.handover import SILENT_AFTER_HOURS
from plumewatch_alert.portal import geography, page_content, pages
from plumewatch_alert.portal.cache import digest
from plumewatch_alert.portal.layers import Layer, find_layer
from plumewatch_alert.portal.map_content import (
    Selection,
    events_as_they_were,
    leading_overpasses,
    newest_granules,
    span_of,
)
from plumewatch_alert.portal.readings import Reading
from plumewatch_alert.portal.service_health import ServiceHealth
from plumewatch_alert.portal.tile_renderer import TileRenderer
from plumewatch_shared.pipeline.feed_status import read_feeds
from plumewatch_shared.serving.problems import Capacity
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.version import __version__

DEEPEST_ZOOM = 11
MOST_DRAWING, MOST_WAITING = 3, 200
MOST_FRAMED = 4  # with more granules, the map opens on the world
Problems = Callable[[], Awaitable[Mapping[str, str | None]]]
_T = TypeVar("_T")


async def _selection(
    period: str | None = None,
    mean: bool = False,
    instrument: Annotated[str | None, Query(max_length=200)] = None,
    simulated: bool | None = None,
    granule: Annotated[list[str] | None, Query(max_length=50)] = None,
    until: Annotated[AwareDatetime | None, Query(ge=datetime(1970, 1, 2, tzinfo=UTC))] = None,
) -> Selection:
    days = Period.parse(period) if period else None
    if mean and (days is None or granule):
        raise HTTPException(422, "a mean is of a day or a month")
    mean = mean or (days is not None and days.first != days.last)
    return Selection(days, mean, instrument or None, simulated, tuple(granule or ()), until)


_Selection = Annotated[Selection, Depends(_selection)]


def _scaled(layer: Layer, selection: Selection) -> Layer:
    period = selection.period
    return layer.monthly() if period and period.first != period.last else layer


async def _layer(layer: str, selection: _Selection) -> Layer:
    if found := find_layer(layer):
        return _scaled(found, selection)
    raise HTTPException(404, "there is no such layer")


_Layer = Annotated[Layer, Depends(_layer)]


class _Maps:
    """Drawing has a few threads of its own, so that alerts are listed however slow it is."""

    def __init__(self, renderer: TileRenderer) -> None:
        self._renderer, self._threads = renderer, CapacityLimiter(MOST_DRAWING)
        self._waiting = Capacity(MOST_WAITING, "requests for the map")

    async def _in_turn(self, request: Request, work: Callable[[], _T]) -> _T:
        with self._waiting:
            async with self._threads:
                if await request.is_disconnected():  # the map has been moved on
                    raise HTTPException(400, "the request was withdrawn")
                return await to_thread.run_sync(work)

    def _version(self, selection: Selection) -> str:
        return digest(self._renderer.scene(selection).versions, __version__)

    def _describe(self, selection: Selection) -> dict[str, Any]:
        scene = self._renderer.scene(selection)
        layers = [_scaled(layer, selection) for layer in self._renderer.layers(scene)]
        few = len(scene.granules) <= MOST_FRAMED and not selection.granules
        return {
            "version": self._version(selection),
            "start": scene.start,
            "end": scene.end,
            "granules": len(scene.granules),
            "lacking": self._renderer.lacking(scene),
            "simulated": any(granule.simulated for granule in scene.granules),
            "products": sorted({(g.instrument, k) for g in scene.granules for k in g.products}),
            "columns_from": sorted({g.columns_from for g in scene.granules if g.columns_from}),
            "blind": sum(g.coverage.state == "not_observed" for g in scene.granules if g.coverage),
            "footprints": [g.footprint for g in scene.granules] if few else [],
            "sensors": scene.sensors,
            "layers": [*map(asdict, layers)],
        }

    async def scene(self, request: Request, selection: _Selection) -> dict[str, Any]:
        return await self._in_turn(request, partial(self._describe, selection))

    async def tile(
        self,
        request: Request,
        selection: _Selection,
        shown: _Layer,
        zoom: Annotated[int, Path(ge=0, le=DEEPEST_ZOOM)],
        column: int,
        row: int,
        version: str = "",
    ) -> Response:
        if not (0 <= row < 2**zoom and 0 <= column < 2**zoom):
            raise HTTPException(404, "this tile is off the map")

        def draw() -> Response:
            lasting = version == self._version(selection)
            content = self._renderer.tile(self._renderer.scene(selection), shown, zoom, column, row)
            headers = {"Cache-Control": "private, max-age=3600" if lasting else "no-store"}
            return Response(content, 200, headers, "image/png")

        return await self._in_turn(request, draw)

    async def reading(
        self,
        request: Request,
        selection: _Selection,
        shown: _Layer,
        latitude: Annotated[float, Query(ge=-90, le=90)],
        longitude: Annotated[float, Query(ge=-180, le=180)],
        zoom: Annotated[int, Query(ge=0, le=DEEPEST_ZOOM)] = DEEPEST_ZOOM,
    ) -> Reading | None:
        renderer = self._renderer
        return await self._in_turn(
            request,
            lambda: renderer.reading(renderer.scene(selection), shown, zoom, latitude, longitude),
        )


def router(
    archive: Archive, renderer: TileRenderer, settings: Settings, problems: Problems | None = None
) -> APIRouter:
    """The portal. A running system gives its `problems`; without them, results are being viewed."""
    routes, alert_index, maps = (
        APIRouter(include_in_schema=False),
        archive.alert_index,
        _Maps(renderer),
    )
    volcanoes = all_volcanoes(catalogue_of(settings.alert).volcanoes)
    tables = {
        "basemap.json": geography.basemap,
        "volcanoes.json": lambda: [*map(geography.volcano_entry, volcanoes)],
    }
    routes.include_router(pages.router(tables))
    routes.get("/portal/scene")(maps.scene)
    routes.get("/portal/tiles/{layer}/{zoom}/{column}/{row}.png")(maps.tile)
    routes.get("/portal/readings/{layer}")(maps.reading)

    routes.include_router(page_content.router(archive, volcanoes))
    others = ServiceHealth(settings.service)

    @lru_cache(maxsize=1)
    def instruments(_changes: int, _hour: int) -> list[dict[str, Any]]:
        names = {"instrument", "end", "simulated"}
        return [granule.model_dump(include=names) for granule in newest_granules(alert_index)]

    @routes.get("/portal/status")
    async def status() -> dict[str, Any]:
        changes, now = await to_thread.run_sync(alert_index.changes), datetime.now(UTC)
        causes, feeds = [], []
        if problems:
            own = await problems()
            causes = [*own.values(), *await others.problems()]
            if not own["store"]:
                with suppress(OSError):  # the next answer gives the cause
                    feeds = await to_thread.run_sync(read_feeds, archive.store, now)
        return {
            "changes": changes,
            "now": now,
            "live": problems is not None,
            "problems": [cause for cause in causes if cause],
            "feeds": feeds,
            "forecast_caveat": FORECAST_CAVEAT,
            "needs_token": bool(settings.api_token),
            "stale_after_hours": SILENT_AFTER_HOURS,
            "instruments": await to_thread.run_sync(instruments, changes, now.hour),
        }

    @routes.post("/portal/token", status_code=204)
    async def check_token() -> None:
        """Like any POST it needs the token, so a wrong one is found before a long upload."""

    @routes.get("/portal/events")
    def events(selection: _Selection) -> dict[str, Any]:
        span = span_of(alert_index, selection)
        return {"events": events_as_they_were(alert_index, *span) if span else []}

    @routes.get("/portal/forecasts")
    def forecasts(selection: _Selection) -> list[dict[str, Any]]:
        return [
            {"latitude": seen.latitude, "longitude": seen.longitude, "forecasts": winds.forecasts}
            for seen in leading_overpasses(alert_index, renderer.scene(selection))
            if (winds := seen.winds) and winds.forecasts
        ]

    @routes.get("/portal/alerts.csv")
    def event_csv(event: Annotated[str, Query(min_length=1, max_length=200)]) -> Response:
        return Response(alerts_csv(alert_index.event_alerts(event)), media_type="text/csv")

    return routes
