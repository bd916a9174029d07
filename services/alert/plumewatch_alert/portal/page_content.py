"""What the pages of a volcano and a granule show beyond the public routes."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Query

from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.catalogue.names import Volcano, search_volcanoes
from plumewatch_alert.index.queries import AlertFilter
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.events import Words
from plumewatch_alert.portal.geography import volcano_entry
from plumewatch_alert.text import wording

MOST_MATCHES = 12
MOST_EVENTS = 200


def _words(alert: Alert) -> Words:
    return Words(
        source=wording.source_words(alert),
        mass=wording.mass_words(alert),
        height=wording.height_words(alert),
        ash=wording.ash_words(alert),
    )


def router(archive: Archive, volcanoes: list[Volcano]) -> APIRouter:
    """``/portal/volcanoes`` and ``/portal/granules``."""
    routes, alert_index = APIRouter(prefix="/portal"), archive.alert_index
    by_number = {str(volcano.number): volcano for volcano in volcanoes}

    @routes.get("/volcanoes")
    def search(text: Annotated[str, Query(max_length=200)]) -> list[dict[str, Any]]:
        return [*map(volcano_entry, search_volcanoes(volcanoes, text)[:MOST_MATCHES])]

    @routes.get("/volcanoes/{number}")
    def volcano(number: str) -> dict[str, Any]:
        """Its events, and all their overpasses in order of time."""
        if number not in by_number:
            raise HTTPException(404, "no volcano has this number")
        events = alert_index.events(volcano=number, limit=MOST_EVENTS + 1)
        records = filter(None, (alert_index.event(event.id) for event in events[:MOST_EVENTS]))
        overpasses = [
            overpass.model_dump(include={"time", "instrument", "granules", "so2_mass_kt", "words"})
            | {"event": record.id, "simulated": record.simulated}
            for record in records
            if not record.withdrawn
            for overpass in record.overpasses
        ]
        return {
            "volcano": volcano_entry(by_number[number]),
            "events": events[:MOST_EVENTS],
            "has_more": len(events) > MOST_EVENTS,
            "overpasses": sorted(overpasses, key=lambda overpass: overpass["time"]),
        }

    @routes.get("/granules/{granule_id}")
    def granule(granule_id: Annotated[str, Path(max_length=100)]) -> dict[str, Any]:
        """Its record, its alerts with their words, and the `files` that retention has left."""
        if (record := alert_index.granule(granule_id)) is None:
            raise HTTPException(404, "no granule with this id has products")
        keys = archive.store.keys(f"{record.location}/")
        alerts = [
            alert.model_dump() | {"words": _words(alert)}
            for alert in alert_index.alerts(AlertFilter(granule=granule_id))
        ]
        files = [key.rpartition("/")[2] for key in keys]
        return record.model_dump() | {"alerts": alerts, "files": files}

    return routes
