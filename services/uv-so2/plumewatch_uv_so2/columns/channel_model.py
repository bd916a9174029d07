"""Modelled SO2 as the channels of a row see it: through the slit, and filled in by Raman light."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.ring import raman_lines
from plumewatch_uv_so2.columns.model_grid import ModelGrid
from plumewatch_uv_so2.fitting import absorbers
from plumewatch_uv_so2.fitting.doas_fit import Window

_LARGEST_DEPTH = 30.0


@lru_cache(maxsize=16)
def _raman_sources(grid: ModelGrid) -> Floats:
    """Grid point by grid point: where the Raman light at each point of the second axis was."""
    grid_nm = grid.spectral.wavelength_nm
    shifts, strengths = raman_lines()
    origin_nm = 1e7 / (1e7 / grid_nm + shifts[:, None])
    light = absorbers.light_after_half_the_ozone()
    weights = strengths[:, None] * np.interp(origin_nm, atlas.wavelength_nm(), light)
    origin = np.round(np.interp(origin_nm, grid_nm, np.arange(len(grid_nm)))).astype(int)
    sources = np.zeros((len(grid_nm), len(grid_nm)), np.float32)
    np.add.at(sources, (origin, np.arange(len(grid_nm))), weights / weights.sum(axis=0))
    return sources


@dataclass
class ChannelModel:
    """Matrices from a model grid to channels, and the share of Raman light in each channel.

    A photon is as likely to cross the SO2 before it changes wavelength as after. So half of the
    Raman light's absorption is at the channel's wavelength, and half at those it came from.
    """

    grid: ModelGrid
    elastic: Floats
    raman_share: Floats

    @classmethod
    def of(cls, window: Window, grid: ModelGrid, raman_share: float) -> Self:
        """For the channels of a window, given the mean share of Raman light."""
        seen = window.convolution.weighted_by(absorbers.typical_light())
        elastic = seen.from_grid(grid.spectral.wavelength_nm).astype(np.float32)
        filling = window.absorbers.solar_ring + window.absorbers.ozone_ring
        return cls(grid, elastic, (raman_share * (1 + filling)).astype(np.float32))

    @cached_property
    def raman(self) -> Floats:
        """Like `elastic`, for Raman light. Only a row with a plume needs it."""
        return _raman_sources(self.grid) @ self.elastic

    def with_more_raman_light(self, factor: float) -> Self:
        """With the bands filled in more."""
        other = copy(self)  # which keeps `raman`
        other.raman_share = self.raman_share * factor
        return other

    def optical_depth(self, slant_depth: Floats) -> Floats:
        """The optical depth that the channels measure, -ln((1 - r) T + r T').

        With τ the slant optical depth, T = <exp(-τ)> is the elastic light's transmission through
        the slit. That of the Raman light, whose share is r, is T' = sqrt(T) <exp(-τ / 2)> with the
        second factor taken at the wavelengths that it came from.

        Parameters
        ----------
        slant_depth
            τ, pixel by grid point. The result is pixel by channel.
        """
        one_way = np.exp(np.minimum(slant_depth, _LARGEST_DEPTH) * np.float32(-0.5))
        direct = one_way**2 @ self.elastic
        shifted = np.sqrt(direct) * (one_way @ self.raman)
        return -np.log(direct + self.raman_share * (shifted - direct))

    def thin_depth(self, slant_depth: Floats) -> Floats:
        """The limit of `optical_depth` for a vanishing depth: (1 - r / 2) <τ> + r / 2 <τ>_Raman."""
        direct = slant_depth @ self.elastic
        return direct + self.raman_share / 2 * (slant_depth @ self.raman - direct)

    def gain_on_grid(self, gain: Floats) -> Floats:
        """What a fit with this gain per channel makes of a small depth at each grid point."""
        shifted = (gain * self.raman_share / 2).astype(np.float32)
        direct = self.elastic @ (gain.astype(np.float32) - shifted)
        return direct + _raman_sources(self.grid) @ (self.elastic @ shifted)
