from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from numpy.testing import assert_allclose, assert_array_equal

from plumewatch.simulation.infrared import simulate_infrared
from plumewatch_iasi.columns import Layer, slant_column
from plumewatch_iasi.retrieval import retrieve
from plumewatch_iasi.so2_index import Signal
from plumewatch_ingest.reading import read_granule, request_for
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.model.granule import Granule, Identity, Pixels
from plumewatch_shared.model.quality import NOT_RETRIEVED, Quality, has_flag
from plumewatch_shared.physics import infrared
from plumewatch_shared.physics.climatology import air_temperature_k
from plumewatch_shared.settings.root import Settings

SHAPE = (60, 40)
LINE, ROW = np.indices(SHAPE)
BLOB = np.exp(-((LINE - 30) ** 2 + (ROW - 14) ** 2) / 40)
CORE = (30, 14)
EXPLAINS_A_GAP = (
    NOT_RETRIEVED
    | Quality.LAYER_BELOW_GROUND
    | Quality.NO_SENSITIVITY
    | Quality.IMPOSSIBLE_HEIGHT
    | Quality.MISSING_CHANNEL
    | Quality.SPIKES_REMOVED
)


def simulate(column=0.0, height=12.0, aerosol=0.0, latitude=45.0, date="2019-06-22", **fields):
    zero = np.zeros(SHAPE)
    pixels = Pixels(
        time=np.full(SHAPE, np.datetime64(date, "ms")),
        latitude_deg=latitude + 0.2 * (LINE - 30),
        longitude_deg=(0.3 * (ROW - 14)) % 360 - 180,
        solar_zenith_deg=zero + 120,
        solar_azimuth_deg=zero,
        viewing_zenith_deg=np.abs(ROW - 19.5) * 3,
        viewing_azimuth_deg=zero,
        scan_position=ROW,
        unusable=zero > 0,
        advisories=zero.astype(int),
    )
    rng = np.random.default_rng(1)
    band = simulate_infrared(replace(pixels, **fields), column, height, aerosol, rng)
    return Granule(Identity("id", "made.nc", "IASI", simulated=True), (band,))


def altered(granule, **fields):
    return replace(granule, bands=(replace(granule.bands[0], **fields),))


def with_radiance(granule, index, value):
    radiance = granule.bands[0].radiance.copy()
    radiance[index] = value
    return altered(granule, radiance=radiance)


def run(granule, **settings):
    """The product, after checking that every gap in it has a reason."""
    product = retrieve(granule, Settings(**settings))
    explained = has_flag(product.quality_flags.values, EXPLAINS_A_GAP)
    for name, variable in product.transpose(..., "scanline", "ground_pixel").data_vars.items():
        assert not np.isinf(variable.values).any(), name
        gaps = np.isnan(variable.values)
        assert not (gaps & ~explained if "scanline" in variable.dims else gaps).any(), name
    assert np.isfinite(product.so2_column.values[product.so2_detected == 1]).all()
    return product


def flagged(product, flag):
    return has_flag(product.quality_flags.values, flag)


def signal(channels, baseline_k, anomaly_k):
    anomaly_k = np.atleast_1d(anomaly_k)
    same = np.ones_like(anomaly_k)
    return Signal(channels, baseline_k * same, anomaly_k, 0.1 * same)


def test_a_column_worked_by_hand():
    # B at 1371.625 cm-1 is 13.3902 for 255 K, 3.40172 for 216.65 K and 11.4694 for 250 K, so
    # t = 0.80770. An independent table has c = 0.02622 per DU for 8 DU at 165.8 hPa.
    strong = signal(infrared.STRONG_CHANNELS, 255.0, 5.0)
    weak = signal(infrared.WEAK_CHANNELS, np.nan, np.nan)
    found = slant_column(strong, weak, Layer(np.r_[216.65], np.r_[165.8], 3.0))
    assert found.column_du[0] == pytest.approx(-np.log(0.80770) / 0.02622, rel=5e-3)


