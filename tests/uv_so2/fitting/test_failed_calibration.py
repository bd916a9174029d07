"""Wavelengths that are wrong by more than the search reaches give a flag, and no number."""

import numpy as np
import pytest

from plumewatch import retrieve_so2
from plumewatch_shared.model.quality import Quality
from plumewatch_uv_so2.methods import method_names
from tests.support.simulated import flagged, scene


@pytest.mark.parametrize("error_nm", [-3.0, -1.5, 0.95, 1.5])
@pytest.mark.parametrize("scales", [["wavelength"], ["wavelength", "irradiance_wavelength"]])
def test_a_row_on_the_wrong_wavelengths_is_not_retrieved(error_nm, scales):
    granule, _ = scene(ground_pixels=1)
    product = retrieve_so2(granule.assign({name: granule[name] + error_nm for name in scales}))
    assert flagged(product, Quality.CALIBRATION_FAILED).all()
    assert product.so2_column.isnull().all()


@pytest.mark.parametrize("method", method_names())
def test_spectra_that_have_slipped_by_ten_channels_cost_only_themselves(method):
    granule, _ = scene(ground_pixels=1)
    slipped = np.arange(80) % 10 == 3
    granule.radiance[slipped] = np.roll(granule.radiance[slipped], 10, axis=-1)
    product = retrieve_so2(granule, method=method).squeeze("ground_pixel")
    np.testing.assert_array_equal(flagged(product, Quality.CALIBRATION_FAILED), slipped)
    np.testing.assert_array_equal(product.so2_column.isnull(), slipped)
