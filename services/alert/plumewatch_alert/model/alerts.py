"""Alerts and plumes as GeoJSON (RFC 7946)."""

import json
from collections.abc import Sequence
from typing import Any

Feature = dict[str, Any]
GEOJSON_FORMAT_VERSION = 1
SO2_COULD_EXPLAIN = "so much SO2 could also cause that without ash"


def geojson_bytes(features: Sequence[Feature], **members: Any) -> bytes:
    """A FeatureCollection as UTF-8, with any further `members`."""
    collection = {
        "type": "FeatureCollection",
        "format_version": GEOJSON_FORMAT_VERSION,
        **members,
        "features": list(features),
    }
    return (json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n").encode()