@pytest.mark.parametrize("temperature_error_k", [-3.0, 0.0, 3.0])
def test_there_is_no_step_between_the_channel_sets(temperature_error_k):
    truth = np.geomspace(1, 500, 2000)
    signals = []
    for channels in infrared.CHANNEL_SETS:
        below, layer = infrared.planck_radiance(channels.centre_per_cm, [255, 215])
        passed = np.exp(-infrared.so2_optical_depth(channels, 215, 150, truth))
        radiance = layer + passed * (below - layer)
        seen_k = infrared.brightness_temperature_k(channels.centre_per_cm, radiance)
        signals.append(signal(channels, 255.0, 255 - seen_k))
    assumed = Layer(np.r_[215 + temperature_error_k], np.r_[150.0], 3.0)
    ratio = slant_column(*signals, assumed).column_du / truth
    assert np.abs(np.diff(ratio)).max() < 0.002
    assert_allclose(ratio, 1, atol=0.2 if temperature_error_k else 0.01)


@pytest.mark.parametrize(
    ("latitude", "date", "height", "peak"),
    [
        (45, "2019-06-22", 12, 5),
        (45, "2019-06-22", 9, 100),
        (0, "2014-02-14", 18, 600),
        (10, "2011-06-13", 10, 60),
        (-40, "2015-04-23", 15, 40),
        (64, "2011-01-22", 7, 80),
    ],
)
def test_mass_is_recovered(latitude, date, height, peak):
    truth = peak * BLOB
    product = run(simulate(truth, height, latitude=latitude, date=date), heights=[height])
    body = truth > 1
    # The simulated air is a kelvin or two off the climatology.
    column = product.so2_vertical_column.values[0]
    assert column[body].sum() == pytest.approx(truth[body].sum(), rel=0.12)
    assert product.so2_column.values[body].sum() == pytest.approx(truth[body].sum(), rel=0.25)
    error = np.abs(product.so2_column.values - truth) / product.so2_column_precision.values
    assert (error[body] < 2).mean() > 0.9
    assert np.median((product.so2_column_precision / product.so2_column).values[truth > 3]) < 0.6
    assert not product.impossible_height.any()


@pytest.mark.parametrize(("latitude", "date"), [(0, "2020-03-01"), (-80, "2020-07-01")])
def test_clean_sky_scatters_as_stated(latitude, date):
    product = run(simulate(latitude=latitude, date=date), heights=[16])
    assert product.so2_detected.sum() <= 1
    assert product.height_lower_bound == 0
    assert product.so2_index.mean() == pytest.approx(0.1, abs=0.02)
    assert product.so2_index_anomaly.mean() == pytest.approx(0, abs=0.02)
    assert (product.so2_index_anomaly / product.so2_index_precision).std() == pytest.approx(1, 0.1)
    assert (product.so2_vertical_column / product.so2_vertical_column_precision).std() < 1.1
    assert product.so2_vertical_column.min() < 0


def test_cold_cloud_is_noisier_and_raises_no_detections():
    cloudy = LINE < 20
    product = run(
        simulate(latitude=0, cloud_fraction=1.0 * cloudy, cloud_pressure_hpa=np.full(SHAPE, 150.0))
    )
    precision = product.so2_index_precision.values
    assert precision[cloudy].mean() > 2.5 * precision[~cloudy].mean()
    assert product.so2_detected.sum() <= 1


@pytest.mark.parametrize(("clean_lines", "column"), [(6, 3.0), (6, 50.0), (0, 3.0), (0, 1.5)])
def test_a_granule_that_is_mostly_plume_keeps_its_plume(clean_lines, column):
    inside = clean_lines <= LINE
    product = run(simulate(column * inside), heights=[12])
    assert product.so2_detected.values[inside].mean() > 0.9
    assert product.so2_vertical_column.values[0, inside].mean() == pytest.approx(column, rel=0.1)
    assert flagged(product, Quality.NO_BACKGROUND).all() == (clean_lines == 0)


def test_a_thick_plume_rules_out_low_and_very_high_layers():
    product = run(simulate(300 * BLOB, 16, latitude=0))
    assert_array_equal(product.plume_height, [5, 7, 10, 13, 16, 19, 25, 30])
    assert_array_equal(product.impossible_height[:, 30, 14], [1, 1, 1, 1, 0, 0, 1, 1])
    assert np.isnan(product.so2_vertical_column.values[product.impossible_height == 1]).all()
    assert flagged(product, Quality.IMPOSSIBLE_HEIGHT)[CORE]
    assert_array_equal(product.height_verdict[[0, 2, 4]], [2, 1, 0])
    assert product.height_lower_bound == 13


