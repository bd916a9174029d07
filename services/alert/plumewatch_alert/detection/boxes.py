"""The 5 by 5 degree box alerts of the GOME-2 rapid SO2 product (IUP Bremen, section 6.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from plumewatch_alert.detection.observation import So2Field
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2

BOX_DEG = 5
LOWEST_SUN_DEG = 80.0
WINDOW = 51
RMS_MULTIPLE = 5.0


@dataclass(frozen=True)
class Box:
    """A box, with the number, peak and mass of the pixels that met the criteria."""

    south_deg: int
    west_deg: int
    pixels: int
    peak_du: float
    mass_kt: float


def above_noise(column_du: Floats) -> Mask:
    """Where a series exceeds 5 times the RMS of the negative values among the 51 around it.

    The paper leaves open a window with no negative value, which only a wide plume gives. There
    the RMS of the whole series stands in.
    """
    negative = np.minimum(column_du.astype(float), 0)
    if not negative.any():
        return np.zeros(len(negative), bool)
    squares, count = (
        convolve1d(values, np.ones(WINDOW), mode="constant")
        for values in (negative**2, 1.0 * (negative < 0))
    )
    overall = np.full(len(negative), np.mean(negative[negative < 0] ** 2))
    return column_du > RMS_MULTIPLE * np.sqrt(np.divide(squares, count, overall, where=count > 0))


def counted_boxes(field: So2Field, largest_chi_square: float) -> list[Box]:
    """The boxes in which any ultraviolet pixels are well fitted and above the noise.

    The series is the vertical column in the order of measurement, scanline by scanline.
    """
    product, swath = field.product, field.swath
    if field.infrared:
        return []
    column_du = swath.take(product["so2_column"])
    good = np.isfinite(column_du) & (swath.take(product["solar_zenith_angle"]) < LOWEST_SUN_DEG)
    if "chi_square" in product:
        good &= swath.take(product["chi_square"]) < largest_chi_square
    pixels = np.flatnonzero(good)[above_noise(column_du[good])]
    latitude, longitude = (swath.take(product[name], pixels) for name in ("latitude", "longitude"))
    south = np.minimum(latitude // BOX_DEG * BOX_DEG, 90 - BOX_DEG)
    west = (longitude // BOX_DEG * BOX_DEG + 180) % 360 - 180
    corners, box = np.unique(np.stack([south, west], axis=-1), axis=0, return_inverse=True)
    boxes = []
    for number in range(len(corners)):
        inside = pixels[box.ravel() == number]
        mass_kt = SO2_KT_PER_DU_KM2 * float(column_du[inside] @ swath.area_km2[inside])
        south_deg, west_deg = (int(value) for value in corners[number])
        boxes.append(Box(south_deg, west_deg, len(inside), float(column_du[inside].max()), mass_kt))
    return boxes
