"""What the winds add to a granule's alerts: source, onset, height, forecast and emission rate."""

import logging
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from plumewatch_alert.catalogue.known_sources import Table, catalogue_of
from plumewatch_alert.detection.amount import Amount
from plumewatch_alert.detection.attached_source import confirm_attached
from plumewatch_alert.detection.geojson import figures, founded_event_id, geometry_of
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.plumes import Plume
from plumewatch_alert.detection.traced_source import name_traced_source
from plumewatch_alert.detection.uncertainty import mass_at_kt
from plumewatch_alert.detection.vent import height_likelihood
from plumewatch_alert.geo.swath import length
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.estimates import flight_level
from plumewatch_alert.model.winds import Drift, Forecast, Motion, Reach, WindFile
from plumewatch_alert.text import winds as words
from plumewatch_alert.transport import flux
from plumewatch_alert.transport.cloud import (
    HEIGHT_STEP_KM,
    HEIGHTS_KM,
    PRESSURES_HPA,
    Cloud,
    likeliest,
)
from plumewatch_alert.transport.forecast import FURTHEST_HOURS, LEAD_HOURS, Carried, carry_forward
from plumewatch_alert.transport.origin import OLDEST_HOURS
from plumewatch_alert.transport.paths import wind_at
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.errors import InputError
from plumewatch_shared.geometry import latitude_longitude_deg
from plumewatch_shared.physics.wind_grid import Region, within_levels
from plumewatch_shared.physics.winds import USUAL_GAP_S, WindField, Winds
from plumewatch_shared.settings.alert import AlertSettings

REACH_KM = 6000.0  # a jet stream's run in a day
LEAST_STEP_S = 3 * HOUR_S
LEAST_PRESSURE_RATIO = 1.14  # about 1 km
SPARSE_PRESSURE_RATIO = 2.5  # about 6 km
PLAUSIBLE_SHARE = 0.95
NOTABLE_SHARE = 0.05
REACH_STEP_HOURS = 3
KNOTS_PER_M_S = 3600 / 1852
OpenWinds = Callable[[float, float], Winds | None]  # for two times and those between
_log = logging.getLogger(__name__)


def region_around(
    latitude_deg: Floats, longitude_deg: Floats, times_s: Floats, reach_km: float = REACH_KM
) -> Region:
    """The winds that clouds at these places and times may need."""
    start_s, end_s = times_s.min() - OLDEST_HOURS * HOUR_S, times_s.max() + FURTHEST_HOURS * HOUR_S
    steps = LEAST_STEP_S, LEAST_PRESSURE_RATIO
    return Region(latitude_deg, longitude_deg, reach_km, start_s, end_s, *steps)


def _cloud(field: So2Field, plume: Plume, alert: Alert, time_s: float) -> Cloud:
    swath, pixels = field.swath, plume.pixels
    column_du = plume.amount.column_du if plume.amount else np.full(len(pixels), np.nan)
    load = column_du if np.isfinite(column_du).mean() > 0.9 else field.sigma[pixels]
    mass = np.fmax(load, 1e-6) * swath.area_km2[pixels].astype(float)
    return Cloud(
        position_km=swath.position_km[pixels].astype(float),
        share=mass / mass.sum(),
        pixel_km=float(np.sqrt(np.median(swath.area_km2[pixels]))),
        mass_kt=alert.so2_mass_kt or 0.0,
        time_s=time_s,
        height_likelihood=height_likelihood(alert),
    )


def _forecasts(carried: Carried, time: datetime, heights: Mask) -> list[Forecast]:
    bottom_km, top_km = HEIGHTS_KM[heights][[0, -1]] + [-HEIGHT_STEP_KM / 2, HEIGHT_STEP_KM / 2]
    return [
        Forecast(
            lead_hours=lead,
            valid_time=time + timedelta(hours=lead),
            flight_level_bottom=flight_level(bottom_km),
            flight_level_top=flight_level(top_km),
            outline=geometry_of(carried.outline(lead)),
        )
        for lead in LEAD_HOURS
        if lead <= carried.last_hour
    ]


