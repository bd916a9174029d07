"""The optical depth that a layer of SO2 gives in the channels of some pixels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.forward.so2_layer import AirMassSpectrum, LayerModel
from plumewatch_uv_so2.channel_model import ChannelModel
from plumewatch_uv_so2.profiles import Profile


@dataclass(frozen=True)
class LayerSpectra:
    """One profile per pixel, ready for any column."""

    channels: ChannelModel
    air_mass: AirMassSpectrum
    temperature_k: Floats
    vertical_depth_per_du: Floats

    @classmethod
    def of(
        cls, model: LayerModel, profile: Profile, channels: ChannelModel, ozone_factor: float = 1.0
    ) -> Self:
        """A profile inside the ground gives values that mean nothing."""
        air_mass = model.air_mass(
            np.nan_to_num(profile.layers_km), channels.grid.spectral, ozone_factor=ozone_factor
        )
        kelvin = profile.temperature_k
        return cls(channels, air_mass, kelvin, channels.grid.so2_depth_per_du(kelvin))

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
        share = self.channels.raman_share * factor
        return replace(self, channels=replace(self.channels, raman_share=share))
