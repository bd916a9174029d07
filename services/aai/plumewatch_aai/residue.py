"""The residue: how much darker a scene is at the shorter of two wavelengths than clean air."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward.axes import CLEAR_AXES, OZONE_COLUMN_DU, profile_weights
from plumewatch_shared.physics.forward.clear_sky import TERMS, ClearSky
from plumewatch_shared.physics.forward.interpolation import azimuth_weights
from plumewatch_shared.physics.spectroscopy.reflectance import window_grid
from plumewatch_shared.physics.tables import load_table

# The most that each compression may change a logarithm of reflectance: 0.001 in the residue.
_COMPRESSION_ERROR = 2e-5
_PIXELS_AT_ONCE = 1024  # keeps the weights in the processor's cache


@dataclass(frozen=True)
class Air:
    """What the reflectance of clean air depends on, with one value per pixel."""

    solar_zenith_deg: Floats
    viewing_zenith_deg: Floats
    azimuth_cosine: Floats
    latitude_deg: Floats
    ozone_column_du: Floats
    surface_km: Floats

    def select(self, index: Any) -> Self:
        """The pixels that a NumPy index picks."""
        return replace(self, **{f.name: getattr(self, f.name)[index] for f in fields(self)})


def _outer(first: Floats, second: Floats) -> Floats:
    """Weights, node by pixel, on the flattened product of two axes."""
    return (first[:, None] * second).reshape(-1, first.shape[1])


def _compressed(matrix: Floats) -> tuple[Floats, Floats]:
    """The fewest leading singular vectors, and their amounts, whose product is close enough."""
    vectors = np.linalg.eigh(matrix @ matrix.T)[1][:, ::-1]
    amounts, left, rank = vectors.T @ matrix, matrix.copy(), 0
    while np.abs(left).max() > _COMPRESSION_ERROR:
        left -= np.outer(vectors[:, rank], amounts[rank])
        rank += 1
    return vectors[:, :rank], amounts[:rank]


class PairModel:
    """The clear-sky table, reduced to two windows.

    At fixed wavelengths the ozone profile, surface height and ozone column change the table in
    only a few ways, so those three axes are replaced by their leading singular vectors. So are
    the two zenith angles.
    """

    def __init__(self, pair_nm: tuple[float, float], width_nm: float) -> None:
        grid, table = window_grid(pair_nm, width_nm), load_table("clear_sky")
        self.wavelength_nm = grid.wavelength_nm
        wavelength = CLEAR_AXES.wavelength_nm.weights(grid.wavelength_nm).astype(float)
        depth = np.outer(OZONE_COLUMN_DU.nodes, grid.ozone_depth_per_du)
        spectral = np.einsum("wi,cwj->ijcw", wavelength, CLEAR_AXES.ozone_depth.weights(depth))
        terms = np.einsum("prsvijt,ijcw->prctwsv", table["terms"], spectral, optimize=True)
        o2o2 = np.einsum("rsvit,wi,w->rtwsv", table["o2o2_slopes"], wavelength, grid.o2o2_depth)
        terms += o2o2[:, None]
        loadings, modes = _compressed(terms.reshape(np.prod(terms.shape[:3]), -1))
        angles, amounts = _compressed(modes.reshape(len(modes) * TERMS * 2, -1).T)
        self._loadings, self._angles, self._modes = (
            np.ascontiguousarray(matrix.T, np.float32) for matrix in (loadings, angles, amounts)
        )

    def clear_sky(self, air: Air) -> ClearSky:
        """What `plumewatch_shared.physics.forward.clear_sky.clear_sky` gives, many times faster.

        R0, T and S are pixel by the two windows, and have no unit.
        """
        weights = [
            np.ascontiguousarray(by_pixel.T)
            for by_pixel in (
                profile_weights(air.latitude_deg),
                CLEAR_AXES.reflector_km.weights(air.surface_km),
                OZONE_COLUMN_DU.weights(air.ozone_column_du),
                CLEAR_AXES.solar_zenith_deg.weights(air.solar_zenith_deg),
                CLEAR_AXES.viewing_zenith_deg.weights(air.viewing_zenith_deg),
            )
        ]
        terms = np.empty((TERMS, 2, len(air.latitude_deg)), np.float32)
        for start in range(0, terms.shape[2], _PIXELS_AT_ONCE):
            part = np.s_[..., start : start + _PIXELS_AT_ONCE]
            profile, surface, ozone, sun, view = (weight[part] for weight in weights)
            state = self._loadings @ _outer(_outer(profile, surface), ozone)
            modes = (self._modes @ (self._angles @ _outer(sun, view))).reshape(
                len(state), TERMS, 2, -1
            )
            terms[part] = np.einsum("kp,ktwp->twp", state, modes)
        azimuth = np.ascontiguousarray(azimuth_weights(air.azimuth_cosine).T)
        path = (azimuth[:, None] * np.exp(terms[:3])).sum(axis=0)
        return ClearSky(path.T, np.exp(terms[3]).T, terms[4].T)


@lru_cache(maxsize=32)
def pair_model(pair_nm: tuple[float, float], width_nm: float) -> PairModel:
    """The model of two triangular windows with these centres and this FWHM."""
    return PairModel(pair_nm, width_nm)


def residue_and_albedo(reflectance: Floats, air: ClearSky) -> tuple[Floats, Floats]:
    """The residue, and the scene albedo that it rests on.

    The albedo is that of the ground under which air, ozone and O2-O2 give the measured
    reflectance at the longer wavelength; it may be negative. The residue is then
    -100 log10(measured / modelled) at the shorter one: positive for absorbing aerosol.

    Parameters
    ----------
    reflectance, air
        Pixel by (shorter, longer wavelength).

    Returns
    -------
    residue, albedo
        NaN where no albedo explains the reflectance.

    References
    ----------
    GOME-2 aerosol index algorithm document, section 4.2; SACS algorithm document, equations 6 and
    7.
    """
    with np.errstate(all="ignore"):
        albedo = air.albedo(reflectance)[:, 1]
        residue = -100 * np.log10(reflectance[:, 0] / air.reflectance(albedo)[:, 0])
    explained = np.isfinite(residue) & (albedo * air.spherical_albedo[:, 0] < 1)
    explained &= (reflectance[:, 0] > 0) & (reflectance[:, 1] > 0)
    return np.where(explained, residue, np.nan), np.where(explained, albedo, np.nan)
