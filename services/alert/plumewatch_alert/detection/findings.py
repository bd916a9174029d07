"""A granule's record, plumes and boxes, as they are stored."""

from collections.abc import Sequence
from datetime import UTC

import numpy as np
import shapely

from plumewatch_alert.detection.boxes import BOX_DEG, Box, counted_boxes
from plumewatch_alert.detection.geojson import alert_of, figures, geometry_of
from plumewatch_alert.detection.observation import Observation
from plumewatch_alert.detection.plumes import Plume
from plumewatch_alert.geo.outline import outline_of
from plumewatch_alert.model.alerts import MOST_PIXELS_WITHOUT_ALERT, AlertedBox
from plumewatch_alert.model.findings import Findings, GranuleRecord
from plumewatch_shared.settings.alert import AlertSettings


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


def _alerted_box(granule: GranuleRecord, box: Box) -> AlertedBox:
    west, south = box.west_deg, box.south_deg
    return AlertedBox(
        geometry=geometry_of(shapely.box(west, south, west + BOX_DEG, south + BOX_DEG)),
        granule=granule.id,
        instrument=granule.instrument,
        time=granule.start,
        simulated=granule.simulated,
        south=south,
        west=west,
        pixels=box.pixels,
        so2_peak_du=figures(box.peak_du),
        so2_mass_kt=figures(box.mass_kt),
    )


def findings_of(
    location: str, observation: Observation, plumes: Sequence[Plume], settings: AlertSettings
) -> Findings:
    """A granule's plumes as GeoJSON, with its record and its boxes."""
    granule = _record(observation, location)
    counted = counted_boxes(observation.so2, settings.box_chi_square) if observation.so2 else []
    boxes = [_alerted_box(granule, box) for box in counted]
    return Findings(
        granule=granule,
        plumes=[alert_of(observation, plume) for plume in plumes],
        boxes=[box for box in boxes if box.pixels > MOST_PIXELS_WITHOUT_ALERT],
        lesser_boxes=[box for box in boxes if box.pixels <= MOST_PIXELS_WITHOUT_ALERT],
    )
