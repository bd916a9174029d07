import hashlib
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from plumewatch.cli import main
from plumewatch_aai.degradation_fit import fit_curves
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.daily_reflectance import MEANS_KEY, DailyMeans, update_stored_means
from plumewatch_shared.formats.products import join_blocks, write_product
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.settings.loading import load_settings
from plumewatch_shared.store.opening import open_store
from tests.aai.ageing import granule_of
from tests.aai.granules import index_of, with_pixels
from tests.support.simulated import flagged

DAYS = np.arange(1096)


def command(*arguments):
    return main(["degradation", *map(str, arguments)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three years fitted by the command, of which each was deleted before the next was made."""
    folder = tmp_path_factory.mktemp("degradation")
    for days in np.array_split(DAYS, 3):
        write_product(index_of(granule_of(days)), folder / "out/granule/aai.nc")
        assert command(folder / "out", "--means", folder / "means.npz") == 0
        shutil.rmtree(folder / "out")
    assert command("--means", folder / "means.npz", "-o", folder / "fit.json") == 0
    return folder


def error_of(days, **options):
    product = index_of(granule_of(days), **options)
    return product, np.abs(product.residue - index_of(granule_of(days, aged=False)).residue).values


def test_three_years_of_ten_per_cent_are_corrected_to_within_a_tenth(folder):
    assert error_of(DAYS[-5:])[1].max() > 2.5
    product, error = error_of(DAYS, degradation_file=folder / "fit.json")
    assert error.max() < 0.1
    assert not flagged(product, Quality.DEGRADATION_UNCERTAIN).any()
    correction = product.degradation_correction
    np.testing.assert_allclose(correction[0, -1, [0, -1]], [1 / 0.9, 1 / 0.95], atol=0.005)
    assert correction.file_sha256 == hashlib.sha256((folder / "fit.json").read_bytes()).hexdigest()


def test_the_correction_runs_on_for_a_season_and_is_then_held_and_flagged(folder):
    options = {"degradation_file": folder / "fit.json"}
    product, error = error_of(np.array([1125]), **options)
    assert error.max() < 0.15
    assert not flagged(product, Quality.DEGRADATION_UNCERTAIN).any()
    late, later = (index_of(granule_of([day]), **options) for day in (1200, 2000))
    np.testing.assert_array_equal(late.degradation_correction, later.degradation_correction)
    assert flagged(late, Quality.DEGRADATION_UNCERTAIN).all()


def test_what_was_not_fitted_is_left_alone_and_flagged(folder):
    granule = granule_of([900])
    pixels = granule.bands[0].pixels
    for other in (
        replace(granule, identity=replace(granule.identity, platform="Metop-C")),
        replace(granule, identity=replace(granule.identity, simulated=False)),
        with_pixels(granule, scan_position=pixels.scan_position + 10),
        with_pixels(granule, time=pixels.time - np.timedelta64(1000, "D")),
        with_pixels(granule, time=pixels.time + np.timedelta64("NaT", "ms")),
    ):
        product = index_of(other, degradation_file=folder / "fit.json")
        assert (product.degradation_correction == 1).all()
        assert flagged(product, Quality.DEGRADATION_UNCERTAIN).all()


def test_corrected_blocks_join_to_the_whole_and_give_the_same_means_as_uncorrected(folder):
    granule, options = granule_of([900]), {"degradation_file": folder / "fit.json"}
    whole = index_of(granule, **options)
    blocks = [index_of(granule.rows(row, row + 2), **options) for row in (0, 2, 4)]
    xr.testing.assert_identical(join_blocks(blocks), whole)
    assert whole.reflectance.equals(index_of(granule).reflectance)


def test_means_take_sunlit_pixels_within_60_degrees_by_utc_day_and_count_a_granule_once():
    product = index_of(granule_of([0, 1]))
    product["reflectance"][:] = np.arange(24.0)[:, None]
    product["latitude"].values[0], product["solar_zenith_angle"].values[1] = -61, 85.5
    product["residue"][2, 0] = np.nan
    means = DailyMeans()
    assert means.add(product)
    means = DailyMeans.from_bytes(means.to_bytes(), "means")
    assert not means.add(product)
    sums = means.sums(*means.series())
    assert sums["day"].astype(str).tolist() == ["2021-03-01"] * 6 + ["2021-03-02"] * 6
    assert (sums["sum"][:, 0] / sums["pixels"]).tolist() == [7] + [6.5] * 5 + [17.5] * 6


def test_the_services_means_live_in_their_store_and_outlive_the_products(tmp_path, capsys):
    store = open_store(load_settings(), tmp_path)
    for day, manifest in ((0, "a"), (0, "reprocessed"), (1, "a")):
        write_product(index_of(granule_of([day])), tmp_path / "aai.nc")
        store.put_file(f"products/{day}/{manifest}/aai.nc", tmp_path / "aai.nc")
    store.put("products/0/damaged/aai.nc", b"CDF")
    assert command("--data", tmp_path) == 1
    said = capsys.readouterr()
    assert "products/0/damaged/aai.nc" in said.err
    assert "GOME-2 on metop-b, main 340/380 nm: 2 days from 2021-03-01" in said.out
    for key in list(store.keys("products/")):
        store.delete(key)
    means, problems = update_stored_means(store)
    assert not problems
    assert store.exists(MEANS_KEY)
    assert means.sums(*means.series())["pixels"].tolist() == [12] * 12


def test_the_fit_recovers_known_coefficients_past_a_wild_day_and_a_gap():
    years = np.delete(DAYS, np.s_[400:450]) / 365.25
    season = 1 + 0.05 * np.cos(2 * np.pi * years) - 0.02 * np.sin(4 * np.pi * years)
    reflectance = np.outer((0.3 - 0.01 * years + 0.001 * years**2) * season, [1, 1])
    reflectance[5, 1] *= 1.5
    for curve in fit_curves(years, reflectance, np.ones(len(years)), 2, 2):
        np.testing.assert_allclose(curve.polynomial, [0.3, -0.01, 0.001], atol=1e-8)
        np.testing.assert_allclose(curve.cosines + curve.sines, [0.05, 0, 0, -0.02], atol=1e-8)


def test_a_series_too_short_to_tell_ageing_from_season_is_refused(folder, capsys):
    out = folder / "short.json"
    assert command("--means", folder / "means.npz", "-o", out, "--until", "2022-03-01") == 1
    assert "366 days from 2021-03-01 to 2022-03-01 cannot tell" in capsys.readouterr().out
    assert not out.exists()


def test_damaged_and_newer_files_are_refused_by_name(folder, tmp_path):
    content, newer = (folder / "means.npz").read_bytes(), io.BytesIO()
    for length in (0, 3, 100, len(content) // 2, len(content) - 1):
        with pytest.raises(InputError, match="cut: the daily means cannot be read"):
            DailyMeans.from_bytes(content[:length], "cut")
    np.savez(newer, header=json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="format 2 need a newer"):
        DailyMeans.from_bytes(newer.getvalue(), "new")
    for text, cause in (('{"format_version": 2}', "format_version"), ("{", "Invalid JSON")):
        (tmp_path / "bad.json").write_text(text)
        with pytest.raises(InputError, match=rf"bad\.json cannot be used: {cause}"):
            index_of(granule_of([0]), degradation_file=tmp_path / "bad.json")
