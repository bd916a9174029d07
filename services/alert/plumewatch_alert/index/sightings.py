"""Putting a granule's findings into the index, with their links and their volcanoes' levels."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import lru_cache, partial

import shapely

from plumewatch_alert.detection.geojson import founded_event_id
from plumewatch_alert.events.degassing import RECENT_DAYS, Level, recent_level
from plumewatch_alert.events.links import (
    DRIFT_KM_PER_HOUR,
    FURTHEST_DRIFT_KM,
    NEAR_KM,
    Link,
    ash_link,
    so2_link,
    vent_link,
)
from plumewatch_alert.events.sighting import (
    DAY_S,
    Ground,
    Sighting,
    is_tracked,
    sighting_of,
)
from plumewatch_alert.geo.outline import bounding_box_deg
from plumewatch_alert.index.database import as_json, insert
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import Findings
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.settings.alert import AlertSettings

_SIDES = ("west", "south", "east", "north")
# The sightings whose bounding balls are within reach of a new one, or that name its volcano.
# Known winds may carry a cloud twice as far as is assumed without them.
_WITHIN_REACH = f"""
SELECT sighting FROM (
    SELECT *, radius + :radius + min({NEAR_KM} + {DRIFT_KM_PER_HOUR / HOUR_S} * abs(time_s - :time),
                                     {FURTHEST_DRIFT_KM})
        * iif(:carried OR instr(sighting, '"reach":[['), 2, 1) AS reach
    FROM sightings WHERE time_s BETWEEN :time - :window AND :time + :window
    AND simulated = :simulated AND id != :id)
WHERE (x - :x) * (x - :x) + (y - :y) * (y - :y) + (z - :z) * (z - :z) <= reach * reach
    OR own_volcano = :volcano
