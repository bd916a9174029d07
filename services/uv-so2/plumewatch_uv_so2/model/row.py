"""What a method is given for one detector row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.granule import UvBand
from plumewatch_shared.model.quality import Quality, has_flag
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_uv_so2.model.noise import RelativeNoise
from plumewatch_uv_so2.model.profiles import Air, Profile, Wanted
from plumewatch_uv_so2.model.row_views import RowView
from plumewatch_uv_so2.model.saved_state import Memory


@dataclass(frozen=True)
class Row:
    """The usable pixels of one row, in order along the track."""

    scene: Scene
    air: Air
    reflectivity: Floats  # NaN without an irradiance
    estimated: Integers  # quality flags, for the parts of the scene that the granule lacks
    label_nm: Floats  # channel
    radiance: Floats  # pixel by channel
    relative_noise: RelativeNoise
    irradiance_nm: Floats
    irradiance: Floats  # all NaN if the granule came without one
    slit_fwhm_nm: float
    # The product's heights come first, then its named profiles; the last is for the best estimate.
    profiles: tuple[Profile, ...]
    saved: Mapping[str, Memory]
    time: np.datetime64
    longitude_deg: Floats
    half_width_km: float | None  # of a plume at an assumed or a trial height; None for one layer

    @property
    def lacks_ozone(self) -> Mask:
        """Where the scene's ozone is not the granule's."""
        return has_flag(self.estimated, Quality.OZONE_ESTIMATED)


def make_row(
    band: UvBand,
    row: int,
    view: RowView,
    time: np.datetime64,
    wanted: Wanted,
    saved: Mapping[str, Memory],
    window_nm: tuple[float, float],
) -> Row:
    """Take one row out of a band. `window_nm` is the method's first."""
    scene, lines = view.scene, view.lines
    radiance = band.radiance[lines, row]
    stated = band.signal_to_noise_db if band.radiance_noise is None else band.radiance_noise
    label_nm = band.wavelength_nm[row]
    fitted = np.flatnonzero((label_nm >= window_nm[0]) & (label_nm <= window_nm[1]))
    air = Air(time, scene.latitude_deg)
    return Row(
        scene,
        air,
        view.reflectivity,
        view.estimated,
        label_nm,
        radiance,
        RelativeNoise(radiance, None if stated is None else stated[lines, row], fitted),
        band.irradiance_wavelength_nm[row],
        band.irradiance[row],
        band.slit_fwhm_nm,
        tuple(air.profiles(wanted.layers_km(scene))),
        saved,
        time,
        band.pixels.longitude_deg[lines, row],
        wanted.half_width_km,
    )