@pytest.mark.parametrize(("height", "share"), [(13, 0.05), (30, 0.3)])
def test_errors_are_those_of_the_paper_where_noise_is_small(height, share):
    product = run(simulate(15 * BLOB, height), heights=[height]).isel(scanline=30, ground_pixel=14)
    relative = product.so2_vertical_column_precision / product.so2_vertical_column
    assert share < relative.item() < share * 1.2


def test_a_saturated_column_is_a_flagged_lower_limit():
    product = run(simulate(8000 * BLOB), heights=[12])
    assert flagged(product, Quality.SATURATED)[CORE]
    assert 500 < product.so2_column.values[CORE] < 8000


def test_a_layer_under_the_ground_or_the_water_vapour_has_no_column():
    product = run(simulate(latitude=0, surface_altitude_m=3000.0 * (ROW < 5)), heights=[2.5, 13])
    assert np.isnan(product.so2_vertical_column[0]).all()
    assert np.isfinite(product.so2_vertical_column[1]).all()
    assert_array_equal(flagged(product, Quality.LAYER_BELOW_GROUND), ROW < 5)
    assert_array_equal(flagged(product, Quality.NO_SENSITIVITY), ROW >= 5)


@pytest.mark.parametrize(
    ("column", "aerosol", "is_ash"),
    [(20, 1.0, True), (250, 2.0, True), (0, 1.0, False), (100, 0.0, False), (600, 0.0, False)],
)
def test_ash_needs_so2_and_so2s_own_part_is_stated_beside_it(column, aerosol, is_ash):
    product = run(simulate(column * BLOB, aerosol=aerosol * BLOB))
    anomaly_k, from_so2_k = product.ash_index_anomaly[CORE], product.ash_index_from_so2[CORE]
    assert anomaly_k > 3
    assert product.ash_detected.values[CORE] == product.ash_detected.any() == (column > 0)
    assert (column > 0 and anomaly_k - 1.2 * from_so2_k > 1.5) == is_ash
    assert (product.ash_index_from_so2.values[product.so2_detected.values == 0] == 0).all()


@pytest.mark.parametrize("fault", [np.nan, 0.0, -1.0, np.inf, 1e30])
@pytest.mark.parametrize(
    ("channel", "lost"),
    [
        (0, {"ash_index", "ash_index_anomaly", "ash_index_from_so2"}),
        (2, {"so2_index"}),
        (4, set()),
        (9, {"so2_index"}),
    ],
)
def test_a_bad_channel_costs_only_what_needs_it(channel, lost, fault):
    product = run(with_radiance(simulate(30 * BLOB), (*CORE, channel), fault), heights=[12])
    pixel = product.isel(scanline=30, ground_pixel=14)
    assert {name for name in pixel.data_vars if pixel[name].isnull().any()} == lost
    assert pixel.so2_detected == 1
    assert pixel.so2_vertical_column.item() == pytest.approx(30, rel=0.15)
    assert flagged(product, Quality.MISSING_CHANNEL).sum() == 1


def test_a_spike_in_one_channel_is_not_so2():
    product = run(with_radiance(simulate(), (*CORE, 2), 6.0))
    assert product.so2_index.values[CORE] > 5
    assert not product.so2_detected.values[CORE]
    assert flagged(product, Quality.SPIKES_REMOVED)[CORE]


def test_four_channels_in_any_order_are_enough_and_three_are_not():
    granule = simulate(20 * BLOB)
    band = granule.bands[0]

    def only(kept):
        wavenumbers = band.wavenumber_per_cm[kept]
        return altered(granule, radiance=band.radiance[..., kept], wavenumber_per_cm=wavenumbers)

    product = run(only([9, 2, 6, 3]), heights=[12])
    assert product.so2_vertical_column.values[0][CORE] == pytest.approx(20, rel=0.1)
    assert flagged(product, Quality.MISSING_CHANNEL).all()
    with pytest.raises(InputError, match=r"1371\.75, 1408\.75 cm-1"):
        run(only([0, 1, 2, 6]))


def test_the_noise_that_a_file_states_is_used():
    granule = simulate(2 * BLOB)
    noisy = altered(granule, radiance_noise=np.ones_like(granule.bands[0].radiance))
    assert run(granule).so2_detected.any()
    assert not run(noisy).so2_detected.any()


