"""Testing against the wind a plume whose shape starts at a vent, and giving its emission rate."""

import numpy as np

from plumewatch_alert.detection.geojson import figures
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.plumes import Plume
from plumewatch_alert.detection.vent import Emission, Vent
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.text import winds as words
from plumewatch_alert.transport import flux
from plumewatch_alert.transport.cloud import (
    Cloud,
)
from plumewatch_shared.geometry import east_and_north
from plumewatch_shared.physics.winds import WindField

PEAK_AT_VENT_KM = 25.0
NARROW_FOCUS = 0.8
RIVAL_PROBABILITY = 0.05


def _give_rate(alert: Alert, emission: Emission) -> None:
    if rate := emission.flux:
        alert.so2_flux_t_per_day = figures(rate.best)
        low, high = figures(rate.low), figures(rate.high)
        alert.so2_flux_range_t_per_day = low or 0.0, high
        alert.reason += f" {words.rate_basis(emission.height_km, emission.speed_m_s)}"
    else:
        alert.reason += f" {words.no_rate(emission.speed_m_s, flux.CALM_M_S)}"


def _is_attached(emission: Emission, cloud: Cloud, peak_to_vent_km: float) -> bool:
    """Whether a shape that starts at a vent is beyond doubt: a cloud may only be passing.

    It is if it lies along the wind, or is a fan that no wind explains, or pools in a calm.
    """
    windy = emission.speed_m_s >= flux.CALM_M_S
    pooled = not windy and peak_to_vent_km <= max(PEAK_AT_VENT_KM, 2 * cloud.pixel_km)
    return emission.flux is not None or emission.disk.focus > NARROW_FOCUS or pooled


def _has_no_rival(plume: Plume, emission: Emission, pixel_km: float) -> bool:
    """Whether the wind rules out the other active volcanoes: SO2 does not lie upwind of its source.

    In a calm the SO2 is thickest over its source.
    """
    vent, *others = plume.candidates
    rivals = [
        one
        for one in others
        if one.active and (one.beneath or one.probability >= RIVAL_PROBABILITY)
    ]
    place_km = positions_km(
        *np.array([(one.latitude_deg, one.longitude_deg) for one in (vent, *rivals)]).T
    )
    behind_km = length(place_km - plume.peak_km)
    if emission.flux:
        behind_km = (
            place_km @ (emission.wind_m_s @ east_and_north(place_km[0])) / emission.speed_m_s
        )
    elif not emission.speed_m_s < flux.CALM_M_S:
        return False
    return vent.active and bool((behind_km[1:] - behind_km[0] > 2 * pixel_km).all())


def confirm_attached(
    alert: Alert, plume: Plume, cloud: Cloud, field: So2Field, winds: WindField
) -> Emission | None:
    """Put the emission rate into an alert, or why it has none. None if detached or windless."""
    if not (vent := plume.volcano) or not vent.attached:
        return None
    if not winds.levels_hpa(vent.latitude_deg, vent.longitude_deg, cloud.time_s).size:
        return None
    vent_km = positions_km(vent.latitude_deg, vent.longitude_deg)
    emission = Vent(field, vent_km, vent.elevation_km, alert).measure(winds, cloud.time_s)
    if not emission or not _is_attached(emission, cloud, float(length(plume.peak_km - vent_km))):
        return None
    _give_rate(alert, emission)
    if alert.source_confidence == "medium" and _has_no_rival(plume, emission, cloud.pixel_km):
        alert.source_confidence = "high"
    return emission
