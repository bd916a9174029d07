"""The noise of a row's spectra, worked out only for the pixels and channels that are asked for."""

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.model.indexing import ALL, Selection, about, part_of


class RelativeNoise:
    """Noise over signal: as stated where that is sound, and otherwise in the shape of shot noise.

    Unless `is_known`, it is only a shape. It is NaN where the radiance is not positive.
    """

    def __init__(self, radiance: Floats, stated: Floats | None) -> None:
        self._radiance, self._stated, self._shot_scale = radiance, stated, 1.0
        if stated is not None:
            sample = about(64, len(radiance)), np.s_[::4]
            noise, light = _positive(stated[sample]), _positive(radiance[sample])
            scale = float(finite_median((noise / np.sqrt(light)).ravel()))
            self._stated, self._shot_scale = (stated, scale) if np.isfinite(scale) else (None, 1.0)

    @property
    def is_known(self) -> bool:
        """Whether the granule states it."""
        return self._stated is not None

    def at(self, pixels: Selection, channels: Selection = ALL) -> Floats:
        """Pixel by channel."""
        light = _positive(part_of(self._radiance, pixels, channels))
        shot = self._shot_scale / np.sqrt(light)
        if self._stated is None:
            return shot
        stated = _positive(part_of(self._stated, pixels, channels)) / light
        return np.where(np.isfinite(stated), stated, shot)


def _positive(values: Floats) -> Floats:
    return np.where((values > 0) & (values < np.inf), values, np.nan)
