"""Invented winds that would have made a simulated plume."""

from pathlib import Path

import numpy as np
import xarray as xr

from plumewatch.simulation.world import Plume
from plumewatch_shared.files import replacing
from plumewatch_shared.formats.winds.netcdf import INVENTED
from plumewatch_shared.physics.standard_atmosphere import standard_altitude_km

JET_M_S, JET_DEPTH_KM = 23.0, 6.0
VEER_DEG_PER_KM = 2.0
WAVE_DEG, WAVELENGTH_DEG = 25.0, 60.0  # of the heading, and in longitude


def write_winds(plume: Plume, time: np.datetime64, path: Path) -> None:
    """A jet along the plume at its height, which meanders downstream, for 36 hours either way.

    The file is marked, so that no measured granule is ever given these winds.
    """
    axes = {
        "time": time.astype("datetime64[h]") + np.arange(-36, 37, 6).astype("timedelta64[h]"),
        "level": np.array([850.0, 700, 500, 400, 300, 250, 200, 150, 100, 50]),
        "latitude": np.round(plume.latitude_deg) + np.arange(-24.0, 25, 3),
        "longitude": np.round(plume.longitude_deg) + np.arange(-30.0, 61, 3),
    }
    above_km = standard_altitude_km(axes["level"])[:, None, None] - plume.height_km
    phase = 2 * np.pi * (axes["longitude"] - plume.longitude_deg) / WAVELENGTH_DEG
    heading = np.radians(
        plume.heading_deg + VEER_DEG_PER_KM * above_km - WAVE_DEG * (1 - np.cos(phase))
    )
    speed_m_s = JET_M_S / (1 + (above_km / JET_DEPTH_KM) ** 2)
    shape = [len(values) for values in axes.values()]
    components = {
        name: (
            list(axes),
            np.broadcast_to(speed_m_s * part(heading), shape).astype("f4"),
            {"units": "m s-1"},
        )
        for name, part in (("eastward_wind", np.sin), ("northward_wind", np.cos))
    }
    winds = xr.Dataset(components, axes, {"source": "simulated", INVENTED: 1})
    winds["level"].attrs["units"] = "hPa"
    with replacing(path) as partial:
        winds.to_netcdf(partial)
