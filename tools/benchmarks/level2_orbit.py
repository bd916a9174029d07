"""An orbit of TROPOMI's level-2 SO2 and aerosol index, with a plume over Etna.

Unlike in a real orbit, every pixel has a column. The files have only the variables that are read.
"""

from pathlib import Path

import numpy as np

from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import level2_name, write_tropomi_aerosol, write_tropomi_so2


def write(folder: Path, shape: tuple[int, int]) -> None:
    """Both files, of `shape` scanlines by ground pixels."""
    scene = column_scene(peak_du=100, radius_km=80, shape=shape, pixel_km=5.5)
    write_tropomi_so2(folder / level2_name(scene.pixels), scene, layer_height_km=12)
    index = scene.plume_du / 20 + np.random.default_rng(1).normal(-0.5, 0.2, shape)
    write_tropomi_aerosol(folder / level2_name(scene.pixels, "L2__AER_AI"), scene.pixels, index)
