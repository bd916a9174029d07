"""Build the effective SO2 absorption coefficients of IASI's two channel sets, line by line.

The coefficient c is defined by t = exp(-c u), where u is the slant column of one homogeneous
layer and t its transmittance, weighted by the instrument function and averaged over the set's
two channels. Lines have Voigt shapes broadened by air. No other gas absorbs.
"""

import argparse
import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.constants import Boltzmann, atomic_mass, speed_of_light
from scipy.special import logsumexp, voigt_profile

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import (
    MOLECULES_PER_CM2_PER_DU,
    SEA_LEVEL_PRESSURE_HPA,
    SECOND_RADIATION_CONSTANT_CM_K,
)
from plumewatch_shared.physics.infrared import CHANNEL_SETS
from tools.table_file import Source, write_table

TEMPERATURE_K = np.arange(180.0, 301.0, 15.0)
PRESSURE_HPA = np.geomspace(5.0, 1050.0, 13)
SLANT_COLUMN_DU = np.geomspace(0.05, 20_000.0, 46)

HITRAN_TEMPERATURE_K = 296.0
HITRAN_SO2 = 9
MASS_U = {1: 63.961901, 2: 65.957695, 3: 64.961291, 4: 65.966146}  # by HITRAN isotopologue
VIBRATIONS_PER_CM = np.array([1151.7, 517.9, 1362.1])
INSTRUMENT_FWHM_PER_CM = 0.5  # IASI's level-1C apodisation is Gaussian
INSTRUMENT_REACH_PER_CM = 1.5
LINE_REACH_PER_CM = 25.0
FINEST_STEP_PER_CM = 0.0005  # half the Doppler half width
# Lines further than this from the grid add only a smooth wing, summed on a coarser one.
WING_DISTANCE_PER_CM = 0.3
WING_STEP_PER_CM = 0.05


@dataclass(frozen=True)
class Lines:
    """HITRAN's parameters at 296 K and one atmosphere, one value per line."""

    isotopologue: Floats
    centre_per_cm: Floats
    intensity_cm: Floats
    air_half_width_per_cm: Floats
    lower_energy_per_cm: Floats
    width_exponent: Floats


_CSV_COLUMNS = ("iso", "nu", "sw", "gamma_air", "elower", "n_air")
_PAR_COLUMNS = ((2, 3), (3, 15), (15, 25), (35, 40), (45, 55), (55, 59))


def read_lines(path: Path) -> Lines:
    """The SO2 lines in HITRAN's 160-column format, or in CSV with HITRAN's parameter names."""
    records = [text for text in path.read_text().splitlines() if text.strip() and text[0] != "#"]
    if records and set(_CSV_COLUMNS) <= set(records[0].split(",")):
        rows = [[row[name] for name in _CSV_COLUMNS] for row in csv.DictReader(records)]
    else:
        ours = (record for record in records if record[:2].strip() == str(HITRAN_SO2))
        rows = [[record[start:stop] for start, stop in _PAR_COLUMNS] for record in ours]
    if not rows:
        raise ValueError(f"{path} holds no SO2 lines")
    return Lines(*np.array(rows, float).T)


def partition_ratio(temperature_k: float) -> float:
    """Q(T) / Q(296 K) for a rigid rotor and harmonic oscillator; within 0.1 % of TIPS."""

    def partition_sum(kelvin: float) -> float:
        unexcited = -np.expm1(-SECOND_RADIATION_CONSTANT_CM_K * VIBRATIONS_PER_CM / kelvin)
        return kelvin**1.5 / unexcited.prod()

    return partition_sum(temperature_k) / partition_sum(HITRAN_TEMPERATURE_K)


def line_intensity_cm(lines: Lines, temperature_k: float) -> Floats:
    """Intensities per molecule at another temperature."""

    def population(kelvin: float) -> Floats:
        per_energy = -SECOND_RADIATION_CONSTANT_CM_K / kelvin
        stimulated = -np.expm1(per_energy * lines.centre_per_cm)
        return np.exp(per_energy * lines.lower_energy_per_cm) * stimulated

    change = population(temperature_k) / population(HITRAN_TEMPERATURE_K)
    return lines.intensity_cm * change / partition_ratio(temperature_k)


