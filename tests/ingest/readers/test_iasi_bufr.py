import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumewatch_iasi.retrieval import retrieve
from plumewatch_ingest.readers import iasi_bufr
from plumewatch_ingest.readers.core.base import Request
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory, join_scanlines
from plumewatch_shared.physics.infrared import brightness_temperature_k
from plumewatch_shared.settings.root import Settings
from tools.native_files.bufr import CHANNELS, bulletin, encode, expected_radiance, weather_report


def read_file(path):
    return join_scanlines(list(iasi_bufr.read_slabs(Request(path, "id", path.name))))


@pytest.fixture
def read(tmp_path):
    def read_messages(*messages):
        path = tmp_path / "spectra.bin"
        path.write_bytes(b"".join(messages))
        return read_file(path)

    return read_messages


@pytest.fixture(scope="module")
def message():
    return encode([0, 1, 2])


@pytest.mark.parametrize(
    ("sequence", "table_version", "compressed"),
    [
        (340001, 13, True),
        (340007, 19, True),
        (340007, 35, True),
        (340008, 19, True),
        (340008, 35, True),
        (340008, 35, False),
    ],
)
def test_every_layout_gives_the_encoded_values(read, sequence, table_version, compressed):
    views = [4, 5, 119]
    granule = read(
        encode(views, sequence=sequence, table_version=table_version, compressed=compressed)
    )
    band = granule.bands[0]
    assert_allclose(band.radiance[0, views], [expected_radiance(view) for view in views])
    assert_allclose(band.wavenumber_per_cm, 645 + 0.25 * (np.array(CHANNELS) - 1))
    pixel = band.pixels.select(np.s_[0, 5])
    assert_allclose([pixel.latitude_deg, pixel.longitude_deg], [40.05, -170.05])
    assert_allclose([pixel.viewing_zenith_deg, pixel.viewing_azimuth_deg], [12.5, 100])
    assert_allclose([pixel.solar_zenith_deg, pixel.solar_azimuth_deg], [60, 200])
    assert pixel.time == np.datetime64("2024-02-29T23:59:10.466")
    assert (granule.identity.platform, granule.identity.orbit) == ("Metop-B", 41234)


def test_absent_pixels_are_unusable_gaps(read, message):
    pixels = read(message).bands[0].pixels
    assert pixels.shape == (1, 120)
    assert_array_equal(np.flatnonzero(~pixels.unusable), [0, 1, 2])
    assert np.isnan(pixels.latitude_deg[0, 3:]).all()
    assert np.isnat(pixels.time[0, 3:]).all()


def test_messages_in_any_order_make_scanlines_in_order_of_time(read, message):
    next_dump = encode([0], scanLineNumber=1, second=18.25, latitude=41)
    same_number_later = encode([0], second=50, latitude=42)
    pixels = read(same_number_later, encode([117]), next_dump, message).bands[0].pixels
    assert_allclose(pixels.latitude_deg[:, 0], [40, 41, 42])
    assert_array_equal((~pixels.unusable).sum(axis=1), [4, 1, 1])


def test_fields_of_view_counted_from_one(read):
    pixels = read(encode([1, 120])).bands[0].pixels
    assert_array_equal(np.flatnonzero(~pixels.unusable), [0, 119])


def test_channels_may_change_slots_between_messages(read, message):
    band = read(message, encode([3], channels=(1, 2, 3, *CHANNELS))).bands[0]
    assert_allclose(band.radiance[0, 3], expected_radiance(3))


def test_quality_flags_cost_only_their_detector_band(read):
    quality = [[1, 0, 0, np.nan], [0, 1, 0, np.nan], [0, 0, 1, np.nan]]
    band = read(encode([0, 1, 2, 3], quality=quality)).bands[0]
    assert_array_equal(band.pixels.unusable[0, :4], [False, True, False, False])
    assert_array_equal(np.isnan(band.radiance[0, 0]), [True] + [False] * 9)
    assert np.isfinite(band.radiance[0, 2]).all()
    assert_array_equal(band.pixels.advisories[0, 2:4], [0, Advisory.DEGRADED_PROCESSING])


def test_the_single_flag_of_the_old_layout_costs_the_pixel(read):
    band = read(encode([0, 1], sequence=340001, table_version=13, quality=[[1, 0]])).bands[0]
    assert_array_equal(band.pixels.unusable[0, :2], [True, False])