def _reach(carried: Carried, hour: int) -> Reach:
    centre_km, radius_km = carried.circle(hour)
    latitude, longitude = (round(float(one), 2) for one in latitude_longitude_deg(centre_km))
    return Reach(hours=hour, latitude=latitude, longitude=longitude, radius_km=round(radius_km))


def _motion(winds: WindField, cloud: Cloud, probability: Floats, heights: Mask) -> Motion | None:
    by_height = wind_at(winds, cloud.centre_km, cloud.time_s, PRESSURES_HPA[heights])
    if not (known := np.isfinite(by_height).all(axis=1)).any():
        return None
    wind_m_s = np.average(by_height[known], axis=0, weights=probability[heights][known])
    speed_kt = round(float(length(wind_m_s)) * KNOTS_PER_M_S)
    return Motion(towards_deg=round(float(flux.towards_deg(wind_m_s))) % 360, speed_kt=speed_kt)


def _level_notes(levels_hpa: Floats, probability: Floats, heights: Mask) -> list[str]:
    notes, beyond = [], probability[~within_levels(levels_hpa, PRESSURES_HPA)].sum()
    if beyond >= NOTABLE_SHARE:
        notes.append(words.untraced_heights(beyond, levels_hpa[-1], levels_hpa[0]))
    for top_hpa, bottom_hpa in pairwise(levels_hpa):
        between = heights & (top_hpa < PRESSURES_HPA) & (bottom_hpa > PRESSURES_HPA)
        if bottom_hpa > SPARSE_PRESSURE_RATIO * top_hpa and between.any():
            notes.append(words.sparse_levels(bottom_hpa, top_hpa))
    return notes


def _drift(winds: WindField, cloud: Cloud, alert: Alert, probability: Floats) -> Drift:
    """The forecast at the plausible heights, unless the winds lack most of them."""
    latitude, longitude = latitude_longitude_deg(cloud.centre_km)
    where = float(latitude), float(longitude), cloud.time_s
    levels_hpa = winds.levels_hpa(*where)
    covered = within_levels(levels_hpa, PRESSURES_HPA)
    if probability[covered].sum() < 0.5:
        return Drift(lacking=[winds.lack(*where, PRESSURES_HPA[(probability * ~covered).argmax()])])
    heights = likeliest(probability * covered, PLAUSIBLE_SHARE)
    carried, time = (
        carry_forward(winds, cloud, probability * heights),
        datetime.fromtimestamp(cloud.time_s, UTC),
    )
    forecasts = _forecasts(carried, time, heights)
    lacking = _level_notes(levels_hpa, probability, heights)
    if len(forecasts) < len(LEAD_HOURS):
        lacking.append(words.forecast_ends(carried.last_hour))
    first_s = alert.onset_range[0].timestamp() if alert.onset_range else cloud.time_s
    times_s = np.linspace(first_s, cloud.time_s + min(carried.last_hour, LEAD_HOURS[-1]) * HOUR_S)
    place = np.full(times_s.shape, latitude), np.full(times_s.shape, longitude)
    if (gap_s := winds.gap_s(*place, times_s).max()) > USUAL_GAP_S:
        lacking.append(words.held(gap_s / HOUR_S))
    # Links rule sightings out, so they need all the heights.
    linkable = probability[covered].sum() >= 1 - 2 * NOTABLE_SHARE
    hours = range(0, carried.last_hour + 1, REACH_STEP_HOURS) if linkable else ()
    return Drift(
        lacking=lacking,
        motion=_motion(winds, cloud, probability, heights),
        forecasts=forecasts,
        reach=[_reach(carried, hour) for hour in hours],
    )


