"""All that one granule shows by itself. The index is made from these and nothing else."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
import shapely
import xarray as xr
from pydantic import BaseModel

from plumewatch_alert.detection.boxes import BOX_DEG, Box, alerted_boxes
from plumewatch_alert.detection.geojson import (
    Feature,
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


def _record(observation: Observation, location: str) -> GranuleRecord:
    start = end = footprint = None
    if observation.period:
        start, end = (
            time.astype("datetime64[s]").item().replace(tzinfo=UTC) for time in observation.period
        )
    field = observation.so2 or observation.aerosol
    if field and field.swath.index.size:
        footprint = geometry_of(outline_of(field.swath, np.arange(field.swath.index.size)))
    return GranuleRecord(
        id=observation.granule,
        location=location,
        instrument=observation.instrument,
        start=start,
        end=end,
        products=list(observation.products),
        simulated=observation.simulated,
        footprint=footprint,
    )


def _box_feature(granule: GranuleRecord, box: Box) -> Feature:
    west, south = box.west_deg, box.south_deg
    properties = {
        "granule": granule.id,
        "instrument": granule.instrument,
        "time": granule.start and f"{granule.start:%Y-%m-%dT%H:%M:%SZ}",
        "simulated": granule.simulated,
        "south": south,
        "west": west,
        "pixels": box.pixels,
        "so2_peak_du": figures(box.peak_du),
        "so2_mass_kt": figures(box.mass_kt),
    }
    geometry = geometry_of(shapely.box(west, south, west + BOX_DEG, south + BOX_DEG))
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def findings_of(
    location: str, observation: Observation, plumes: Sequence[Plume], settings: AlertSettings
) -> Findings:
    """A granule's plumes as GeoJSON, with its record and its boxes."""
    granule = _record(observation, location)
    boxes = alerted_boxes(observation.so2, settings.box_chi_square) if observation.so2 else []
    return Findings(
        granule=granule,
        plumes=[plume_feature(observation, plume) for plume in plumes],
        boxes=[_box_feature(granule, box) for box in boxes],
    )


def examine(
    location: str, products: Mapping[str, xr.Dataset], settings: AlertSettings
) -> tuple[Findings, dict[str, bytes]]:
    """What a granule's products show, and the files that go beside them, by name."""
    from plumewatch_alert.plotting.quicklook import quicklook_png  # matplotlib is slow to import

    observation = observe(products)
    plumes = find_plumes(observation, settings)
    findings = findings_of(location, observation, plumes, settings)
    members = {
        "granule": findings.granule.model_dump(mode="json", exclude={"location"}),
        "settings": settings.model_dump(mode="json", exclude={"volcanoes_csv", "industry_csv"}),
    }
    return findings, {
        QUICKLOOK_FILE: quicklook_png(observation, plumes),
        BOXES_FILE: geojson_bytes(findings.boxes),
        PLUMES_FILE: geojson_bytes(findings.plumes, **members),  # last: the rest is there
    }
