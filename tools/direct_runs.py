"""Reflectance straight from sasktran2, finely layered and with no table, to check the tables."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import CLOUD_ALBEDO
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.forward.scene import Scene
from tools import radiative_transfer as transfer


@dataclass(frozen=True)
class Case:
    """One pixel. Azimuth 0 is forward scattering."""

    solar_zenith_deg: float = 40.0
    viewing_zenith_deg: float = 25.0
    azimuth_deg: float = 60.0
    latitude_deg: float = 45.0
    ozone_column_du: float = 320.0
    surface_km: float = 0.0
    surface_albedo: float = 0.05
    cloud_fraction: float = 0.0
    cloud_km: float = 3.0
    height_km: float = 10.0

    def scene(self) -> Scene:
        """The same pixel, for the forward model."""
        values = {name: value for name, value in vars(self).items() if name != "height_km"}
        values["azimuth_cosine"] = np.cos(np.radians(values.pop("azimuth_deg")))
        values["cloud_albedo"] = CLOUD_ALBEDO
        return Scene(**{name: np.array([value]) for name, value in values.items()})


def direct_reflectance(
    case: Case, grid: SpectralGrid, so2_depth: Floats, step_km: float = 1.0, streams: int = 12
) -> Floats:
    """By wavelength, with a slab of SO2 1 km thick that has this vertical optical depth."""
    slab = case.height_km - 0.5, case.height_km + 0.5
    total = np.zeros(len(grid.wavelength_nm))
    for share, ground_km, albedo in (
        (1 - case.cloud_fraction, case.surface_km, case.surface_albedo),
        (case.cloud_fraction, case.cloud_km, CLOUD_ALBEDO),
    ):
        if share == 0:
            continue
        splits = [edge for edge in (slab[0], case.height_km, slab[1]) if edge > ground_km + 0.01]
        edges = transfer.layer_edges_km(ground_km, step_km, splits)
        scattering, depolarisation = transfer.rayleigh_layers(edges, grid.wavelength_nm)
        ozone_depth = case.ozone_column_du * grid.ozone_depth_per_du
        absorption = (
            np.outer(transfer.ozone_shares(edges, abs(case.latitude_deg)), ozone_depth)
            + np.outer(transfer.o2o2_shares(edges), grid.o2o2_depth)
            + np.outer(transfer.slab_shares(edges, *slab), so2_depth)
        )
        air = transfer.Atmospheres(
            edges, scattering, np.maximum(absorption, 1e-7 * scattering), depolarisation
        )
        view = [(case.viewing_zenith_deg, case.azimuth_deg)]
        solver = transfer.Solver(streams)
        total += (
            share * transfer.reflectance(air, albedo, case.solar_zenith_deg, view, solver)[:, 0]
        )
    return total
