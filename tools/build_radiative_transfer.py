"""Build the clear-sky and SO2 reflectance tables. Takes about 20 minutes on two cores.

``docs/science/forward-model.md`` explains the design;
``plumewatch_shared.physics.forward.axes`` has the nodes.
"""

import argparse
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import LAYER_THICKNESS_KM
from plumewatch_shared.physics.forward import axes
from tools import radiative_transfer as transfer
from tools.table_file import Source, write_table

THIN_SO2_DEPTH = 2e-4  # stands in for the node at zero
THIN_O2O2_DEPTH = 3e-3  # about the strongest band
COMPRESSION_ERROR = 5e-4  # r.m.s., in the logarithm of the air mass factor
PROBE_ALBEDOS = (1.0, 0.5)

SOURCES = [
    Source(
        "Radiative transfer by SASKTRAN2, with the ozone profiles of the packaged climatology",
        f"PyPI sasktran2 {version('sasktran2')}",
        "computed for Plumewatch, under its licence; sasktran2 is MIT",
    )
]


def reflectance_terms(
    atmospheres: transfer.Atmospheres, grid: axes.TableAxes, streams: int
) -> tuple[Floats, Floats, Floats]:
    """R0, T and S of R = R0 + A T / (1 - A S).

    R0 is sun by view by case by azimuth, T is sun by view by case, and S is by case.
    """
    zeniths = grid.viewing_zenith_deg.nodes
    views = list(itertools.product(zeniths, axes.AZIMUTH_NODES_DEG))
    full, mean = transfer.Solver(streams), transfer.Solver(streams, azimuth_terms=1)
    mean_views = [(zenith, 0.0) for zenith in zeniths]
    suns = grid.solar_zenith_deg.nodes
    black = np.array([transfer.reflectance(atmospheres, 0.0, sun, views, full) for sun in suns])
    black = black.reshape(len(suns), -1, len(zeniths), 3).swapaxes(1, 2)
    black_mean = black @ np.array([0.25, 0.5, 0.25])

    high, low = PROBE_ALBEDOS
    bright = [transfer.reflectance(atmospheres, high, sun, mean_views, mean).T for sun in suns]
    gain = np.maximum(np.array(bright) - black_mean, 1e-30)
    grey = transfer.reflectance(atmospheres, low, suns[0], mean_views[:1], mean)[:, 0]
    ratio = (grey - black_mean[0, 0]) / gain[0, 0] * high / low
    # Where no light reaches the ground S is rounding noise, and then it has no effect.
    spherical = np.clip(np.nan_to_num((1 - ratio) / (high - low * ratio)), 0.0, 0.7)
    return black, gain * (1 - high * spherical) / high, spherical


def cases(
    edges_km: Floats, grid: axes.TableAxes, latitude_deg: float, shares: Floats, depths: Floats
) -> transfer.Atmospheres:
    """Every combination of wavelength, ozone depth and one more absorber's depth, in that order."""
    combinations = np.meshgrid(
        grid.wavelength_nm.nodes, grid.ozone_depth.nodes, depths, indexing="ij"
    )
    wavelength, ozone, extra = (values.ravel() for values in combinations)
    scattering, depolarisation = transfer.rayleigh_layers(edges_km, wavelength)
    absorption = np.outer(transfer.ozone_shares(edges_km, latitude_deg), ozone)
    absorption += np.outer(shares, extra) + 1e-7 * scattering  # the solver needs some absorption
    return transfer.Atmospheres(edges_km, scattering, absorption, depolarisation)


def clear_terms(atmospheres: transfer.Atmospheres) -> Floats:
    """ln R0 at three azimuths, ln T and S, as sun by view by wavelength by absorber by term."""
    black, transmission, spherical = reflectance_terms(atmospheres, axes.CLEAR_AXES, streams=16)
    last = np.stack(np.broadcast_arrays(np.log(transmission), spherical), axis=-1)
    terms = np.concatenate([np.log(black), last], axis=-1)
    return terms.reshape(*terms.shape[:2], len(axes.CLEAR_AXES.wavelength_nm.nodes), -1, 5)


def clear_slice(latitude_deg: float, reflector_km: float) -> Floats:
    """The clear-sky terms over one reflector, at every ozone depth."""
    edges = transfer.layer_edges_km(reflector_km, 1.5)
    shares = transfer.o2o2_shares(edges)
    return clear_terms(cases(edges, axes.CLEAR_AXES, latitude_deg, shares, np.zeros(1)))


def o2o2_slice(reflector_km: float) -> Floats:
    """The change in the clear-sky terms per unit of O2-O2 optical depth above sea level."""
    edges = transfer.layer_edges_km(reflector_km, 1.5)
    wavelength = np.repeat(axes.CLEAR_AXES.wavelength_nm.nodes, 2)
    scattering, depolarisation = transfer.rayleigh_layers(edges, wavelength)
    depths = np.resize([0.0, THIN_O2O2_DEPTH], len(wavelength))
    absorption = np.outer(transfer.o2o2_shares(edges), depths) + 1e-7 * scattering
    terms = clear_terms(transfer.Atmospheres(edges, scattering, absorption, depolarisation))
    return (terms[..., 1, :] - terms[..., 0, :]) / THIN_O2O2_DEPTH


