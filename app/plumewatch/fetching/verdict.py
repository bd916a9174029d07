"""What a run's results say of one volcano: an alert, a plume, none, or that it was not seen."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
import xarray as xr

from plumewatch.wording import counted
from plumewatch_alert.catalogue.names import Volcano
from plumewatch_alert.index.journal import RUN_ALERTS
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import PLUMES_FILE
from plumewatch_alert.text.wording import time_words
from plumewatch_ingest.download.query import Area
from plumewatch_shared.geometry import distance_km, unit_vectors
from plumewatch_shared.model.products import PRODUCTS

_NEAR_KM = 50.0
_LEAST_OBSERVED_SHARE = 0.5


def _last_seen(volcano: Volcano, folders: Sequence[Path]) -> str | None:
    """When most of the pixels around the volcano last had an SO2 column."""
    vent, times = unit_vectors(volcano.latitude_deg, volcano.longitude_deg), []
    for path in filter(Path.is_file, (folder / PRODUCTS["so2"].file_name for folder in folders)):
        with xr.open_dataset(path) as so2:
            ground = unit_vectors(so2["latitude"].values, so2["longitude"].values)
            near = distance_km(ground, vent) <= _NEAR_KM
            seen = near & np.isfinite(so2["so2_column"].values)
            if seen.any() and seen.sum() >= _LEAST_OBSERVED_SHARE * near.sum():
                times.append(so2["time"].broadcast_like(so2["latitude"]).where(seen).max().values)
    return time_words(max(times).astype("datetime64[s]").item()) if times else None


def _concerning(volcano: Volcano, area: Area, collection: Path) -> list[Alert]:
    if not collection.is_file():
        return []
    boxes = [shapely.box(*(box or area.bounds)) for box in area.boxes()]
    plumes = map(Alert.model_validate, json.loads(collection.read_bytes())["features"])
    return [
        plume
        for plume in plumes
        if plume.volcano_number == volcano.number
        or shapely.intersects(shapely.geometry.shape(plume.geometry), boxes).any()
    ]


def verdict(volcano: Volcano, area: Area, out: Path, folders: Sequence[Path]) -> str:
    """One sentence or two. `folders` are those of the granules in `out`."""
    name = volcano.name
    if alerts := _concerning(volcano, area, out / RUN_ALERTS):
        own = sum(alert.volcano_number == volcano.number for alert in alerts)
        return f"{counted(len(alerts), 'alert')} around {name}, {own or 'none'} put down to it."
    plumes = [one for folder in folders for one in _concerning(volcano, area, folder / PLUMES_FILE)]
    if plumes:
        return f"{counted(len(plumes), 'plume')} around {name}, but no alert; the portal says why."
    if seen := _last_seen(volcano, folders):
        return f"No plume was found around {name}, which was last observed at {seen}."
    return f"{name} was not observed: the files have too few SO2 pixels near it to tell of a plume."
