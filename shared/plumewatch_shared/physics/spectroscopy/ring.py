"""Rotational Raman scattering by N2 and O2, which fills in spectral lines (the Ring effect).

After Chance and Spurr 1997, Appl. Opt. 36, 5224, without the spin splitting of O2.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import SECOND_RADIATION_CONSTANT_CM_K
from plumewatch_shared.physics.spectroscopy import atlas

_TEMPERATURE_K = 250.0
_WAVENUMBER_PER_CM = 1e7 / 330  # the lines' relative strengths hardly change across the UV


@dataclass(frozen=True)
class _Rotor:
    volume_fraction: float
    rotation_per_cm: float
    distortion_per_cm: float
    highest_level: int
    even_odd_spin_weights: tuple[int, int]
    anisotropy_cm3: float


_SQUARED_PER_UM2 = (_WAVENUMBER_PER_CM / 1e4) ** 2
_N2_ANISOTROPY_CM3 = (-6.01466 + 2385.57 / (186.099 - _SQUARED_PER_UM2)) * 1e-25
_O2_ANISOTROPY_CM3 = (0.07149 + 45.9364 / (48.2716 - _SQUARED_PER_UM2)) * 1e-24
_AIR = (
    _Rotor(0.7808, 1.98957, 5.76e-6, 30, (6, 3), _N2_ANISOTROPY_CM3),
    _Rotor(0.2095, 1.43768, 4.85e-6, 35, (0, 1), _O2_ANISOTROPY_CM3),
)


def _lines(gas: _Rotor) -> tuple[Floats, Floats]:
    level = np.arange(gas.highest_level + 1.0)

    def energy(of_level: Floats) -> Floats:
        momentum = of_level * (of_level + 1)
        return gas.rotation_per_cm * momentum - gas.distortion_per_cm * momentum**2

    population = np.resize(gas.even_odd_spin_weights, len(level)) * (2 * level + 1)
    population *= np.exp(-SECOND_RADIATION_CONSTANT_CM_K * energy(level) / _TEMPERATURE_K)
    population /= population.sum()
    # Placzek-Teller factors of the transitions two levels up and two levels down.
    up = 3 * (level + 1) * (level + 2) / (2 * (2 * level + 1) * (2 * level + 3))
    down = 3 * level * (level - 1) / (2 * (2 * level + 1) * (2 * level - 1))
    shift = np.concatenate([energy(level + 2) - energy(level), energy(level - 2) - energy(level)])
    scale = gas.volume_fraction * 256 * np.pi**5 / 27 * gas.anisotropy_cm3**2
    strength = scale * _WAVENUMBER_PER_CM**4 * np.concatenate([population * up, population * down])
    return shift[strength > 0], strength[strength > 0]


@cache
def raman_lines() -> tuple[Floats, Floats]:
    """The wavenumber that a photon loses in each line (cm-1), and its cross section at 330 nm."""
    shifts, strengths = zip(*map(_lines, _AIR), strict=True)
    return np.concatenate(shifts), np.concatenate(strengths)


def raman_spectrum(wavelength_nm: Floats, spectrum: Floats) -> Floats:
    """`spectrum` after one rotational Raman scattering. Lines reach 4 nm; the ends are held.

        I_Raman(λ) = Σ s_j I(λ_j) / Σ s_j

    Line j has the cross section s_j, and brings light from λ_j. Both arguments are along one rising
    grid of vacuum wavelengths, and the result has the unit of `spectrum`.
    """
    shifts, strengths = raman_lines()
    origin_nm = 1e7 / (1e7 / wavelength_nm + shifts[:, None])
    return strengths @ np.interp(origin_nm, wavelength_nm, spectrum) / strengths.sum()


@cache
def raman_sunlight() -> Floats:
    """The solar atlas after one rotational Raman scattering, on its own grid."""
    return raman_spectrum(atlas.wavelength_nm(), atlas.solar_irradiance())
