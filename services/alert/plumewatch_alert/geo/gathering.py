"""Reading a product's variables at many small groups of pixels."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_alert.geo.swath import Swath
from plumewatch_shared.arrays import Integers

SKIPPED_SCANLINES = 100  # a longer run without a wanted pixel is not read


class GatheredPixels:
    """Variables at the sorted `pixels` of a swath, each read when it is first asked for.

    A product may be a lazy view of files, in which a read costs much the same however small.
    """

    def __init__(self, product: xr.Dataset, swath: Swath, pixels: Integers) -> None:
        self._product, self._swath, self._pixels = product, swath, pixels
        scanlines = swath.index[pixels] // swath.shape[1]
        self._runs = np.split(pixels, np.flatnonzero(np.diff(scanlines) > SKIPPED_SCANLINES) + 1)
        self._values: dict[str, NDArray[Any]] = {}

    def has(self, pixels: Integers) -> bool:
        """Whether all these pixels are among those gathered."""
        place = np.searchsorted(self._pixels, pixels)
        return bool((place < len(self._pixels)).all() and (self._pixels[place] == pixels).all())

    def take(self, name: str, pixels: Integers) -> NDArray[Any]:
        """A variable at some of the pixels, which become its last axis."""
        if name not in self._values:
            parts = [self._swath.take(self._product[name], run) for run in self._runs]
            self._values[name] = np.concatenate(parts, axis=-1)
        return self._values[name][..., np.searchsorted(self._pixels, pixels)]