"""

ground_of = lru_cache(maxsize=512)(Ground)


@lru_cache(maxsize=4096)
def parse_sighting(text: str) -> Sighting:
    """A sighting from its column."""
    values = json.loads(text)
    reach = tuple(map(tuple, values.get("reach", ())))
    return Sighting(**values | {"sources": tuple(values["sources"]), "reach": reach})


def parse_alert(properties: str, geometry: str) -> Alert:
    """An alert from its columns."""
    return Alert.model_validate_json(f'{{"geometry":{geometry},"properties":{properties}}}')


def parse_level(text: str | None) -> Level | None:
    """A level from its column."""
    return Level(**json.loads(text)) if text else None


class Sightings:
    """The tables of granules, boxes, sightings and links."""

    def __init__(self, database: sqlite3.Connection, settings: AlertSettings) -> None:
        self._database, self._settings = database, settings

    def ground(self, sighting_id: str) -> Ground:
        """Where a sighting lies."""
        query = "SELECT geometry FROM features WHERE id = ?"
        return ground_of(self._database.execute(query, (sighting_id,)).fetchone()[0])

    def of_granule(self, granule_id: str) -> list[sqlite3.Row]:
        """The rows of a granule's sightings."""
        query = "SELECT * FROM sightings WHERE granule = ? ORDER BY id"
        return self._database.execute(query, (granule_id,)).fetchall()

    def links(self, sighting_id: str) -> list[sqlite3.Row]:
        """A sighting's links, forwards and backwards in time."""
        columns = "SELECT kind, cost, earlier, later FROM links"
        query = f"{columns} WHERE earlier = :id UNION ALL {columns} WHERE later = :id"
        return self._database.execute(query, {"id": sighting_id}).fetchall()

    def remove(self, granule_id: str) -> None:
        """Take out a granule's sightings and boxes."""
        ids = "(SELECT id FROM sightings WHERE granule = :id)"
        for statement in (
            f"DELETE FROM links WHERE earlier IN {ids} OR later IN {ids}",
            f"DELETE FROM features WHERE id IN {ids}",
            "DELETE FROM sightings WHERE granule = :id",
            "DELETE FROM boxes WHERE granule = :id",
        ):
            self._database.execute(statement, {"id": granule_id})

    def add(self, findings: Findings, received_s: float) -> None:
        """Put in a granule, in place of any with its id, and link its plumes to those of others."""
        granule = findings.granule
        self.remove(granule.id)
        start_s, end_s = (t.timestamp() if t else received_s for t in (granule.start, granule.end))
        footprint = granule.footprint and shapely.geometry.shape(granule.footprint)
        insert(
            self._database,
            "granules",
            **granule.model_dump(include={"id", "location", "instrument", "simulated"}),
            **dict(zip(_SIDES, bounding_box_deg(footprint) if footprint else (), strict=False)),
            start_s=start_s,
            end_s=end_s,
            record=granule.model_dump_json(),
        )
        rows = [
            (granule.id, granule.instrument, start_s, box.model_dump_json())
            for box in (*findings.boxes, *findings.lesser_boxes)
        ]
        self._database.executemany("INSERT INTO boxes VALUES (?, ?, ?, ?)", rows)
        tracked = [
            self._add_sighting(plume, start_s) for plume in findings.plumes if is_tracked(plume)
        ]
        for sighting in tracked:
            for link in self._links_of(sighting, granule.simulated):
                insert(self._database, "links", **vars(link))

    def _add_sighting(self, plume: Alert, start_s: float) -> Sighting:
        found, geometry = plume.properties(), as_json(plume.geometry)
        sighting, ground = sighting_of(plume, start_s), ground_of(geometry)
        centre_km, radius_km = ground.sphere_km()
        insert(self._database, "features", id=sighting.id, found=as_json(found), geometry=geometry)
        insert(
            self._database,
            "sightings",
            **{name: found[name] for name in ("id", "granule", "instrument", "simulated")},
            **dict(zip(_SIDES, bounding_box_deg(ground.outline), strict=True)),
            **dict(zip("xyz", centre_km.tolist(), strict=True)),
            radius=radius_km,
            time_s=sighting.time_s,
            own_volcano=sighting.volcano if sighting.alerting else None,
            founds=founded_event_id(plume),
            sighting=as_json(asdict(sighting)),
        )
        return sighting

    def _dust_gap_km(self, plume: Sighting, cloud: Sighting) -> float:
        beside = (parse_sighting(row["sighting"]) for row in self.of_granule(plume.granule))
        ground = self.ground(cloud.id)
        gaps_km = (self.ground(other.id).gap_km(ground) for other in beside if other.aerosol)
        return min(gaps_km, default=math.inf)

    def _link(self, earlier: Sighting, later: Sighting) -> Link | None:
        if (earlier.aerosol or later.aerosol) and (link := vent_link(earlier, later)):
            return link
        if earlier.aerosol or (later.aerosol and not (earlier.ash and earlier.alerting)):
            return None
        old, new = self.ground(earlier.id), self.ground(later.id)
        if later.aerosol:
            dust_gap_km = partial(self._dust_gap_km, earlier, later)
            return ash_link(earlier, later, old.gap_km(new), dust_gap_km)
        return so2_link(earlier, later, old, new)

    def _links_of(self, sighting: Sighting, simulated: bool) -> Iterator[Link]:
        query = "SELECT id, x, y, z, radius, time_s AS time FROM sightings WHERE id = ?"
        values = dict(self._database.execute(query, (sighting.id,)).fetchone()) | {
            "window": self._settings.close_after_hours * HOUR_S,
            "simulated": simulated,
            "volcano": sighting.volcano,
            "carried": bool(sighting.reach),
        }
        for (text,) in self._database.execute(_WITHIN_REACH, values).fetchall():
            if link := self._link(*sorted((sighting, parse_sighting(text)), key=lambda s: s.order)):
                yield link

    def update_levels(self, around: Iterable[sqlite3.Row]) -> set[str]:
        """Judge the sightings `around`, and those that have them in their past, against it.

        Returns the ids of those whose level is no longer what it was.
        """
        spans: dict[tuple[int, int], list[float]] = {}
        for row in around:
            if row["own_volcano"] is not None:
                spans.setdefault((row["own_volcano"], row["simulated"]), []).append(row["time_s"])
        changed, margin_s = set(), (RECENT_DAYS + 1) * DAY_S
        for key, times_s in spans.items():
            rows = self._database.execute(
                "SELECT sighting, level FROM sightings WHERE own_volcano = ? AND simulated = ? "
                "AND time_s BETWEEN ? AND ? ORDER BY time_s",
                (*key, min(times_s) - margin_s, max(times_s) + margin_s),
            ).fetchall()
            history = [parse_sighting(row["sighting"]) for row in rows]
            oldest, first_s = 0, min(times_s)
            for place, (sighting, row) in enumerate(zip(history, rows, strict=True)):
                while history[oldest].time_s < sighting.time_s - margin_s:
                    oldest += 1
                if sighting.time_s < first_s:
                    continue
                level = recent_level(sighting, history[oldest:place], self._settings)
                if level != parse_level(row["level"]):
                    values = level and as_json(asdict(level)), sighting.id
                    self._database.execute("UPDATE sightings SET level = ? WHERE id = ?", values)
                    changed.add(sighting.id)
        return changed
