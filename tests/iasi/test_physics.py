import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

from plumewatch_shared.physics import infrared
from plumewatch_shared.physics.height_bound import height_verdicts, lower_bound_km
from plumewatch_shared.physics.infrared import CHANNEL_SETS, STRONG_CHANNELS, WEAK_CHANNELS
from tools import build_iasi_coefficients as builder

# One line at 1371.5 cm-1 from the ground state, and one of water that must be ignored.
PAR_FILE = "".join(
    f"{molecule}1 1371.500000 1.000E-19 1.000E+00.10000.400    0.00000.750.000000".ljust(160) + "\n"
    for molecule in (" 9", " 1")
)


def reference_table(path):
    rows = [row for row in path.read_text().splitlines() if not row.startswith("#")]
    return np.genfromtxt(rows, delimiter=",", names=True)


@pytest.fixture
def one_line(tmp_path):
    path = tmp_path / "so2.par"
    path.write_text(PAR_FILE)
    return builder.read_lines(path)


def test_planck_law_gives_a_real_channel_as_decoded_elsewhere():
    assert infrared.brightness_temperature_k(1371.5, 5.09) == pytest.approx(226.6637, abs=1e-4)
    assert infrared.planck_radiance(1371.5, 226.6637) == pytest.approx(5.09, rel=1e-5)


def test_planck_slope_is_the_derivative():
    colder, warmer = infrared.planck_radiance(1168.0, [249.99, 250.01])
    assert infrared.planck_slope_per_k(1168.0, 250) == pytest.approx((warmer - colder) / 0.02)


def test_an_impossible_radiance_has_no_temperature():
    assert np.isnan(infrared.brightness_temperature_k(1371.5, [0, -1, np.nan, np.inf])).all()


@pytest.mark.parametrize("channels", CHANNEL_SETS)
@pytest.mark.parametrize(("kelvin", "hpa"), [(255, 540), (200, 100), (227, 12)])
def test_the_column_inverts_the_optical_depth(channels, kelvin, hpa):
    columns = np.array([-2, 0, 0.01, 1, 30, 300])
    depth = infrared.so2_optical_depth(channels, kelvin, hpa, columns)
    assert_allclose(infrared.so2_slant_column_du(channels, kelvin, hpa, depth), columns, rtol=5e-3)


def test_unknown_air_gives_no_coefficient():
    assert np.isnan(infrared.so2_optical_depth(STRONG_CHANNELS, np.nan, 100, 1))


def test_both_line_formats_give_the_same_lines(tmp_path, one_line):
    path = tmp_path / "so2.csv"
    path.write_text("# note\niso,nu,sw,gamma_air,elower,n_air\n1,1371.5,1e-19,0.1,0,0.75\n")
    assert vars(builder.read_lines(path)) == vars(one_line)


def test_a_file_without_so2_is_refused(tmp_path):
    path = tmp_path / "water.par"
    path.write_text(PAR_FILE.splitlines()[1])
    with pytest.raises(ValueError, match="no SO2 lines"):
        builder.read_lines(path)


@pytest.mark.parametrize(("kelvin", "tips"), [(180, 2792.1), (220, 3845.7), (260, 5071.4)])
def test_partition_sums_are_those_of_tips(kelvin, tips):
    assert builder.partition_ratio(kelvin) == pytest.approx(tips / 6339.1, rel=1e-3)


def test_a_thin_lorentz_line_has_the_analytic_coefficient(one_line):
    sigma = 0.5 / np.sqrt(8 * np.log(2))
    ratio = 0.1 / sigma / np.sqrt(2)
    peak = np.exp(ratio**2) * (1 - erf(ratio)) / sigma / np.sqrt(2 * np.pi)
    found = builder.effective_coefficient_per_du(one_line, (1371.5,), 296, 1013.25, np.r_[0.01])
    assert found[0] == pytest.approx(1e-19 * 2.6867e16 * peak, rel=1e-3)


@pytest.mark.parametrize("name", ["so2_iasi_c_table.csv", "so2_iasi_c_grid.csv"])
def test_the_packaged_table_agrees_with_an_independent_one(test_data, name):
    rows = reference_table(test_data / "spectra" / name)
    for channels, column in ((STRONG_CHANNELS, "c_set1"), (WEAK_CHANNELS, "c_set2")):
        air = rows["temperature_k"], rows["pressure_hpa"]
        found = infrared.so2_optical_depth(channels, *air, rows["u_du"]) / rows["u_du"]
        assert_allclose(found, rows[column], rtol=0.015)  # interpolation between the nodes


@pytest.mark.parametrize(("kelvin", "hpa"), [(200, 20), (260, 500)])
def test_the_builder_agrees_with_an_independent_table(test_data, kelvin, hpa):
    lines = builder.read_lines(test_data / "spectra" / "so2_nu3_lines_hitran2016.csv")
    rows = reference_table(test_data / "spectra" / "so2_iasi_c_grid.csv")
    rows = rows[(rows["temperature_k"] == kelvin) & (rows["pressure_hpa"] == hpa)]
    for pair, column in (((1371.5, 1371.75), "c_set1"), ((1384.75, 1385.0), "c_set2")):
        found = builder.effective_coefficient_per_du(lines, pair, kelvin, hpa, rows["u_du"])
        assert_allclose(found, rows[column], rtol=3e-3)  # partition sums and grids differ


@pytest.mark.parametrize(
    ("heights", "fractions", "bound"),
    [
        ([5, 7, 10, 13], [0, 0, 0, 0], None),
        ([5, 7, 10, 13], [0.9, 0.1, 0.09, 0], 7),
        ([13, 5, 10, 7], [0, 0.9, 0.2, 0.6], 10),
        ([5, 10, 16, 25, 30], [1, 0, 0, 0.3, 0.9], 5),
        ([10, 16, 25, 30], [0, 0, 0.3, 0.9], None),
        ([5, 10, 13, 16, 25], [1, 0.5, 0.2, 0.3, 0.9], 10),
        ([25, 30], [1, 1], None),
        ([5, 7], [np.nan, np.nan], None),
        ([], [], None),
    ],
)
def test_lower_bound(heights, fractions, bound):
    assert lower_bound_km(heights, fractions) == bound


def test_the_marks_are_at_ten_and_fifty_percent():
    assert_array_equal(height_verdicts([0, 0.099, 0.1, 0.49, 0.5, 1]), [0, 0, 1, 1, 2, 2])
