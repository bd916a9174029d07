"""Compare air mass factors at 313 nm with NASA's scattering weights in OMI level-2 SO2 files."""

import argparse
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import CLOUD_ALBEDO
from plumewatch_shared.geometry import forward_azimuth_cosine
from plumewatch_shared.physics.forward.clear_sky import clear_sky
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.spectroscopy.reflectance import window_grid
from plumewatch_shared.physics.standard_atmosphere import standard_altitude_km

SWATH = "HDFEOS/SWATHS/OMI Total Column Amount SO2"
GRID = window_grid([313.0], 0.45)
LEAST_CLOUD_SHARE = 0.1
CLEAR_FRACTION = 0.05
HEIGHTS_KM = (2.5, 6.0, 10.0, 15.0, 20.0)


def read_pixels(path: Path) -> tuple[Scene, Floats, Floats]:
    """The scenes that NASA assumed, its weights (pixel by layer), and the layers' heights."""
    with netCDF4.Dataset(path) as dataset:
        fields = {
            name: np.ma.filled(variable[:].astype(float), np.nan)
            for group in dataset[SWATH].groups.values()
            for name, variable in group.variables.items()
        }
    known = np.isfinite(fields["ScatteringWeight"][..., 0] + fields["ColumnAmountO3"])
    known &= fields["CloudPressure"] > 150
    at = {name: values[known] for name, values in fields.items() if values.shape[:2] == known.shape}
    surface_km = standard_altitude_km(at["TerrainPressure"])
    # NASA's weights follow its share of light from the cloud rather than the file's cloud
    # fraction, and in a clear pixel the measured reflectivity rather than the climatology's.
    share = at["CloudRadianceFraction"]
    scene = Scene(
        at["SolarZenithAngle"],
        at["ViewingZenithAngle"],
        forward_azimuth_cosine(at["SolarAzimuthAngle"], at["ViewingAzimuthAngle"]),
        at["Latitude"],
        at["ColumnAmountO3"],
        surface_km,
        np.where(share < LEAST_CLOUD_SHARE, at["Reflectivity342"], at["SurfaceReflectivity"]),
        at["CloudFraction"],
        np.maximum(standard_altitude_km(at["CloudPressure"]), surface_km),
        np.full(known.sum(), CLOUD_ALBEDO),
    )
    ground = clear_sky(scene, scene.surface_km, GRID).reflectance(scene.surface_albedo)[:, 0]
    cloud = clear_sky(scene, scene.cloud_km, GRID).reflectance(scene.cloud_albedo)[:, 0]
    scene = replace(scene, cloud_fraction=share * ground / (share * ground + (1 - share) * cloud))
    bottoms = fields["LayerBottomPressure"]
    middles = (bottoms[1:] + bottoms[:-1]) / 2
    return scene, at["ScatteringWeight"][:, 1:], standard_altitude_km(middles)


def ratios(path: Path, *, cloudy: bool) -> dict[float, Floats]:
    """Plumewatch over NASA at each height, where it is 1 km or more above ground and cloud."""
    scene, weights, layers_km = read_pixels(path)
    model = LayerModel(scene, thin=True)
    result = {}
    for height in HEIGHTS_KM:
        ours = model.air_mass(np.full(len(scene), height), GRID).thin()[:, 0]
        theirs = np.array([np.interp(-height, -layers_km, pixel) for pixel in weights])
        above = height >= (scene.cloud_km if cloudy else scene.surface_km) + 1
        above &= (scene.cloud_fraction > CLEAR_FRACTION) == cloudy
        result[height] = ours[above] / theirs[above]
    return result


def main() -> None:
    """Print the median ratio and its 5th and 95th percentiles, over all the files."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    for sky in ("clear", "cloudy"):
        found = [ratios(path, cloudy=sky == "cloudy") for path in parser.parse_args().files]
        for height in HEIGHTS_KM:
            values = np.concatenate([of_file[height] for of_file in found])
            figures = "{:.3f} ({:.3f} to {:.3f})".format(*np.percentile(values, [50, 5, 95]))
            print(f"{sky:7}{height:4g} km {len(values):5} pixels  {figures}")


if __name__ == "__main__":
    main()
