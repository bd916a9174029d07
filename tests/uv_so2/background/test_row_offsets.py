"""A detector row's offset is removed on the first granule, and a veil of SO2 is not."""

import numpy as np
import pytest
import xarray as xr

from plumewatch import retrieve_so2
from plumewatch_ingest.granule_layout import granule_from_dataset
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_shared.settings.root import Settings
from plumewatch_uv_so2.model.row_result import Background
from plumewatch_uv_so2.retrieval import retrieve_with_state
from tests.support.simulated import scene


def with_slant_column(slant_du, **options):
    """One row of clean sky, times the transmission of a slant column at each scanline."""
    granule = scene(ground_pixels=1, **options)[0]
    seen = Slit(0.5).at(granule.wavelength.values[0]).weighted_by(atlas.solar_irradiance())
    depth = np.multiply.outer(slant_du, seen(atlas.so2_depth_per_du(243.0)))
    granule.radiance[:, 0] *= np.exp(-depth)
    return granule


def retrieve(granule, *earlier):
    return retrieve_with_state(granule_from_dataset(granule, "id", "name"), Settings(), earlier)


@pytest.mark.parametrize("method", ["covariance", "doas"])
@pytest.mark.parametrize("offset_du", [-3.0, 2.5, 4.5])
def test_an_offset_goes_and_a_plume_over_half_of_the_row_stays(method, offset_du):
    plume_du = np.where(np.arange(80) >= 40, 6.0, 0.0)
    slant = retrieve_so2(with_slant_column(offset_du + plume_du), method=method).so2_slant_column
    assert slant[:36].mean() == pytest.approx(0, abs=0.15)
    assert slant[40:].mean() == pytest.approx(6, rel=0.15)


def test_a_thin_veil_that_varies_along_the_track_is_no_offset():
    veil_du = np.linspace(2.5, 6.0, 80)
    product = retrieve_so2(with_slant_column(veil_du))
    assert (product.background == Background.NONE).all()
    assert product.so2_slant_column.mean() == pytest.approx(veil_du.mean(), rel=0.15)


@pytest.mark.parametrize(("scanlines", "left_du"), [(20, 3.0), (80, 0.0)])
def test_a_flat_level_overrules_a_saved_background_only_if_it_is_long(scanlines, left_du):
    _, state = retrieve(with_slant_column(0.0))
    later = with_slant_column(3.0, scanlines=scanlines, time="2025-09-16T09:30")
    assert retrieve(later, state)[0].so2_slant_column.mean() == pytest.approx(left_du, abs=0.4)


def test_rows_with_real_residues_show_no_so2(test_data):
    product = retrieve_so2(test_data / "hard/real_offset_2.nc")
    assert np.abs(product.so2_slant_column.mean("scanline")).max() < 0.1


def test_a_real_omi_scan_line_of_clean_sky_is_near_zero_to_the_edges_of_the_swath(test_data):
    line = xr.load_dataset(test_data / "real/omi/omi_orbit15739_granule.nc")
    assert np.abs(retrieve_so2(line).so2_slant_column.values).max() < 2.5