def test_missing_values_cost_only_their_pixel(read):
    pixels = read(encode([0, 1, 2], latitude=[np.nan, 5, 6], month=[2, 2, np.nan])).bands[0].pixels
    assert_allclose(pixels.latitude_deg[0, :2], [np.nan, 5])
    assert_array_equal(np.isnat(pixels.time[:, :3]).all(axis=0), [False, False, True])


def test_bulletin_headers_and_padding_are_skipped(read, message):
    content = bulletin(message) + bytes(2000) + bulletin(encode([3]))
    assert iasi_bufr.recognises(content[:4096])
    assert (~read(content).bands[0].pixels.unusable).sum() == 4


@pytest.mark.parametrize("head", [b"", b"BUFR is a format", b"\x89HDF\r\n\x1a\nBUFR\0\0\0\4"])
def test_other_files_are_not_recognised(head):
    assert not iasi_bufr.recognises(head)


def test_a_subset_without_the_ash_channels_is_read(read):
    radiance = read(encode([0], channels=CHANNELS[2:])).bands[0].radiance
    assert_array_equal(np.isnan(radiance[0, 0]), [True] * 2 + [False] * 8)


def test_a_subset_without_an_so2_channel_is_refused(read):
    with pytest.raises(InputError, match=r"at 1371\.75 cm-1 are missing"):
        read(encode([0], channels=[c for c in CHANNELS if c != 2908]))


def test_other_bufr_is_refused(read, message):
    with pytest.raises(InputError, match="not IASI: it names no instrument"):
        read(weather_report())
    with pytest.raises(InputError, match="not IASI: it names instrument code 620"):
        read(encode([0], satelliteInstruments=620))
    with pytest.raises(InputError, match="mixes Metop-B and Metop-C"):
        read(message, encode([3], satelliteIdentifier=5))


@pytest.mark.parametrize("kept", [2, 4, 7, 8, 30, 200, -1])
def test_a_truncated_file_is_refused(read, message, kept):
    with pytest.raises(InputError, match="truncated"):
        read(message, message[:kept])


@pytest.mark.parametrize(
    "position", [0, 6, 7, 10, -1], ids=["start", "length", "edition", "section", "end"]
)
def test_a_damaged_message_is_refused_and_not_skipped(read, message, position):
    damaged = bytearray(message)
    damaged[position] ^= 0x10
    with pytest.raises(InputError, match="corrupt"):
        read(message, bytes(damaged), message)


def test_eccodes_keeps_quiet_about_what_it_cannot_decode(read, message, capfd):
    unknown_sequence = message.replace(bytes([0xC0 + 40, 8]), bytes([0xC0 + 40, 250]), 1)
    with pytest.raises(InputError, match="message 2 is corrupt"):
        read(message, unknown_sequence)
    assert capfd.readouterr() == ("", "")


def test_importing_the_reader_does_not_load_eccodes():
    script = f"import sys, {iasi_bufr.__name__}; print('eccodes' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_real_spectra_give_the_independent_decoding_and_no_plume(test_data):
    folder = test_data / "real" / "iasi"
    expected = json.loads((folder / "expected.json").read_text())["ias1_240.bufr"]
    granule = read_file(folder / "ias1_240.bufr")
    band = granule.bands[0]
    assert (granule.identity.platform, granule.identity.orbit) == ("Metop-A", expected["orbit"])
    assert band.pixels.time.max() == np.datetime64(expected["time_last"].rstrip("Z"))
    assert_allclose(band.pixels.latitude_deg[0, :3], expected["first3"]["latitude"])
    means = brightness_temperature_k(band.wavenumber_per_cm, band.radiance).mean(axis=(0, 1))
    assert_allclose(means, [c["bt_mean"] for c in expected["channels"].values()], atol=1e-3)

    product = retrieve(granule, Settings())
    for name in ("so2_index", "ash_index"):
        index = product[name].values[0]
        assert_allclose(index[:3], expected[name]["first3"], atol=1e-3)
        for statistic in ("mean", "std", "min", "max"):
            assert getattr(index, statistic)() == pytest.approx(expected[name][statistic], abs=1e-3)
    assert not product.so2_detected.any()
    assert not product.ash_detected.any()
    assert 0.7 < (product.so2_index_anomaly / product.so2_index_precision).std() < 1.2


def test_the_real_channel_subset_is_refused_with_its_missing_channels(test_data):
    missing = "1168.00, 1231.50, 1371.75, 1384.75, 1385.00, 1407.25, 1407.50, 1408.75 cm-1"
    with pytest.raises(InputError, match=missing):
        read_file(test_data / "real" / "iasi" / "iasi_241.bufr")
