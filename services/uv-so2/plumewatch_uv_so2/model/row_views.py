"""The ground, air and cloud that each row of a block sees, worked out for many rows at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.granule import UvBand
from plumewatch_shared.physics.forward.cells import SpectralMeans, with_derived_cloud
from plumewatch_shared.physics.forward.scene import Scene, scene_of
from plumewatch_shared.physics.spectroscopy.reflectance import (
    irradiance_on,
    window_grid,
    window_reflectance,
)
from plumewatch_uv_so2.model.indexing import Selection, as_run

# Where scene brightness is read, best first: no ozone, and little SO2 even in a thick plume.
BRIGHTNESS_WAVELENGTHS_NM = (367.0, 340.0, 331.0, 325.0)
BRIGHTNESS_WINDOW_NM = 1.0
_PIXELS_AT_ONCE = 16_000  # their arrays stay in the processor's cache


@dataclass(frozen=True)
class RowView:
    """A row's usable scanlines, and for each of them what `Row` has under the same names."""

    lines: Selection
    scene: Scene
    reflectivity: Floats
    estimated: Integers


def _brightness_nm(label_nm: Floats) -> float:
    """The best wavelength that a row has."""
    reach_nm = BRIGHTNESS_WINDOW_NM / 2
    covered = (at for at in BRIGHTNESS_WAVELENGTHS_NM if (np.abs(label_nm - at) < reach_nm).any())
    return next(covered, BRIGHTNESS_WAVELENGTHS_NM[0])


@cache
def _brightness_mean(centre_nm: float) -> SpectralMeans:
    return SpectralMeans.at_one_wavelength(window_grid([centre_nm], BRIGHTNESS_WINDOW_NM))


def _brightness(band: UvBand, row: int, lines: Selection, centre_nm: float) -> Floats:
    """π L / (μ0 E)."""
    label_nm, sun_deg = band.wavelength_nm[row], band.pixels.solar_zenith_deg[lines, row]
    sun = irradiance_on(label_nm, band.irradiance_wavelength_nm[row], band.irradiance[row])
    window = centre_nm, BRIGHTNESS_WINDOW_NM
    return window_reflectance(label_nm, band.radiance[lines, row], sun, sun_deg, window)


def _views(band: UvBand, usable: Mask, rows: Sequence[int], centre_nm: float) -> Iterator[RowView]:
    places, lines = np.nonzero(usable.T[list(rows)])
    spans = [slice(*ends) for ends in pairwise(places.searchsorted(np.arange(len(rows) + 1)))]
    runs = [as_run(lines[span]) for span in spans]
    scene, estimated = scene_of(
        band.pixels.without_corners().select((lines, np.take(rows, places)))
    )
    brightness = [_brightness(band, *row, centre_nm) for row in zip(rows, runs, strict=True)]
    mean = _brightness_mean(centre_nm)
    scene, reflectivity = with_derived_cloud(scene, np.concatenate(brightness), mean)
    for run, span in zip(runs, spans, strict=True):
        yield RowView(run, scene.select(span), reflectivity[span], estimated[span])


def row_views(band: UvBand, usable: Mask) -> Iterator[tuple[int, RowView]]:
    """Each row that has usable pixels, by its number. Its view does not depend on other rows."""
    at_once = max(_PIXELS_AT_ONCE // max(len(usable), 1), 1)

    def batch(row: int) -> tuple[float, int]:
        return _brightness_nm(band.wavelength_nm[row]), row // at_once

    for (centre_nm, _), members in groupby(np.flatnonzero(usable.any(axis=0)).tolist(), batch):
        rows = list(members)
        yield from zip(rows, _views(band, usable, rows, centre_nm), strict=True)
