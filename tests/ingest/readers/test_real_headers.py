"""TROPOMI files that have the names, types, units and flags of real ones."""

import netCDF4
import numpy as np
import pytest

from plumewatch_ingest.reading import describe
from plumewatch_shared.errors import InputError
from tests.ingest.native import assert_same_geometry, assert_same_spectra, band_of, read
from tools.native_files import swaths
from tools.native_files.headers import write_like_header

OBSERVED = "BAND3_{}RADIANCE/STANDARD_MODE/OBSERVATIONS/{}"
SCENE = band_of("TROPOMI")


@pytest.fixture
def files(test_data, tmp_path):
    """Band 8 has the layout of band 3."""
    own = (
        swaths.write_radiance(tmp_path / "own radiance", [SCENE], 4),
        swaths.write_irradiance(tmp_path / "own sun", {3: SCENE}, np.datetime64("2025-09-15T20")),
    )
    made = []
    for name, source in zip(("RA_BD8", "IR_SIR"), own, strict=True):
        header = (test_data / f"real/headers/S5P_OFFL_L1B_{name}_v010000.cdl").read_text()
        made.append(write_like_header(tmp_path / name, header.replace("BAND8", "BAND3"), source))
    return made


def flag(path, kind, name, index, meaning):
    with netCDF4.Dataset(path, "a") as root:
        variable = root[OBSERVED.format(kind, name)]
        variable[index] = variable.flag_values[variable.flag_meanings.split().index(meaning)]


def test_the_scene_is_found(files):
    band = read(files[0], irradiance=files[1]).bands[0]
    assert_same_spectra(band, SCENE)
    assert_same_geometry(band.pixels, SCENE.pixels)
    np.testing.assert_array_equal(band.pixels.time, SCENE.pixels.time)
    assert not band.pixels.unusable.any()


def test_only_faults_cost_a_scanline(files):
    for line, meaning in enumerate(("sub_grp", "sub_group", "saa", "spacecraft_manoeuvre")):
        flag(files[0], "", "measurement_quality", (0, line), meaning)
    assert read(files[0]).bands[0].pixels.unusable.all(axis=1).tolist() == [0, 0, 0, 1]


def test_underflow_costs_its_channel_and_telegraph_noise_does_not(files):
    for path, kind in zip(files, ("", "IR"), strict=True):
        flag(path, kind, "spectral_channel_quality", (0, 0, 1, 30), "underflow")
        flag(path, kind, "spectral_channel_quality", (0, 0, 2, 30), "rts")
    band = read(files[0], irradiance=files[1]).bands[0]
    assert np.argwhere(np.isnan(band.radiance)).tolist() == [[0, 1, 30]]
    assert np.argwhere(np.isnan(band.irradiance)).tolist() == [[1, 30]]


@pytest.mark.parametrize("meaning", ["irr_out_of_range", "spacecraft_manoeuvre", "proc_skipped"])
def test_an_irradiance_that_is_marked_as_bad_is_not_used(files, meaning):
    flag(files[1], "IR", "measurement_quality", (0, 0), "sub_grp")
    assert describe(files[1]).role == "irradiance"
    flag(files[1], "IR", "measurement_quality", (0, 0), meaning)
    with pytest.raises(InputError, match="marked as bad: measurement_quality"):
        describe(files[1])
