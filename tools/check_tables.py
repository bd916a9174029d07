"""Compare the forward model with direct sasktran2 runs at random points between its nodes."""

import argparse

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward.clear_sky import scene_reflectance
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.spectroscopy import atlas
from tools.direct_runs import Case, direct_reflectance

WAVELENGTHS_NM = np.array([310.8, 313.2, 317.6, 324.0, 340.0, 380.0])
SO2_BANDS = slice(0, 4)


def line_grid() -> tuple[SpectralGrid, Floats]:
    """A few wavelengths, and SO2's optical depth per DU at them."""

    def at_lines(spectrum: Floats) -> Floats:
        return np.maximum(np.interp(WAVELENGTHS_NM, atlas.wavelength_nm(), spectrum), 0)

    ozone, o2o2 = at_lines(atlas.ozone_depth_per_du()), at_lines(atlas.o2o2_depth())
    return SpectralGrid(WAVELENGTHS_NM, ozone, o2o2), at_lines(atlas.so2_depth_per_du(223.0))


def relative_errors(case: Case, column_du: float) -> tuple[Floats, Floats]:
    """Of the reflectance without SO2 at each wavelength, and of SO2's slant depth in its bands."""
    grid, per_du = line_grid()
    clean = direct_reflectance(case, grid, 0 * per_du)
    slant = np.log(clean / direct_reflectance(case, grid, column_du * per_du))
    air_mass = LayerModel(case.scene()).air_mass(np.array([case.height_km]), grid)
    modelled = air_mass.slant_depth(column_du * per_du)[0]
    reflectance_error = scene_reflectance(case.scene(), grid)[0] / clean - 1
    return reflectance_error, modelled[SO2_BANDS] / slant[SO2_BANDS] - 1


def random_case(rng: np.random.Generator) -> tuple[Case, float]:
    """A pixel and a column; a quarter are over snow, and some plumes are under the cloud."""
    surface_km = rng.uniform(0, 5) * (rng.random() < 0.5)
    case = Case(
        solar_zenith_deg=rng.uniform(5, 80),
        viewing_zenith_deg=rng.uniform(0, 68),
        azimuth_deg=rng.uniform(0, 180),
        latitude_deg=rng.choice([15.0, 45.0, 70.0]),
        ozone_column_du=rng.uniform(180, 480),
        surface_km=surface_km,
        surface_albedo=rng.uniform(0.6, 0.95) if rng.random() < 0.25 else rng.uniform(0.02, 0.1),
        cloud_fraction=rng.uniform(0, 0.9) * (rng.random() < 0.6),
        cloud_km=surface_km + rng.uniform(0.5, 8),
        height_km=surface_km + 0.5 + 22 * rng.random() ** 1.5,
    )
    return case, float(np.exp(rng.uniform(0, np.log(2000))))


def main() -> None:
    """Print the median, 95th percentile and largest of each case's worst error."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    rng = np.random.default_rng(0)
    cases = [random_case(rng) for _ in range(parser.parse_args().cases)]
    errors = [relative_errors(*case) for case in cases]
    for name, worst in (
        ("reflectance, 311 to 324 nm", [np.abs(e[0][SO2_BANDS]).max() for e in errors]),
        ("reflectance, 340 and 380 nm", [np.abs(e[0][SO2_BANDS.stop :]).max() for e in errors]),
        ("SO2 slant optical depth", [np.abs(e[1]).max() for e in errors]),
    ):
        figures = "  ".join(f"{100 * x:6.2f} %" for x in np.percentile(worst, [50, 95, 100]))
        print(f"{name:30}{figures}")


if __name__ == "__main__":
    main()