def cross_section_cm2(
    lines: Lines, grid_per_cm: Floats, temperature_k: float, pressure_hpa: float
) -> Floats:
    """The monochromatic cross section on an ascending grid a few cm-1 wide."""
    intensity = line_intensity_cm(lines, temperature_k)
    mass_kg = atomic_mass * np.array([MASS_U[int(number)] for number in lines.isotopologue])
    doppler = lines.centre_per_cm * np.sqrt(Boltzmann * temperature_k / mass_kg) / speed_of_light
    lorentz = lines.air_half_width_per_cm * pressure_hpa / SEA_LEVEL_PRESSURE_HPA
    lorentz = lorentz * (HITRAN_TEMPERATURE_K / temperature_k) ** lines.width_exponent

    def summed(chosen: Mask, wavenumbers: Floats) -> Floats:
        offset = wavenumbers[:, None] - lines.centre_per_cm[chosen]
        widths = (width[chosen] for width in (doppler, lorentz))
        shape = voigt_profile(offset, *widths) * (np.abs(offset) <= LINE_REACH_PER_CM)
        return shape @ intensity[chosen]

    low, high = grid_per_cm[0], grid_per_cm[-1]
    distance = np.maximum(low - lines.centre_per_cm, lines.centre_per_cm - high)
    near = distance <= WING_DISTANCE_PER_CM
    coarse = np.linspace(low, high, round((high - low) / WING_STEP_PER_CM) + 2)
    wings = summed(~near & (distance <= LINE_REACH_PER_CM), coarse)
    return summed(near, grid_per_cm) + np.interp(grid_per_cm, coarse, wings)


def effective_coefficient_per_du(
    lines: Lines,
    channels_per_cm: tuple[float, ...],
    temperature_k: float,
    pressure_hpa: float,
    slant_column_du: Floats,
) -> Floats:
    """The coefficient of a set of neighbouring channels, for each slant column."""
    narrowest = lines.air_half_width_per_cm.min() * pressure_hpa / SEA_LEVEL_PRESSURE_HPA
    grid = np.arange(
        min(channels_per_cm) - INSTRUMENT_REACH_PER_CM,
        max(channels_per_cm) + INSTRUMENT_REACH_PER_CM,
        max(FINEST_STEP_PER_CM, narrowest / 3),
    )
    offset = (grid[:, None] - channels_per_cm) / INSTRUMENT_FWHM_PER_CM
    response = np.exp2(-4 * offset**2).sum(axis=1)
    section = cross_section_cm2(lines, grid, temperature_k, pressure_hpa)
    depth = np.outer(slant_column_du * MOLECULES_PER_CM2_PER_DU, section)
    return -logsumexp(-depth, b=response / response.sum(), axis=1) / slant_column_du


def main() -> None:
    """Write the table, with dimensions channel set, temperature, pressure and slant column."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", type=Path, help="HITRAN SO2 lines, 1345 to 1412 cm-1: .par or CSV")
    path = parser.parse_args().lines
    try:
        lines = read_lines(path)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    sets = [channels.absorbing_per_cm for channels in CHANNEL_SETS]
    for channel in np.ravel(sets):
        if np.abs(lines.centre_per_cm - channel).min() > INSTRUMENT_FWHM_PER_CM:
            parser.error(f"{path} has no lines at {channel} cm-1")
    coefficients = [
        [
            [effective_coefficient_per_du(lines, pair, t, p, SLANT_COLUMN_DU) for p in PRESSURE_HPA]
            for t in TEMPERATURE_K
        ]
        for pair in sets
    ]
    source = Source(
        "HITRAN line parameters of SO2, Gordon et al. 2017",
        path.name,
        "free to use with citation; only coefficients computed from the lines are packaged",
    )
    write_table(
        "iasi_coefficients",
        "tools/build_iasi_coefficients.py",
        [source],
        temperature_k=TEMPERATURE_K,
        pressure_hpa=PRESSURE_HPA,
        slant_column_du=SLANT_COLUMN_DU,
        coefficient_per_du=np.array(coefficients, np.float32),
    )


if __name__ == "__main__":
    main()
