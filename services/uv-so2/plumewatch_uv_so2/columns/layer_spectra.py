"""The optical depth that a layer of SO2 gives in the channels of some pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward.so2_layer import AirMassSpectrum, LayerModel
from plumewatch_uv_so2.columns.channel_model import ChannelModel
from plumewatch_uv_so2.model.profiles import Profile

_SPARSE = np.s_[::13]  # of the grid, which still samples the peaks and troughs of SO2's bands
_WEAK_DEPTH = 0.15
_MOST_TIMES = 30.0  # a layer behind a cloud would take any column


@dataclass(frozen=True)
class LayerSpectra:
    """The slant optical depth τ = V σ(T) M(V σ) of one profile per pixel, for any column V.

    σ is SO2's optical depth per DU at the layer's temperature T, pixel by grid point. M is the air
    mass factor, which falls as the layer thickens.
    """

    channels: ChannelModel
    air_mass: AirMassSpectrum
    temperature_k: Floats
    vertical_depth_per_du: Floats

    @classmethod
    def of(
        cls,
        model: LayerModel,
        profiles: Sequence[Profile],
        channels: ChannelModel,
        ozone_factor: float = 1.0,
    ) -> Self:
        """With several profiles, each pixel counts once for each, one after the other.

        A profile inside the ground gives values that mean nothing.
        """
        layers_km = [np.nan_to_num(profile.layers_km) for profile in profiles]
        air_mass = model.air_masses(layers_km, channels.grid.spectral, ozone_factor=ozone_factor)
        kelvin = np.array([profile.temperature_k for profile in profiles]).T.ravel()
        return cls(channels, air_mass, kelvin, channels.grid.so2_depth_per_du(kelvin))

    def select(self, pixels: Integers) -> Self:
        """For some of the pixels."""
        per_pixel = self.temperature_k[pixels], self.vertical_depth_per_du[pixels]
        return type(self)(self.channels, self.air_mass.select(pixels), *per_pixel)

    def column_like(self, other: Self, other_du: Floats) -> Floats:
        """A first guess: the column, in DU, whose weak bands are as deep as those of `other_du`.

        `other` has one profile per pixel. The weak bands are used because they do not saturate.
        """
        profiles = len(self.temperature_k) // len(other_du)
        target = other._sparse_depth(other_du).repeat(profiles, axis=0)
        weight, column = target / (_WEAK_DEPTH**2 + target**2) ** 2, other_du.repeat(profiles)
        found = np.maximum(np.vecdot(self._sparse_depth(column), weight), 1e-20)
        return column * np.minimum(np.vecdot(target, weight) / found, _MOST_TIMES)

    def _sparse_depth(self, column_du: Floats) -> Floats:
        vertical = column_du.astype(np.float32)[:, None] * self.vertical_depth_per_du[:, _SPARSE]
        return AirMassSpectrum(self.air_mass.polynomial[:, :, _SPARSE]).slant_depth(vertical)

    def __call__(self, column_du: Floats | float) -> Floats:
        """Pixel by channel, for one column per pixel or the same for all."""
        vertical = np.asarray(column_du, np.float32)[..., None] * self.vertical_depth_per_du
        return self.channels.optical_depth(self.air_mass.slant_depth(vertical))

    def thin(self) -> Floats:
        """Per DU of a vanishing column."""
        return self.channels.thin_depth(self.air_mass.thin() * self.vertical_depth_per_du)

    def warmer(self, by_k: float) -> Self:
        """The same layer in warmer air."""
        kelvin = self.temperature_k + by_k
        per_du = self.channels.grid.so2_depth_per_du(kelvin)
        return replace(self, temperature_k=kelvin, vertical_depth_per_du=per_du)

    def with_more_raman_light(self, factor: float) -> Self:
        """The same layer with its bands filled in more."""
        return replace(self, channels=self.channels.with_more_raman_light(factor))