def so2_slice(latitude_deg: float, reflector_km: float, position: float) -> Floats:
    """ln(slant depth / vertical depth) of one layer, for five reference surfaces and azimuths."""
    grid = axes.SO2_AXES
    bottom_km = axes.layer_height_km(position, reflector_km) - LAYER_THICKNESS_KM / 2
    slab = (bottom_km, bottom_km + LAYER_THICKNESS_KM)
    # Thinner layers next to the slab, where a thick plume changes the light field fastest.
    extra = [edge for edge in (slab[0] - 0.6, *slab, slab[1] + 0.6) if edge > reflector_km + 0.01]
    edges = transfer.layer_edges_km(reflector_km, 2.5, extra)
    depths = np.concatenate([[0.0, THIN_SO2_DEPTH], axes.SO2_DEPTH.nodes[1:]])
    atmospheres = cases(edges, grid, latitude_deg, transfer.slab_shares(edges, *slab), depths)
    black, transmission, spherical = reflectance_terms(atmospheres, grid, streams=8)
    albedo = np.array(axes.BRIGHT_ALBEDO_NODES)
    from_ground = albedo * transmission[..., None] / (1 - albedo * spherical[:, None])
    bright = (black @ np.array([0.25, 0.5, 0.25]))[..., None] + from_ground
    logs = np.log(np.concatenate([black, bright], axis=-1))
    logs = logs.reshape(*logs.shape[:2], len(grid.wavelength_nm.nodes), -1, len(depths), 5)
    # The floor is far below any measurable signal, and keeps rounding noise out of the logarithm.
    slant_depth = np.maximum(logs[..., :1, :] - logs[..., 1:, :], 1e-13)
    return np.asarray(np.log(slant_depth / depths[1:, None]))


def tabulate(function: Callable[..., Floats], *nodes: Sequence[float] | Floats) -> Floats:
    """`function` at every combination of `nodes`, on all cores."""
    jobs = list(itertools.product(*nodes))
    slices = []
    with ProcessPoolExecutor() as pool:
        for result in pool.map(function, *zip(*jobs, strict=True)):
            slices.append(result)
            print(f"{function.__name__} {len(slices)}/{len(jobs)}", flush=True)
    return np.reshape(slices, (*map(len, nodes), *slices[0].shape))


def node_arrays(grid: axes.TableAxes) -> dict[str, Floats]:
    """The nodes, stored with a table so that a test can tell when it is out of date."""
    return {name: axis.nodes for name, axis in vars(grid).items()}


def build_clear() -> None:
    """Write the table of profile, reflector, sun, view, wavelength, ozone depth and term."""
    reflectors = axes.CLEAR_AXES.reflector_km.nodes
    write_table(
        "clear_sky",
        "tools/build_radiative_transfer.py",
        SOURCES,
        terms=tabulate(clear_slice, axes.PROFILE_LATITUDES_DEG, reflectors).astype(np.float32),
        o2o2_slopes=tabulate(o2o2_slice, reflectors).astype(np.float32),
        **node_arrays(axes.CLEAR_AXES),
    )


def write_so2(values: Floats) -> None:
    """Write the SO2 table, given as state by position, reference, SO2 depth and spectral node.

    It is stored as its leading singular vectors, which is both smaller and quicker to evaluate.
    """
    matrix = values.reshape(len(values), -1)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    left_out = np.sqrt(np.cumsum(singular[::-1] ** 2)[::-1] / matrix.size)
    rank = int(np.argmax(left_out < COMPRESSION_ERROR))
    write_table(
        "so2_layer",
        "tools/build_radiative_transfer.py",
        SOURCES,
        state_loadings=(left[:, :rank] * singular[:rank]).astype(np.float32),
        modes=right[:rank].reshape(rank, *values.shape[1:]).astype(np.float32),
        so2_depth=axes.SO2_DEPTH.nodes,
        layer_position=axes.LAYER_POSITION.nodes,
        **node_arrays(axes.SO2_AXES),
    )


def build_so2() -> None:
    """Compute and write the SO2 table. Its state is profile, reflector, sun and view."""
    reflectors, positions = axes.SO2_AXES.reflector_km.nodes, axes.LAYER_POSITION.nodes
    values = tabulate(so2_slice, axes.PROFILE_LATITUDES_DEG, reflectors, positions)
    values = np.einsum("prlsvwodt->prsvltdwo", values)
    write_so2(values.reshape(-1, *values.shape[4:7], values.shape[7] * values.shape[8]))


def main() -> None:
    """Build both tables, or the one that is named."""
    builders = {"clear": build_clear, "so2": build_so2}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=builders)
    only = parser.parse_args().only
    for name in [only] if only else builders:
        builders[name]()


if __name__ == "__main__":
    main()
