"""What the column retrievals need to know about the pixels that can be retrieved."""

from dataclasses import dataclass

from plumewatch_iasi.columns import Layer
from plumewatch_iasi.so2_index import Signal
from plumewatch_shared.arrays import Floats, Mask, Times
from plumewatch_shared.physics.climatology import air_pressure_hpa, air_temperature_k


@dataclass(frozen=True)
class InfraredPixels:
    """Flat arrays, one value per pixel. `signal` is the set that `detected` comes from."""

    time: Times
    latitude_deg: Floats
    longitude_deg: Floats
    viewing_cosine: Floats
    surface_altitude_m: Floats
    strong: Signal
    weak: Signal
    signal: Signal
    detected: Mask
    temperature_uncertainty_k: float

    def layer(self, height_km: float) -> Layer:
        """The usual air at a height, for each pixel's latitude and date."""
        return Layer(
            air_temperature_k(self.time, self.latitude_deg, height_km),
            air_pressure_hpa(self.time, self.latitude_deg, height_km),
            self.temperature_uncertainty_k,
        )
