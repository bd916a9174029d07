"""A volcano's SO2 day by day, from the stored products of every overpass, with or without alert."""

import logging
import threading
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

import numpy as np
import shapely
import xarray as xr

from plumewatch_alert.catalogue.names import Volcano
from plumewatch_alert.detection.drift import region_around
from plumewatch_alert.detection.geojson import figures
from plumewatch_alert.detection.observation import observe
from plumewatch_alert.detection.vent import LEAST_SEEN, Emission, Vent
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_alert.model.winds import NO_WINDS, EmissionDay, Emissions
from plumewatch_alert.text import winds as words
from plumewatch_alert.transport import flux
from plumewatch_alert.transport.disk import NEAR_KM, RADIUS_KM
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.formats.stored_products import opened_product
from plumewatch_shared.formats.winds.reading import winds_between
from plumewatch_shared.model.products import so2_product
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.physics.winds import FURTHEST_START_S, WindField
from plumewatch_shared.store.base import MissingObjectError, Store

WindsFor = Callable[[float, float], Sequence[WindSource]]  # the files for a period, in seconds
SURROUNDINGS_KM = 700.0  # enough of the granule to find its noise
NEAR_VENT_SIGMA = 2.0
CROSSING_DEG = 0.3
_STATUS_RANK = {"unobserved": 0, "upper_limit": 1, "measured": 2}
_log = logging.getLogger(__name__)


def _around(product: xr.Dataset, volcano: Volcano) -> xr.Dataset | None:
    """The scanlines that pass the volcano."""
    latitude, longitude = (
        product[name].transpose(*PIXEL).to_numpy() for name in ("latitude", "longitude")
    )
    line, row = np.nonzero(np.abs(latitude - volcano.latitude_deg) < SURROUNDINGS_KM / 100)
    vent_km = positions_km(volcano.latitude_deg, volcano.longitude_deg)
    line = line[
        length(positions_km(latitude[line, row], longitude[line, row]) - vent_km) < SURROUNDINGS_KM
    ]
    return product.isel(scanline=slice(line.min(), line.max() + 1)) if line.size else None


def _is_from(alert: Alert, volcano: Volcano) -> bool:
    rooted = alert.evidence is not None and alert.evidence.firm_source
    return alert.volcano_number == volcano.number and (rooted or alert.onset_range is None)


def _crossing(alerts: Sequence[Alert], volcano: Volcano) -> bool:
    vent = shapely.Point(volcano.longitude_deg, volcano.latitude_deg)
    return any(shapely.geometry.shape(one.geometry).dwithin(vent, CROSSING_DEG) for one in alerts)


def _with_figures(day: EmissionDay, emission: Emission, rooted: bool) -> EmissionDay:
    """`rooted` says that any SO2 around the vent is its own."""
    disk, rate = emission.disk, emission.flux
    day.coverage = round(disk.coverage, 2)
    clear = disk.has_plume
    if (disk.seen(RADIUS_KM) if clear and rooted else disk.least_coverage) < LEAST_SEEN:
        day.note = words.TOO_LITTLE_SEEN
        return day
    mass = flux.disk_mass_t(disk)
    day.height_km, day.mass_high_t = round(emission.height_km, 1), figures(mass.high)
    day.flux_high_t_per_day = figures(rate.high) if rate else None
    if clear and rooted:
        day.status, day.mass_t, day.mass_low_t = "measured", figures(mass.best), figures(mass.low)
        if rate:
            day.flux_t_per_day, day.flux_low_t_per_day = figures(rate.best), figures(rate.low)
    else:
        day.status, day.note = "upper_limit", words.NOT_ROOTED if clear else words.NO_PLUME
    if np.isfinite(emission.speed_m_s):
        day.wind_speed_m_s = round(emission.speed_m_s, 1)
        day.wind_from_deg = round(float(flux.towards_deg(-emission.wind_m_s))) % 360
    return day


