"""What a scanning instrument sees when it integrates for longer."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.geometry import latitude_longitude_deg, unit_vectors
from plumewatch_shared.model.granule import Pixels, UvBand


def coarser(band: UvBand, line: int, factor: int) -> tuple[Pixels, Floats, Floats]:
    """One scanline's pixels, radiance and noise, with each `factor` neighbours made into one.

    Corners 0 and 1 are taken to be on the side where the scan starts.
    """
    fine = band.pixels.select(line)
    radiance = band.radiance[line].astype(float)
    noise = radiance / 1000 if band.radiance_noise is None else band.radiance_noise[line]
    if factor == 1:
        return fine, radiance, noise

    def mean(values: Floats) -> Floats:
        return values.reshape(-1, factor, *values.shape[1:]).mean(axis=1)

    def outer(corners: Floats | None) -> Floats | None:
        if corners is None:
            return None
        return np.hstack([corners[::factor, :2], corners[factor - 1 :: factor, 2:]])

    centre = mean(unit_vectors(fine.latitude_deg, fine.longitude_deg))
    latitude, longitude = latitude_longitude_deg(centre)
    pixels = replace(
        fine.select(np.s_[factor // 2 :: factor]),
        latitude_deg=latitude,
        longitude_deg=longitude,
        solar_zenith_deg=mean(fine.solar_zenith_deg),
        viewing_zenith_deg=mean(fine.viewing_zenith_deg),
        latitude_bounds_deg=outer(fine.latitude_bounds_deg),
        longitude_bounds_deg=outer(fine.longitude_bounds_deg),
    )
    return pixels, mean(radiance), mean(noise) / np.sqrt(factor)
