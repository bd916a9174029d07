import numpy as np
import pytest

from plumewatch_uv_so2.background.slant_background import guarded_background, published_background

ZENITH_DEG = np.abs(np.linspace(-74, 74, 400))
OZONE_DU = 280 * (1 + 1 / np.cos(np.radians(ZENITH_DEG)))
PRECISION_DU = np.full(400, 0.4)
NOISE_DU = np.random.default_rng(0).normal(0, 0.4, 400)


def test_published_rounds_recover_offset_and_parabola_despite_a_plume():
    true = 1.5 - 3.9 * (OZONE_DU / 1000) ** 2  # BIRA's coefficient for SCIAMACHY
    slant = true + NOISE_DU
    slant[180:190] += 40
    found = published_background(slant, PRECISION_DU, OZONE_DU, ZENITH_DEG).at(OZONE_DU)
    np.testing.assert_allclose(found, true, atol=0.25)


@pytest.mark.parametrize("plume", [slice(120, 280), slice(0, 60), slice(20, 300)])
def test_the_default_does_not_take_a_broad_weak_plume_for_background(plume):
    true = -0.2 + 0.5 * (OZONE_DU / 1000) ** 2
    slant = true + NOISE_DU
    slant[plume] += 3
    belief, clean = guarded_background(slant, PRECISION_DU, OZONE_DU)
    np.testing.assert_allclose(belief.at(OZONE_DU), true, atol=0.3)
    assert not clean[plume].any()


def test_a_row_that_is_all_plume_or_too_short_gets_no_background():
    assert guarded_background(NOISE_DU + 6, PRECISION_DU, OZONE_DU) is None
    short = NOISE_DU[:5], PRECISION_DU[:5], OZONE_DU[:5]
    assert guarded_background(*short) is None
    assert published_background(*short, ZENITH_DEG[:5]) is None