def test_a_pixel_without_a_time_is_still_retrieved():
    product = run(simulate(20 * BLOB, time=np.full(SHAPE, np.datetime64("NaT", "ms"))))
    assert product.so2_detected.values[CORE]


def test_an_all_bad_granule_gives_an_empty_product(tmp_path):
    granule = simulate(20 * BLOB)
    unusable = replace(granule.bands[0].pixels, unusable=np.ones(SHAPE, bool))
    for bad in (with_radiance(granule, ..., np.nan), altered(granule, pixels=unusable)):
        write_product(run(bad), tmp_path / "iasi.nc")
        product = xr.load_dataset(tmp_path / "iasi.nc")
        assert flagged(product, NOT_RETRIEVED).all()
        assert not product.so2_detected.any()
        assert product.so2_column.isnull().all()


@pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")
def test_the_product_follows_cf(tmp_path):
    path, report = tmp_path / "iasi.nc", tmp_path / "report.txt"
    write_product(run(simulate(100 * BLOB)), path)
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "normal", output_filename=str(report)
    )
    assert passed, report.read_text()
    assert not crashed


def test_scenes_from_another_simulator(test_data):
    def scene(name):
        granule = read_granule(request_for(test_data / "scenes" / f"{name}.nc"))
        truth = xr.load_dataset(test_data / "scenes" / f"{name}.truth.nc")
        return run(granule, heights=[7, 10, 12, 16]), truth

    product, truth = scene("iasi_eruption")
    area = truth.pixel_area.where(truth.so2_column > 0.5)
    for column in (product.so2_vertical_column.sel(plume_height=12), product.so2_column):
        assert (column * area).sum() / (truth.so2_column * area).sum() == pytest.approx(1, abs=0.1)
    assert product.height_lower_bound == 10
    product, _ = scene("iasi_quiet")
    assert product.so2_detected.mean() < 0.002
    assert not product.ash_detected.any()
    assert product.height_lower_bound == 0


def test_the_sacs_preset_is_equation_3_with_one_coefficient_for_each_height():
    granule = simulate(200 * BLOB, height=13.0)
    sacs = retrieve(granule, Settings(iasi={"preset": "sacs"}))
    band, at = granule.bands[0], sacs.sel(plume_height=13)
    kelvin = infrared.brightness_temperature_k(band.wavenumber_per_cm, band.radiance)
    absorbing, baseline = (
        kelvin[..., np.isin(band.wavenumber_per_cm, pair)].mean(axis=-1)
        for pair in ([1371.5, 1371.75], [1407.25, 1408.75])
    )
    air = air_temperature_k(band.pixels.time, band.pixels.latitude_deg, 13.0)
    seen, below, layer = (1 / np.expm1(1.438777 * 1371.625 / t) for t in (absorbing, baseline, air))
    thin = (BLOB > 0.01) & (BLOB < 0.3)
    depth = -np.log(((seen - layer) / (below - layer))[thin])
    slant = (at.so2_vertical_column.values / np.cos(np.radians(band.pixels.viewing_zenith_deg)))[
        thin
    ]
    assert_allclose(depth / slant, np.mean(depth / slant), rtol=1e-3)
    assert 0.015 < np.mean(depth / slant) < 0.04
    moderate = (BLOB > 0.02) & (BLOB < 0.08)
    assert at.so2_vertical_column.values[moderate].sum() == pytest.approx(
        200 * BLOB[moderate].sum(), rel=0.12
    )
    ours = retrieve(granule, Settings()).sel(plume_height=13)
    thick = (BLOB > 0.3) & (BLOB < 0.5)
    assert np.nanmedian((at.so2_vertical_column / ours.so2_vertical_column).values[thick]) < 0.98
    assert sacs.impossible_height.sel(plume_height=7)[CORE] == 1
    # The paper's errors: 5 % at the tropopause, and 30 % at its lowest and highest altitudes.
    share = (sacs.so2_vertical_column_precision / sacs.so2_vertical_column).values[:, BLOB > 0.1]
    assert (np.nanmin(share[3]), np.nanmin(share[-1])) == pytest.approx((0.05, 0.3), abs=0.015)
    gaps = sacs.so2_vertical_column.isnull().any("plume_height").values
    assert has_flag(sacs.quality_flags.values, EXPLAINS_A_GAP)[gaps].all()
