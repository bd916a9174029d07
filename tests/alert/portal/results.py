"""The output folder of a run, with plumes of known place and amount."""

from dataclasses import replace

import numpy as np

from plumewatch_alert.model.geojson import geojson_bytes
from plumewatch_alert.model.winds import Drift
from plumewatch_alert.processing import detect
from plumewatch_shared.formats.products import field, write_product
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.store.folder import FolderStore
from tests.support.scenery import ETNA, KASATOCHI, clusters, grid


def box(west, south, east, north):
    corners = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Polygon", "coordinates": [corners]}


FORECASTS = [
    {
        "lead_hours": hours,
        "valid_time": f"2008-08-09T{hours - 3:02}:30:00Z",
        "flight_level_bottom": 350,
        "flight_level_top": 450,
        "outline": box(174 - hours / 2, 50, 178 - hours / 2, 54),
    }
    for hours in (6, 12, 18)
]
DOUBTS_AND_WINDS = {
    "height_range_km": (11.0, 14.0),
    "caveats": ["low_sun"],
    "ash_outline": box(-179, 51.5, -176, 52.5),
    "winds": Drift(motion={"towards_deg": 270, "speed_kt": 20}, forecasts=FORECASTS),
}


def add_granule(out, claims=None, **products):
    """As `plumewatch run` leaves it, but for the quicklook, which is slow to draw."""
    name, store = next(iter(products.values())).granule_id, FolderStore(out)
    found = detect(name, products, AlertSettings())[0]
    found.plumes = [plume.model_copy(update=claims) for plume in found.plumes]
    for kind, product in products.items():
        write_product(product, out / name / f"{kind}.nc")
    granule = found.granule.model_dump(mode="json", exclude={"location"})
    store.put(f"{name}/boxes.geojson", geojson_bytes(found.boxes))
    store.put(f"{name}/plumes.geojson", geojson_bytes(found.plumes, granule=granule))
    store.put("alerts.geojson", geojson_bytes([]))


def ultraviolet(name, place, time, peak_du, bearing_deg=90, ash=0):
    scene = grid(place, 40, 40, time=time, granule=name)
    shape = scene.fan(1, 600, bearing_deg)
    so2 = scene.so2(peak_du * shape, height_km=np.where(peak_du * shape > 10, 12.5, np.nan))
    for variable, value in (("cloud_fraction", 0.25), ("scene_reflectivity", 0.75)):
        so2[variable] = field(np.full(shape.shape, value), variable, "1")
    return {"so2": so2, "aai": scene.aai(ash * shape)}


def write_results(out):
    """Kasatochi's plume blows west across the antimeridian on 7 and 8 August; Etna's is lighter."""
    add_granule(out, **ultraviolet("clean", ETNA, "2008-08-05T09:00", 0))
    add_granule(out, **ultraviolet("first", KASATOCHI, "2008-08-07T21:00", 30, 270))
    add_granule(out, **ultraviolet("etna", ETNA, "2008-08-08T22:00", 8))
    second = ultraviolet("second", KASATOCHI, "2008-08-08T21:30", 80, 270, ash=4)
    add_granule(out, DOUBTS_AND_WINDS, **second)
    scene = replace(clusters(KASATOCHI), time="2008-08-08T09:00", granule="infrared")
    add_granule(out, iasi=scene.iasi(scene.fan(40, 600, 270), ash_k=scene.fan(4, 600, 270)))
    return out
