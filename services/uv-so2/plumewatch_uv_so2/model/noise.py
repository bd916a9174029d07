"""The noise of a row's spectra, worked out only for the pixels and channels that are asked for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.model.granule import relative_noise_of
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.model.indexing import ALL, Selection, about, as_run, part_of


class RelativeNoise:
    """Noise over signal: as stated where that is sound, and otherwise c / sqrt(radiance).

    That is the shape of shot noise, and c is the median that the stated values give. Without any,
    c is 1 and `is_known` is false.

    Parameters
    ----------
    radiance
        Pixel by channel.
    stated
        In the same shape: the radiance's 1-sigma noise, or as integers its signal-to-noise ratio
        in decibels.
    fitted
        The channels that c is taken from, so that it does not matter which others were read.
    """

    def __init__(
        self, radiance: Floats, stated: Floats | Integers | None, fitted: Integers
    ) -> None:
        self._radiance = radiance
        self._stated: NDArray[Any] | None = stated
        light, noise = self._light_and_noise(about(64, len(radiance)), as_run(fitted[::3]))
        scale = float(finite_median((noise * np.sqrt(light)).ravel()))
        self.is_known = bool(np.isfinite(scale))
        self._stated, self._shot_scale = (stated, scale) if self.is_known else (None, 1.0)

    def _light_and_noise(self, pixels: Selection, channels: Selection) -> tuple[Floats, Floats]:
        """The noise is relative."""
        light = _positive(np.array(part_of(self._radiance, pixels, channels), order="C"))
        if self._stated is None:
            return light, np.full_like(light, np.nan)
        stated: NDArray[Any] = part_of(self._stated, pixels, channels)
        with np.errstate(all="ignore"):
            noise = relative_noise_of(stated) if stated.dtype.kind == "i" else stated / light
        noise[np.isnan(light)] = np.nan
        return light, _positive(noise)

    def at(self, pixels: Selection, channels: Selection = ALL) -> Floats:
        """Pixel by channel; NaN where the radiance is not positive."""
        light, noise = self._light_and_noise(pixels, channels)
        if (unknown := np.isnan(noise)).any():
            noise[unknown] = self._shot_scale / np.sqrt(light[unknown])
        return noise


def _positive(values: Floats) -> Floats:
    """In place, with NaN for all that is not a positive number."""
    if not (values.min(initial=1) > 0 and values.max(initial=1) < np.inf):
        values[~((values > 0) & (values < np.inf))] = np.nan
    return values
