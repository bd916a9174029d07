"""Some of the work is done for many rows at once, and on only some channels; none may notice."""

import numpy as np
import pytest

from plumewatch_ingest.granule_layout import granule_from_dataset
from plumewatch_shared.settings.root import Settings
from plumewatch_uv_so2.retrieval import needed_ranges_nm, retrieve
from tests.support.simulated import ETNA, scene


@pytest.mark.parametrize("scanlines", [np.s_[:], np.s_[20:22]])
def test_a_row_alone_gives_the_same_bits_as_among_others(scanlines):
    dataset, rng = scene(ETNA)[0].isel(scanline=scanlines), np.random.default_rng(0)
    dataset = dataset.drop_vars(["cloud_fraction", "ozone_column"])
    dataset.surface_altitude[:] = rng.choice([0, 0, 0, 900, 3000], dataset.latitude.shape)
    dataset.solar_zenith_angle[::7, 1] = 100.0
    dataset.solar_zenith_angle[:, 2] = 100.0
    granule = granule_from_dataset(dataset, "a", "a.nc")
    together = retrieve(granule, Settings())
    assert np.isfinite(together.so2_column).mean() > 0.5
    for row in range(together.sizes["ground_pixel"]):
        alone = retrieve(granule.rows(row, row + 1), Settings())
        assert alone.equals(together.isel(ground_pixel=[row]))


def test_channels_that_no_fit_uses_change_nothing_where_noise_is_missing():
    dataset = scene(ETNA, ground_pixels=2)[0]
    dataset.radiance_noise[::5] = np.nan
    dataset.radiance_noise[..., -100:] *= 10
    whole, needed = (
        retrieve(granule_from_dataset(dataset, "a", "a.nc", ranges_nm), Settings())
        for ranges_nm in (None, needed_ranges_nm(Settings()))
    )
    assert whole.equals(needed)
