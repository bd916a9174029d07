"""Level-2 files of Etna for the stand-ins to offer, which Plumewatch can really process."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from plumewatch_shared.arrays import Floats
from tools.harness.providers.holdings import Holding, sentinel_file
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_aerosol, write_tropomi_so2


def _downwind(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """A fan from the vent to the east, as the stand-in's wind would draw it; 1 at its thickest."""
    north_km, east_km = 111 * (latitude_deg - 37.748), 88 * (longitude_deg - 14.999)
    width_km = 7 + 0.1 * np.abs(east_km)
    along = np.where(east_km > 0, east_km / 120, east_km / 5)
    return np.exp(-((north_km / width_km) ** 2 + along**2) / 2)


def overpass_of_etna(
    folder: Path, hours_ago: float, peak_du: float = 40.0, *, blind: bool = False
) -> list[Holding]:
    """The aerosol index and the SO2 of one overpass. A `blind` one has no SO2 column."""
    time = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=hours_ago)
    scene = column_scene(time=f"{time:%Y-%m-%dT%H:%M:%S}", peak_du=0)
    plume_du = peak_du * _downwind(scene.pixels.latitude_deg, scene.pixels.longitude_deg)
    column_du = np.full_like(plume_du, np.nan) if blind else scene.column_du + plume_du
    scene = replace(scene, plume_du=plume_du, column_du=column_du)
    index = np.random.default_rng(0).normal(-0.5, 0.1, scene.pixels.shape)
    paths = {
        "L2__AER_AI": write_tropomi_aerosol(folder / "aerosol.nc", scene.pixels, index),
        "L2__SO2___": write_tropomi_so2(folder / "so2.nc", scene),
    }
    start, orbit = time - timedelta(minutes=2), 47000 - round(hours_ago * 60 / 101)
    return [sentinel_file(kind, path.read_bytes(), start, orbit) for kind, path in paths.items()]
