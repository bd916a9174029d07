"""Level-2 files of Etna for the stand-ins to offer, which Plumewatch can really process."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tools.harness.providers.holdings import Holding, sentinel_file
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_aerosol, write_tropomi_so2


def overpass_of_etna(
    folder: Path, hours_ago: float, peak_du: float = 40.0, *, blind: bool = False
) -> list[Holding]:
    """The aerosol index and the SO2 of one overpass. A `blind` one has no SO2 column."""
    time = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=hours_ago)
    scene = column_scene(time=f"{time:%Y-%m-%dT%H:%M:%S}", peak_du=peak_du)
    if blind:
        scene = replace(scene, column_du=np.full_like(scene.column_du, np.nan))
    index = np.random.default_rng(0).normal(-0.5, 0.1, scene.pixels.shape)
    paths = {
        "L2__AER_AI": write_tropomi_aerosol(folder / "aerosol.nc", scene.pixels, index),
        "L2__SO2___": write_tropomi_so2(folder / "so2.nc", scene),
    }
    start, orbit = time - timedelta(minutes=2), 47000 - round(hours_ago * 60 / 101)
    return [sentinel_file(kind, path.read_bytes(), start, orbit) for kind, path in paths.items()]
