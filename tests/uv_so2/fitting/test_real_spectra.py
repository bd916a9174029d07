import csv

import numpy as np
import pytest
import xarray as xr

from plumewatch import fit_slant_columns, retrieve_so2
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from tests.support.simulated import scene


@pytest.fixture(scope="module")
def masaya(test_data):
    folder = test_data / "real/ground"
    with (folder / "expected_so2.csv").open() as stream:
        expected = list(csv.DictReader(stream))
    wavelength, dark = np.loadtxt(folder / "dark.txt").T
    spectra = np.array([np.loadtxt(folder / row["file"])[:, 1] - dark for row in expected])
    spectra -= spectra[:, (wavelength > 280) & (wavelength < 290)].mean(axis=1, keepdims=True)
    return wavelength, spectra, expected


@pytest.mark.parametrize("window", [(310, 320), (312, 326)])
@pytest.mark.parametrize("options", [{}, {"so2_temperature_k": 293}])
def test_the_masaya_traverse_agrees_with_qdoas(masaya, window, options):
    wavelength, spectra, expected = masaya
    column = "qdoas_{}_{}_so2".format(*window)
    qdoas = np.array([float(row[column]) for row in expected]) / MOLECULES_PER_CM2_PER_DU
    reference = spectra[1:11].mean(axis=0)
    found = fit_slant_columns(
        wavelength, spectra, reference, slit_fwhm=0.56, window=window, **options
    )
    assert np.corrcoef(qdoas, found.so2_slant_column)[0, 1] > 0.99
    assert np.polyfit(qdoas, found.so2_slant_column, 1)[0] == pytest.approx(1, abs=0.05)
    # The first spectrum has no plume in it, and is 0.10 nm off the others by iFit.
    assert found.wavelength_shift[0] == pytest.approx(-0.10, abs=0.01)
    assert abs(found.so2_slant_column[0]) < 1.5


@pytest.fixture(scope="module")
def tropomi(test_data):
    return xr.load_dataset(test_data / "real/uv/tropomi_band3_pacific_mean_radiance_20230608.nc")


@pytest.mark.parametrize(
    ("row", "ozone_du"), [(0, 804), (100, 542), (225, 539), (350, 599), (449, 882)]
)
def test_real_tropomi_spectra_hold_ozone_and_no_so2(tropomi, row, ozone_du):
    """Against the atlas, whose own errors are 0.6 %. The ozone values are from a simpler fit."""
    spectrum = tropomi.reference_wavelength[row], tropomi.reference_radiance[row]
    found = fit_slant_columns(*spectrum, None, slit_fwhm=0.5).isel(spectrum=0)
    assert found.ozone_slant_column == pytest.approx(ozone_du, rel=0.15)
    assert abs(found.so2_slant_column) < min(found.so2_slant_column_precision, 3)


def test_the_fitted_slit_is_tropomis_measured_one(tropomi):
    spectrum = tropomi.reference_wavelength[225], tropomi.reference_radiance[225]
    found = fit_slant_columns(*spectrum, None, slit_fwhm=0.45)
    assert found.slit_fwhm_nm == pytest.approx(0.543, rel=0.03)
    assert found.slit_exponent == pytest.approx(2.26, abs=0.2)


@pytest.mark.parametrize("slant_du", [3.0, 20.0])
@pytest.mark.parametrize("row", [100, 225, 350])
def test_known_so2_in_real_tropomi_spectra_is_recovered(tropomi, test_data, row, slant_du):
    wavelength = tropomi.reference_wavelength.values[row].astype(float)
    clean = tropomi.reference_radiance.values[row].astype(float)
    fine_nm, sun = np.loadtxt(test_data / "spectra/solar.txt").T
    cross_section = np.interp(fine_nm, *np.loadtxt(test_data / "spectra/so2_243K.txt").T)
    # TROPOMI's measured slit, less the 0.21 nm that the cross section already has.
    measured_nm = np.interp(wavelength, [312, 320, 326, 340], [0.581, 0.539, 0.520, 0.500])
    width_nm = np.sqrt(measured_nm**2 - 0.21**2)[:, None]
    light = sun * 0.5 ** np.minimum(
        np.abs(2 * (fine_nm - wavelength[:, None]) / width_nm) ** 2.27, 99
    )
    depth = -np.log(
        light @ np.exp(-slant_du * MOLECULES_PER_CM2_PER_DU * cross_section) / light.sum(1)
    )
    options = {"slit_fwhm": 0.5, "window": (312, 326), "so2_temperature_k": 243}
    found = fit_slant_columns(wavelength, clean * np.exp(-depth), clean, **options)
    assert found.so2_slant_column.item() == pytest.approx(slant_du, rel=0.05)

    noise = 1 + 3e-4 * np.random.default_rng(0).standard_normal((80, 1, len(clean)))
    granule = scene(ground_pixels=1, cloudiness=0.0)[0].drop_dims("channel")
    granule["radiance"] = ("scanline", "ground_pixel", "channel"), clean * noise
    granule.radiance[60:] *= np.exp(-depth)
    granule["wavelength"] = ("ground_pixel", "channel"), wavelength[None]
    granule["irradiance_wavelength"] = granule.wavelength
    granule["irradiance"] = granule.wavelength * np.nan
    slant = retrieve_so2(granule.assign_attrs(slit_fwhm=0.5)).so2_slant_column
    assert slant[60:].mean() == pytest.approx(slant_du, rel=0.05)