def _narrow_height(alert: Alert, amount: Amount, probability: Floats, infrared: bool) -> None:
    """An assumed height gets the range of the heights whose winds fit, and moves into that.

    The mass stays, so that days with and without winds compare; its range takes in the new height.
    """
    if alert.height_source != "assumed" or alert.height_km is None:
        return
    shares = 0.05, 0.5, 0.95
    low, middle, high = np.quantile(
        HEIGHTS_KM, shares, weights=probability, method="inverted_cdf"
    ).tolist()
    alert.height_range_km = low, high = low - HEIGHT_STEP_KM, high + HEIGHT_STEP_KM
    if low <= alert.height_km <= high:
        return
    alert.height_km, alert.flight_level = middle, flight_level(middle)
    if alert.so2_mass_range_kt and (
        mass_kt := figures(mass_at_kt(amount, middle, infrared=infrared))
    ):
        least_kt, most_kt = alert.so2_mass_range_kt
        alert.so2_mass_range_kt = min(least_kt, mass_kt), most_kt and max(most_kt, mass_kt)
        alert.reason += f" {words.height_by_winds(middle, mass_kt)}"


def _follow(
    field: So2Field, plume: Plume, alert: Alert, time_s: float, winds: WindField, volcanoes: Table
) -> Drift:
    cloud = _cloud(field, plume, alert, time_s)
    latitude, longitude = map(float, latitude_longitude_deg(cloud.centre_km))
    emission = confirm_attached(alert, plume, cloud, field, winds)  # small winds may have the vent
    if not winds.levels_hpa(latitude, longitude, time_s).size:
        return Drift(lacking=[winds.lack(latitude, longitude, time_s, np.nan)])
    if emission:
        probability, explained = emission.height_probability, emission.flux is not None
    else:
        vent = plume.volcano if plume.volcano and plume.volcano.attached else None
        probability, explained = name_traced_source(alert, cloud, winds, volcanoes, vent)
    if explained and plume.amount:
        _narrow_height(alert, plume.amount, probability, field.infrared)
    return _drift(winds, cloud, alert, probability)


def _follow_all(
    field: So2Field, pairs: Sequence[tuple[Plume, Alert]], open_winds: OpenWinds, volcanoes: Table
) -> None:
    places = [(one.latitude, one.longitude, one.time.timestamp()) for _, one in pairs if one.time]
    latitude, longitude, times_s = np.array(places).T
    region = region_around(latitude, longitude, times_s)
    if not (found := open_winds(region.start_s, region.end_s)):
        return
    winds = WindField(found, region)
    for (plume, alert), time_s in zip(pairs, times_s, strict=True):
        alert.winds = drift = _follow(field, plume, alert, time_s, winds, volcanoes)
        if drift.motion or alert.onset_range or alert.so2_flux_t_per_day:
            drift.files = [WindFile(id=source.id, name=source.name) for source in winds.used]
        if alert.alert:
            alert.event = founded_event_id(alert)


def add_winds(
    field: So2Field,
    plumes: Sequence[Plume],
    alerts: Sequence[Alert],
    open_winds: OpenWinds,
    settings: AlertSettings,
) -> None:
    """Complete the volcanic `alerts`, which are those of `plumes`. No fault here costs an alert."""
    pairs = [
        (plume, one) for plume, one in zip(plumes, alerts, strict=True) if _follows(plume, one)
    ]
    try:
        if pairs:
            _follow_all(field, pairs, open_winds, catalogue_of(settings).volcanoes)
    except Exception as error:
        _log.warning(
            "%s", note := words.unreadable(error), exc_info=not isinstance(error, InputError)
        )
        for _, alert in pairs:
            alert.winds = alert.winds or Drift(lacking=[note])


def _follows(plume: Plume, alert: Alert) -> bool:
    """Whether winds can add to a plume: it has SO2 and a time, and alerts or may continue one."""
    cut_off = alert.evidence is not None and alert.evidence.cut_off
    wanted = alert.kind == "volcanic" and (alert.alert or cut_off)
    return wanted and plume.amount is not None and alert.time is not None
