"""Retrieve column and height from spectra that sasktran2 computes line by line, with no table.

Run with ``python -m tools.check_direct_fit``. Each case is one row: clean spectra of the scene,
and then spectra with SO2, all with noise. They have no Ring effect and no stray light.
"""

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

import plumewatch
from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics import climatology
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa
from tools.direct_runs import Case, direct_reflectance

CASES = {
    "thin": (Case(height_km=7.3), 3.0),
    "low": (
        Case(height_km=3.1, solar_zenith_deg=27.0, latitude_deg=8.0, ozone_column_du=260),
        37.0,
    ),
    "stratospheric": (Case(height_km=19.4, viewing_zenith_deg=52.0), 140.0),
    "low sun": (Case(height_km=11.2, solar_zenith_deg=73.0, latitude_deg=62.0), 60.0),
    "huge": (Case(height_km=13.7), 2000.0),
    "huge and low": (Case(height_km=5.2), 770.0),
    "over snow": (Case(height_km=4.7, surface_albedo=0.85, solar_zenith_deg=61.0), 90.0),
    "over high ground": (Case(height_km=6.9, surface_km=4.3), 55.0),
    "under broken cloud": (Case(height_km=3.4, cloud_km=7.5, cloud_fraction=0.4), 120.0),
    "over a cloud": (Case(height_km=9.1, cloud_km=5.5, cloud_fraction=1.0), 330.0),
}
CLEAN, WITH_SO2 = 80, 9
SIGNAL_TO_NOISE, SLIT_FWHM_NM = 1000.0, 0.5
_TIME = np.datetime64("2020-04-15", "ns")
_CHANNELS_NM = np.arange(307.5, 336.0, 0.2)


def _spectra(case: Case, column_du: float, atlas_steps: int) -> tuple[Floats, Floats]:
    """The irradiance, and the radiance without and with SO2."""
    chosen = np.flatnonzero(np.abs(atlas.wavelength_nm() - 321.8) < 15.5)[::atlas_steps]
    kelvin = climatology.air_temperature_k(
        np.array([_TIME]), np.array([case.latitude_deg]), case.height_km
    )
    ozone, so2 = (
        uniform_filter1d(depth, atlas_steps)[chosen].clip(0)
        for depth in (atlas.ozone_depth_per_du(), atlas.so2_depth_per_du(float(kelvin[0])))
    )
    grid = SpectralGrid(atlas.wavelength_nm()[chosen], ozone, np.zeros(len(chosen)))
    slit, sun = Slit(SLIT_FWHM_NM, 2.3).at(_CHANNELS_NM), atlas.solar_irradiance()
    reflectance = (
        np.interp(atlas.wavelength_nm(), grid.wavelength_nm, direct_reflectance(case, grid, depth))
        for depth in (0 * so2, column_du * so2)
    )
    lit = sun * np.cos(np.radians(case.solar_zenith_deg)) / np.pi
    return slit(sun), np.array([slit(lit * values) for values in reflectance])


def granule_of(case: Case, column_du: float, atlas_steps: int = 5) -> xr.Dataset:
    """The case as a granule of one row."""
    irradiance, spectra = _spectra(case, column_du, atlas_steps)
    radiance = np.repeat(spectra, [CLEAN, WITH_SO2], axis=0)[:, None]
    noise = np.sqrt(radiance * np.interp(320, _CHANNELS_NM, spectra[0])) / SIGNAL_TO_NOISE
    radiance += noise * np.random.default_rng(0).standard_normal(radiance.shape)
    fields = {
        "latitude": case.latitude_deg,
        "longitude": 0.0,
        "solar_zenith_angle": case.solar_zenith_deg,
        "viewing_zenith_angle": case.viewing_zenith_deg,
        "solar_azimuth_angle": 0.0,
        "viewing_azimuth_angle": 180 - case.azimuth_deg,
        "cloud_fraction": case.cloud_fraction,
        "cloud_pressure": float(standard_pressure_hpa(case.cloud_km)),
        "surface_altitude": 1000 * case.surface_km,
        "surface_albedo": case.surface_albedo,
        "ozone_column": case.ozone_column_du,
    }
    pixel, row = ("scanline", "ground_pixel"), ("ground_pixel", "channel")
    variables = {
        **{name: (pixel, np.full((len(radiance), 1), value)) for name, value in fields.items()},
        "radiance": ((*pixel, "channel"), radiance),
        "radiance_noise": ((*pixel, "channel"), noise),
        "irradiance": (row, irradiance[None]),
        **dict.fromkeys(("wavelength", "irradiance_wavelength"), (row, _CHANNELS_NM[None])),
        "time": ("scanline", np.full(len(radiance), _TIME)),
    }
    return xr.Dataset(variables, attrs={"instrument": "direct", "slit_fwhm": SLIT_FWHM_NM})


def retrieved(case: Case, column_du: float, atlas_steps: int = 5) -> tuple[float, float, float]:
    """Medians of column over truth, at the true height and in `so2_column`; and of the height."""
    granule = granule_of(case, column_du, atlas_steps)
    plume = plumewatch.retrieve_so2(granule, heights=[case.height_km]).isel(scanline=np.s_[CLEAN:])
    at_height, best = (plume[name].median() for name in ("so2_vertical_column", "so2_column"))
    height = plume["so2_layer_height"].median()
    return float(at_height) / column_du, float(best) / column_du, float(height)


def main() -> None:
    """Print a table of the cases."""
    print("| Case | DU | km | Column at that height | `so2_column` | Height found, km |")
    for name, (case, column_du) in CASES.items():
        at_height, best, height_km = retrieved(case, column_du)
        truth = f"{name} | {column_du:g} | {case.height_km}"
        print(f"| {truth} | {at_height:.2f} | {best:.2f} | {height_km:.1f} |", flush=True)


if __name__ == "__main__":
    main()
