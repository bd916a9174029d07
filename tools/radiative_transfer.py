"""Top-of-atmosphere reflectance from sasktran2: vector, discrete ordinates, pseudo-spherical."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sasktran2
from sasktran2.optical.rayleigh import rayleigh_cross_section_bates

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.physics.standard_atmosphere import (
    standard_pressure_hpa,
    standard_temperature_k,
)
from plumewatch_shared.physics.tables import load_table

# Avogadro's number / (28.9649 g/mol x 9.789 m/s2), gravity at the air's mean height.
AIR_MOLECULES_PER_M2_PER_HPA = 2.12393e26
TOP_KM = 70.0


@dataclass(frozen=True)
class Atmospheres:
    """Cases that share one stack of homogeneous layers. Depths are layer by case, bottom first."""

    edges_km: Floats
    scattering_depth: Floats
    absorption_depth: Floats
    depolarisation: Floats


@dataclass(frozen=True)
class Solver:
    """How sasktran2 is run. With `azimuth_terms` 1 the result is the mean over azimuth."""

    streams: int = 8
    azimuth_terms: int = 3
    spherical: bool = True


def reflectance(
    atmospheres: Atmospheres,
    albedo: float,
    solar_zenith_deg: float,
    views_deg: Sequence[tuple[float, float]],
    solver: Solver,
) -> Floats:
    """pi L / (mu0 E), case by view. A view is (zenith, azimuth); azimuth 0 scatters forwards."""
    config = sasktran2.Config()
    config.num_threads = 1
    config.num_stokes = 3
    config.num_streams = config.num_singlescatter_moments = solver.streams
    config.num_forced_azimuth = solver.azimuth_terms
    config.single_scatter_source = sasktran2.SingleScatterSource.DiscreteOrdinates
    config.multiple_scatter_source = sasktran2.MultipleScatterSource.DiscreteOrdinates

    cos_sun = float(np.cos(np.radians(solar_zenith_deg)))
    ground_km = atmospheres.edges_km[0]
    levels_m = (atmospheres.edges_km - ground_km) * 1000
    shapes = sasktran2.GeometryType
    geometry = sasktran2.Geometry1D(
        cos_sun,
        0.0,
        (EARTH_RADIUS_KM + ground_km) * 1000,
        levels_m,
        sasktran2.InterpolationMethod.LowerInterpolation,
        shapes.PseudoSpherical if solver.spherical else shapes.PlaneParallel,
    )
    viewing = sasktran2.ViewingGeometry()
    for zenith, azimuth in np.radians(views_deg):
        viewing.add_ray(sasktran2.GroundViewingSolar(cos_sun, azimuth, np.cos(zenith), 200_000.0))

    depth = atmospheres.scattering_depth + atmospheres.absorption_depth
    # Each level holds the layer above it; the top level only repeats the one below.
    on_levels = np.append(np.arange(len(depth)), len(depth) - 1)
    count = depth.shape[1]
    air = sasktran2.Atmosphere(geometry, config, numwavel=count, calculate_derivatives=False)
    air.storage.total_extinction[:] = (depth / np.diff(levels_m)[:, None])[on_levels]
    air.storage.ssa[:] = (atmospheres.scattering_depth / depth)[on_levels]
    anisotropy = (1 - atmospheres.depolarisation) / (2 + atmospheres.depolarisation)
    air.leg_coeff.a1[0] = 1.0
    air.leg_coeff.a1[2] = anisotropy
    air.leg_coeff.a2[2] = 6 * anisotropy
    air.leg_coeff.b1[2] = np.sqrt(6) * anisotropy
    air.surface.albedo[:] = albedo
    result = sasktran2.Engine(config, geometry, viewing).calculate_radiance(air)
    return np.asarray(np.pi * result["radiance"].values[..., 0] / cos_sun)


def layer_edges_km(ground_km: float, step_km: float, extra_km: Sequence[float] = ()) -> Floats:
    """Layers `step_km` thick through the ozone layer and thicker above, split at `extra_km`."""
    regular = np.concatenate([np.arange(0.0, 40.0, step_km), [41.0, 44.5, 49.0, 56.0, TOP_KM]])
    fixed = np.unique(np.round([ground_km, *extra_km], 6))
    apart = np.abs(regular[:, None] - fixed).min(axis=1) > step_km / 5
    return np.union1d(fixed, regular[apart & (regular > ground_km)])


def rayleigh_layers(edges_km: Floats, wavelength_nm: Floats) -> tuple[Floats, Floats]:
    """Scattering depth (layer by wavelength) and depolarisation of dry air, after Bates 1984."""
    cross_section_m2, king = rayleigh_cross_section_bates(np.asarray(wavelength_nm, float) / 1000)
    molecules = -np.diff(standard_pressure_hpa(edges_km)) * AIR_MOLECULES_PER_M2_PER_HPA
    return np.outer(molecules, cross_section_m2), 6 * (king - 1) / (3 + 7 * king)


def ozone_shares(edges_km: Floats, latitude_deg: float) -> Floats:
    """Each layer's share of the ozone above sea level: annual mean of both hemispheres."""
    table = load_table("climatology")
    near = np.abs(np.abs(table["latitude_deg"]) - latitude_deg) <= 5
    above = table["ozone_above_du"][:, near].mean(axis=(0, 1), dtype=float)
    heights = -np.log(table["ozone_pressure_hpa"])
    at_edges = np.interp(-np.log(standard_pressure_hpa(edges_km)), heights, above)
    return np.asarray(-np.diff(at_edges) / above[0])


def o2o2_shares(edges_km: Floats) -> Floats:
    """Each layer's share of the O2-O2 above sea level, which goes with density squared."""
    altitude = np.arange(-1.0, TOP_KM + 0.01, 0.01)
    squared = (standard_pressure_hpa(altitude) / standard_temperature_k(altitude)) ** 2
    above = np.cumsum(squared[::-1])[::-1]
    return -np.diff(np.interp(edges_km, altitude, above)) / np.interp(0.0, altitude, above)


def slab_shares(edges_km: Floats, bottom_km: float, top_km: float) -> Floats:
    """Each layer's share of a uniform slab. What lies below the lowest edge is left out."""
    return np.diff(np.clip(edges_km, bottom_km, top_km)) / (top_km - bottom_km)
