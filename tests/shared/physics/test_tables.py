import numpy as np
import pytest

from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU as DU
from plumewatch_shared.physics import climatology
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.ring import raman_lines, raman_spectrum
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_shared.physics.standard_atmosphere import (
    standard_altitude_km,
    standard_pressure_hpa,
    standard_temperature_k,
)
from plumewatch_shared.physics.tables import TABLE_FOLDER, load_table, table_provenance

TABLES = sorted(TABLE_FOLDER.glob("*.npz"))


@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_every_table_names_its_builder_sources_and_licences(path, pytestconfig):
    provenance = table_provenance(path.stem)
    assert provenance["format_version"] == 1
    assert (pytestconfig.rootpath / provenance["builder"]).is_file()
    assert provenance["sources"]
    assert all(source["data"] and source["licence"] for source in provenance["sources"])


def test_packaged_data_stays_under_25_mb():
    assert 1e6 < sum(path.stat().st_size for path in TABLES) < 25e6


@pytest.mark.parametrize(
    ("name", "grid"), [("clear_sky", axes.CLEAR_AXES), ("so2_layer", axes.SO2_AXES)]
)
def test_tables_were_built_on_the_present_nodes(name, grid):
    for axis_name, axis in vars(grid).items():
        np.testing.assert_allclose(load_table(name)[axis_name], axis.nodes, atol=1e-4)


@pytest.mark.parametrize(
    ("altitude_km", "pressure_hpa", "temperature_k"),
    [(0, 1013.25, 288.15), (5, 540.48, 255.68), (15, 121.11, 216.65), (30, 11.970, 226.51)],
)
def test_standard_atmosphere_matches_the_1976_tables(altitude_km, pressure_hpa, temperature_k):
    assert standard_pressure_hpa(altitude_km) == pytest.approx(pressure_hpa, rel=2e-4)
    assert standard_temperature_k(altitude_km) == pytest.approx(temperature_k, abs=0.02)
    assert standard_altitude_km(pressure_hpa) == pytest.approx(altitude_km, abs=0.002)


def test_the_ozone_hole_is_over_antarctica_in_october():
    october = np.array(["2020-10-15"] * 2, "datetime64[ms]")
    south, north = climatology.ozone_column_du(october, np.array([-75.0, 75.0]))
    assert south == pytest.approx(196, abs=5)
    assert north == pytest.approx(298, abs=5)


def test_climatology_is_continuous_over_new_year_and_survives_a_missing_time():
    times = np.array(["2020-12-31T23:59", "2021-01-01T00:01", "NaT"], "datetime64[ms]")
    before, after, undated = climatology.ozone_column_du(times, np.full(3, 45.0))
    assert before == pytest.approx(after, abs=0.01)
    assert 293 < undated < 370


def test_air_at_10_km_in_july_matches_msis():
    place = np.array(["2020-07-15"], "datetime64[ms]"), np.array([45.0])
    assert climatology.air_temperature_k(*place, 10.0)[0] == pytest.approx(231.2, abs=2)
    assert climatology.air_pressure_hpa(*place, 10.0)[0] == pytest.approx(280, rel=0.02)


@pytest.mark.parametrize(
    ("latitude", "longitude", "altitude_m", "land"),
    [(-75.1, 123.35, 3250, 1), (72.58, -38.46, 3200, 1), (0, -150, 0, 0), (-90, 180, 2830, 1)],
)
def test_terrain_and_land_at_known_places(latitude, longitude, altitude_m, land):
    assert climatology.terrain_altitude_m(latitude, longitude) == pytest.approx(altitude_m, abs=80)
    assert climatology.land_fraction(latitude, longitude) == land


def test_raman_lines_and_ring_spectrum_have_the_published_size():
    assert raman_lines()[1].sum() * (330 / 340) ** 4 == pytest.approx(1.21e-27, rel=0.03, abs=0)
    seen, sun = Slit(0.5).at(np.arange(305, 390, 0.1)), atlas.solar_irradiance()
    ratio = seen(raman_spectrum(atlas.wavelength_nm(), sun)) / seen(sun)
    assert (ratio.min(), ratio.max()) == pytest.approx((0.76, 1.48), abs=0.02)


@pytest.mark.parametrize("exponent", [1.7, 2.2, 3.0, 6.0])
@pytest.mark.parametrize("fwhm_nm", [0.12, 0.27, 0.5, 1.1])
def test_a_coarse_slit_sees_what_the_sum_over_the_whole_atlas_does(fwhm_nm, exponent):
    channels_nm, sun = np.arange(309, 335, 0.1913), atlas.solar_irradiance()
    half_widths = np.abs(2 * (atlas.wavelength_nm() - channels_nm[:, None]) / fwhm_nm)
    weights = 0.5 ** (half_widths**exponent)
    seen = Slit(fwhm_nm, exponent).at(channels_nm, coarse=True)
    assert np.std(seen(sun) / (weights @ sun) * weights.sum(axis=1)) < 5e-5
    # SO2's bands, from a model grid, keep their depth to 0.1 %.
    grid_nm = np.arange(307.5, 336.5, 0.1)
    depth = np.interp(grid_nm, atlas.wavelength_nm(), atlas.so2_depth_per_du(243))
    expected = weights @ (sun * np.interp(atlas.wavelength_nm(), grid_nm, depth)) / (weights @ sun)
    bands, found = np.diff(expected), np.diff(depth @ seen.weighted_by(sun).from_grid(grid_nm))
    assert found @ bands / (bands @ bands) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("exponent", [1.5, 2.0, 4.0])
def test_slit_has_its_stated_width_and_centre(exponent):
    seen = Slit(0.5, exponent).at(np.array([320.003]))
    offsets, weights = atlas.wavelength_nm()[seen.indices[0]] - 320.003, seen.weights[0]
    assert offsets @ weights == pytest.approx(0, abs=1e-5)
    assert np.interp([-0.25, 0.25], offsets, weights) / weights.max() == pytest.approx(
        0.5, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("solar", atlas.solar_irradiance),
        ("o3_218K", lambda: atlas.ozone_depth_per_du(218) / DU),
        ("o3_243K", lambda: atlas.ozone_depth_per_du(243) / DU),
        ("no2_220K", lambda: atlas.no2_depth_per_du() / DU),
        ("o4_293K", lambda: atlas.o2o2_depth() / atlas.O2O2_COLUMN_PER_CM5),
    ],
)
def test_spectra_equal_an_independent_extraction(test_data, name, ours):
    theirs = np.interp(atlas.wavelength_nm(), *np.loadtxt(test_data / f"spectra/{name}.txt").T)
    seen = Slit(0.25).at(np.arange(305, 392, 0.2))
    np.testing.assert_allclose(seen(ours()), seen(theirs), rtol=2e-3, atol=1e-4 * theirs.max())


@pytest.mark.parametrize("fwhm_nm", [0.28, 0.5])
def test_so2_gets_only_the_smoothing_that_its_measurement_lacks(test_data, fwhm_nm):
    measured = np.interp(atlas.wavelength_nm(), *np.loadtxt(test_data / "spectra/so2_243K.txt").T)
    channels = np.arange(310, 326, 0.1)
    expected = Slit(np.sqrt(fwhm_nm**2 - 0.21**2)).at(channels)(measured)
    ours = Slit(fwhm_nm).at(channels)(atlas.so2_depth_per_du(243) / DU)
    too_smooth = Slit(fwhm_nm).at(channels)(measured)
    assert np.std(ours - expected) < 0.15 * np.std(too_smooth - expected)
