"""All that one granule shows by itself. The index is made from these and nothing else."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
import shapely
import xarray as xr
from plumewatch_alert.model.alerts import Feature
from pydantic import BaseModel

from plumewatch_alert.detection.boxes import BOX_DEG, Box, alerted_boxes
from plumewatch_alert.detection.geojson import (
    figures,
    geojson_bytes,
    geometry_of,
    plume_feature,
)
from plumewatch_alert.detection.observation import Observation, observe
from plumewatch_alert.detection.plumes import Plume, find_plumes
from plumewatch_alert.geo.outline import outline_of
from plumewatch_shared.settings.alert import AlertSettings

PLUMES_FILE, BOXES_FILE, QUICKLOOK_FILE = "plumes.geojson", "boxes.geojson", "quicklook.png"


class GranuleRecord(BaseModel):
    """A granule whose `products` ("so2", "aai", "iasi") lie in the store under `location`.

    The times are None if it states none, and `footprint`, a GeoJSON geometry cut at the
    antimeridian, is None if it has no positions.
    """

    id: str
    location: str
    instrument: str
    start: datetime | None
    end: datetime | None
    products: list[str]
    simulated: bool
    footprint: dict[str, Any] | None


class Findings(BaseModel):
    """A granule, its plumes of every kind, and its alerted boxes."""

    format_version: Literal[1] = 1
    granule: GranuleRecord
    plumes: list[Feature]
    boxes: list[Feature]


