"""Plumes as GeoJSON (RFC 7946)."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from plumewatch_alert.amount import flight_level
from plumewatch_alert.observation import Observation
from plumewatch_alert.plumes import Plume

Feature = dict[str, Any]
GEOJSON_FORMAT_VERSION = 1


def _figures(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.3g}")


def event_id(alert_id: str) -> str:
    """The id of the event whose first alert has `alert_id`."""
    return f"event-{alert_id}"


def alert_feature(observation: Observation, plume: Plume) -> Feature:
    """A plume with the properties of an alert. Its id comes from its granule and its pixels."""
    identity = f"{observation.granule} {plume.decision.kind} ".encode()
    plume_id = hashlib.sha256(identity + plume.pixels.astype("<i8").tobytes()).hexdigest()[:16]
    amount, volcano = plume.amount, plume.volcano
    properties = {
        "id": plume_id,
        "event": event_id(plume_id) if plume.decision.alert else None,
        "time": None if plume.time is None else f"{np.datetime_as_string(plume.time, 's')}Z",
        "instrument": observation.instrument,
        "granule": observation.granule,
        "volcano": volcano.name if volcano else None,
        "volcano_number": volcano.number if volcano else None,
        "candidates": [
            {"volcano": c.name, "volcano_number": c.number, "distance_km": round(c.distance_km)}
            for c in plume.candidates
        ],
        "so2_mass_kt": _figures(amount.mass_kt) if amount else None,
        "so2_peak_du": _figures(amount.peak_du) if amount else None,
        "area_km2": _figures(plume.area_km2),
        "height_km": round(amount.height_km, 1) if amount else None,
        "height_source": amount.height_source if amount else None,
        "flight_level": flight_level(amount.height_km) if amount else None,
        "ash": plume.ash,
        "confidence": plume.decision.confidence,
        "simulated": observation.simulated,
        "reason": plume.reason,
    }
    geometry = json.loads(shapely.to_geojson(plume.outline))
    return {"type": "Feature", "id": plume_id, "geometry": geometry, "properties": properties}


def plume_feature(observation: Observation, plume: Plume) -> Feature:
    """The same, with what kind of plume it is and whether it alerts."""
    feature = alert_feature(observation, plume)
    feature["properties"] |= {"kind": plume.decision.kind, "alert": plume.decision.alert}
    return feature


def geojson_bytes(features: Sequence[Feature]) -> bytes:
    """A FeatureCollection as UTF-8."""
    collection = {
        "type": "FeatureCollection",
        "format_version": GEOJSON_FORMAT_VERSION,
        "features": list(features),
    }
    return (json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n").encode()
