"""All that one granule shows by itself. The index is made from these and nothing else."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from plumewatch_alert.model.alerts import Alert, AlertedBox
from plumewatch_shared.model.coverage import Coverage

PLUMES_FILE, BOXES_FILE, QUICKLOOK_FILE = "plumes.geojson", "boxes.geojson", "quicklook.png"
RETOLD_FILES = QUICKLOOK_FILE, PLUMES_FILE  # they say what the granule's events know
AS_FOUND = "as_found"  # in a plumes file, the originals of the features that events have changed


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
    winds: list[str] = []  # in the services: the ids of the files of winds that there were for it
    platform: str | None = None
    coverage: Coverage | None = None  # how much of its SO2 was observed
    columns_from: str | None = None  # whose columns they are; None for Plumewatch's own


class Findings(BaseModel):
    """A granule, its plumes of every kind, and its alerted boxes."""

    format_version: Literal[1] = 1
    granule: GranuleRecord
    plumes: list[Alert]
    boxes: list[AlertedBox]
    lesser_boxes: list[AlertedBox] = []  # which need pixels from the next piece of the orbit