class EmissionRecord:
    """Measures overpasses as they are asked for, and remembers them. Safe to use from threads."""

    def __init__(self, store: Store, index: Queries, winds_for: WindsFor) -> None:
        self._store, self._index, self._winds_for = store, index, winds_for
        self._working = threading.Lock()  # one granule in memory at a time
        self._measured = lru_cache(maxsize=4096)(self._measure)

    def _measure(
        self, volcano: Volcano, granule_id: str, key: str, name: str, winds: tuple[WindSource, ...]
    ) -> EmissionDay | None:
        alerts = self._index.alerts(AlertFilter(granule=granule_id))
        own = next((alert for alert in alerts if _is_from(alert, volcano)), None)
        with opened_product(self._store, key) as whole:
            if (product := _around(whole, volcano)) is None:
                return None
            seen = observe({name: product})
            if not seen.so2 or not seen.period or (seen.so2.infrared and not own):
                return None  # the infrared is blind to a low plume, and so sets no limit
            start_s, end_s = (one.astype("datetime64[s]").astype(float) for one in seen.period)
            moment = (
                own.time
                if own and own.time
                else datetime.fromtimestamp((start_s + end_s) // 2, UTC)
            )
            where = np.array([[volcano.latitude_deg, volcano.longitude_deg, moment.timestamp()]]).T
            region, field = region_around(where[0], where[1], where[2], RADIUS_KM), None
            if found := winds_between(winds, seen.simulated, region.start_s, region.end_s):
                field = WindField(found, region)
            vent = Vent(seen.so2, positions_km(*where[:2, 0]), volcano.elevation_m / 1000, own)
            usable = field if field and field.can_start(*where) else None
            emission = vent.measure(usable, moment.timestamp())
        day = EmissionDay(
            day=moment.date(),
            status="unobserved",
            time=moment,
            instrument=seen.instrument,
            granule=granule_id,
            simulated=seen.simulated,
            note="" if emission else words.TOO_LITTLE_SEEN,
        )
        if emission:
            at_vent = emission.disk.significance(NEAR_KM) >= NEAR_VENT_SIGMA
            rooted = own is not None or (at_vent and not _crossing(alerts, volcano))
            day = _with_figures(day, emission, rooted)
            if day.status != "unobserved" and not emission.flux:
                why = words.no_rate(emission.speed_m_s, flux.CALM_M_S) if field else NO_WINDS
                day.note = f"{day.note} {why}".strip()
        return day

    def _overpass(self, volcano: Volcano, granule: GranuleRecord) -> EmissionDay | None:
        if not (kind := so2_product(granule.products)) or not granule.start or not granule.end:
            return None
        key = f"{granule.location}/{kind.file_name}"
        period_s = (
            granule.start.timestamp() - FURTHEST_START_S,
            granule.end.timestamp() + FURTHEST_START_S,
        )
        try:
            with self._working:
                return self._measured(
                    volcano, granule.id, key, kind.name, tuple(self._winds_for(*period_s))
                )
        except MissingObjectError:
            note = words.PRODUCT_GONE
        except InputError as error:
            _log.warning("granule %s is left out of the emissions: %s", granule.id, error)
            note = f"The overpass could not be measured: {error}."
        return EmissionDay(
            day=granule.start.date(), status="unobserved", granule=granule.id, note=note
        )

    def granules(self, volcano: Volcano, instrument: str | None = None) -> list[GranuleRecord]:
        """Those that come within a degree of it, oldest first. Simulated ones count if all are."""
        west, east = ((volcano.longitude_deg + side + 180) % 360 - 180 for side in (-1, 1))
        box = west, max(volcano.latitude_deg - 1, -90), east, min(volcano.latitude_deg + 1, 90)
        dated = [one for one in self._index.granules(None, None, instrument, box) if one.start]
        return [one for one in dated if not one.simulated] or dated

    def days(
        self, volcano: Volcano, granules: Sequence[GranuleRecord], first: date, last: date
    ) -> Emissions:
        """Every UTC day from `first` to `last`, each from the granule that saw the volcano best."""
        start, end = datetime.combine(first, time.min, UTC), datetime.combine(last, time.max, UTC)
        during = (
            one
            for one in granules
            if one.start and one.end and one.end >= start and one.start <= end
        )
        seen = filter(None, (self._overpass(volcano, granule) for granule in during))
        best = {
            one.day: one
            for one in sorted(seen, key=lambda one: (_STATUS_RANK[one.status], one.coverage))
        }
        dates = (first + timedelta(days) for days in range((last - first).days + 1))
        return Emissions(
            volcano=volcano.name,
            volcano_number=volcano.number,
            radius_km=RADIUS_KM,
            days=[
                best.get(day) or EmissionDay(day=day, status="unobserved", note=words.NO_OVERPASS)
                for day in dates
            ],
        )
