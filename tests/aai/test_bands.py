"""Pairs that lie in further bands, and independence of the block size."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from plumewatch_aai.retrieval import needed_ranges_nm
from plumewatch_shared.formats.products import join_blocks
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.settings.loading import checked_settings
from tests.aai.granules import between, channels, clear_granule, index_of, raised, where, with_band
from tests.support.simulated import flagged

PMD_CENTRES_NM = np.array([326, 333, 338.3, 369, 382])


def with_pmds(polarisation=0.0):
    """Two PMDs with twice the rows, whose elements sum the main channels, and no clouds."""
    granule = clear_granule()
    main, rows = granule.bands[0], np.repeat(np.arange(6), 2)
    weights = np.exp2(-(((main.wavelength_nm[..., None] - PMD_CENTRES_NM) / 2) ** 2))  # 4 nm wide
    radiance = np.einsum("lrc,rce->lre", main.radiance, weights)[:, rows]
    sun = np.einsum("rc,rce->re", main.irradiance, weights)[rows]
    centres = np.tile(PMD_CENTRES_NM, (12, 1))
    pixels = replace(main.pixels.select(np.s_[:, rows]), cloud_fraction=None, ozone_column_du=None)
    pmds = (
        type(main)(name, pixels, radiance * (1 + sign * polarisation), centres, sun, centres, 4.0)
        for name, sign in (("pmd-p", 1), ("pmd-s", -1))
    )
    return replace(granule, bands=(main, *pmds))


def omi(last_ultraviolet_nm=383.0, first_visible_nm=349.0):
    granule = clear_granule("OMI")
    band = granule.bands[0]
    visible = between(band, first_visible_nm, 400, name="visible")
    return replace(granule, bands=(between(band, 300, last_ultraviolet_nm), visible))


def ragged_omi():
    """Only the middle rows reach 380 nm, and one row is dead."""
    granule = clear_granule("OMI")
    band = between(granule.bands[0], 300, 383)
    wavelength, sun = band.wavelength_nm.copy(), band.irradiance.copy()
    wavelength[::5][wavelength[::5] > 380.2] = np.nan
    wavelength[2] = sun[2] = np.nan
    return replace(granule, bands=(replace(band, wavelength_nm=wavelength, irradiance=sun),))


def test_the_pmd_pair_gives_a_product_on_the_pmds_pixels_whatever_the_polarisation():
    product = index_of(with_pmds(np.array([0.3, 0.3, 0.2, 0.1, -0.1])), detector="pmd")
    assert product.residue.shape == (8, 12)
    np.testing.assert_allclose(product.residue.wavelengths, [338.3, 382])
    assert json.loads(product.settings)["detector"] == "pmd"
    assert np.abs(product.residue).max() < 0.15  # Raman light cannot be fitted in a broad band
    assert not flagged(product, Quality.SUBSTITUTE_WAVELENGTHS | Quality.OZONE_ESTIMATED).any()
    darker = index_of(with_pmds(), detector="pmd", reflectance_factors=(0.99, 1))
    np.testing.assert_allclose(darker.residue - product.residue, 0.4365, atol=1e-3)


def test_the_pmds_are_used_only_when_asked_for_and_their_absence_is_flagged():
    xr.testing.assert_identical(index_of(with_pmds()), index_of(clear_granule()))
    product = index_of(clear_granule(), detector="pmd")
    assert json.loads(product.settings)["detector"] == "main"
    assert flagged(product, Quality.SUBSTITUTE_WAVELENGTHS).all()
    other = index_of(clear_granule("OMI"), detector="pmd")
    assert not flagged(other, Quality.SUBSTITUTE_WAVELENGTHS).any()


@pytest.mark.parametrize("first_visible_nm", [349, 370])
def test_a_pair_may_lie_in_the_visible_band_or_in_two_bands(first_visible_nm):
    granule = omi(first_visible_nm=first_visible_nm)
    ultraviolet, visible = granule.bands
    unusable = np.zeros((8, 6), bool)
    unusable[3, 4] = True
    visible = replace(visible, pixels=replace(visible.pixels, unusable=unusable))
    product = index_of(replace(granule, bands=(ultraviolet, visible)))
    assert list(product.residue.wavelengths) == [354, 388]
    assert where(flagged(product, Quality.UNUSABLE_INPUT)) == [[3, 4]]
    expected = index_of(clear_granule("OMI")).residue.where(~unusable)
    np.testing.assert_allclose(product.residue, expected, atol=1e-4)


def test_each_row_says_which_pair_stood_in():
    product = index_of(ragged_omi())
    np.testing.assert_array_equal(product.nominal_wavelength[1], [367, 380, np.nan, 380, 380, 367])
    assert flagged(product, Quality.SUBSTITUTE_WAVELENGTHS)[0].tolist() == [1, 1, 0, 1, 1, 1]
    assert raised(product, "radiance_missing")[0].tolist() == [0, 0, 1, 0, 0, 0]
    assert np.abs(product.residue).max() < 0.2


def test_a_gap_in_the_channels_does_not_count_as_cover():
    band = clear_granule("OMI").bands[0]
    gappy = channels(band, np.abs(band.wavelength_nm[0] - 354) > 3)
    product = index_of(with_band(clear_granule("OMI"), **vars(gappy)))
    assert list(product.residue.wavelengths) == [340, 380]


@pytest.mark.parametrize(
    ("make", "options"),
    [(with_pmds, {"detector": "pmd"}), (omi, {"window_nm": 4.0}), (ragged_omi, {})],
)
def test_neither_the_block_size_nor_keeping_only_the_needed_channels_changes_a_bit(make, options):
    granule = make()
    whole = index_of(granule, **options)
    settings = checked_settings({"aai": options})
    low, high = np.transpose(needed_ranges_nm(settings, granule.identity.instrument))

    def needed(band):
        wavelength = band.wavelength_nm[..., None]
        return channels(band, ((wavelength >= low) & (wavelength <= high)).any(axis=(0, 2)))

    granule = replace(granule, bands=tuple(map(needed, granule.bands)))
    for size in (1, 3):
        blocks = [index_of(granule.rows(at, at + size), **options) for at in range(0, 6, size)]
        xr.testing.assert_identical(join_blocks(blocks), whole)
