"""The radiative transfer against published values, and the tables against direct runs."""

from dataclasses import replace

import numpy as np
import pytest

from plumewatch_shared.physics.forward.axes import CLEAR_AXES, SO2_DEPTH
from plumewatch_shared.physics.forward.cells import Cells, SpectralMeans, with_derived_cloud
from plumewatch_shared.physics.forward.clear_sky import (
    clear_sky,
    log_reflectance_at_nodes,
    scene_reflectance,
)
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.forward.thin_layer import ThinLayers
from plumewatch_shared.physics.spectroscopy.reflectance import window_grid
from plumewatch_shared.physics.standard_atmosphere import (
    standard_pressure_hpa,
    standard_temperature_k,
)

sasktran2 = pytest.importorskip("sasktran2", reason="sasktran2 is not installed")

from tools import compare_omi_weights, radiative_transfer  # noqa: E402
from tools.check_tables import line_grid, relative_errors  # noqa: E402
from tools.direct_runs import Case  # noqa: E402


def slab_intensity(depth, albedo, cos_sun, cos_view, azimuth_deg, streams):
    air = radiative_transfer.Atmospheres(
        np.array([0.0, 1.0, 2.0]), np.full((2, 1), depth / 2), np.zeros((2, 1)), np.zeros(1)
    )
    sun, view = np.degrees(np.arccos([cos_sun, cos_view]))
    solver = radiative_transfer.Solver(streams, spherical=False)
    views = [(view, azimuth_deg)]
    return radiative_transfer.reflectance(air, albedo, sun, views, solver)[0, 0] * cos_sun


@pytest.mark.parametrize(("streams", "tolerance"), [(8, 1e-2), (16, 1e-3), (40, 2e-5)])
def test_set_up_reproduces_the_rayleigh_tables_of_natraj(test_data, streams, tolerance):
    path = test_data / "real/benchmarks/rayleigh_natraj2009_toa.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    ours = [slab_intensity(*row[:5], streams) for row in table]
    np.testing.assert_allclose(ours, table[:, 5], rtol=tolerance)


@pytest.mark.parametrize("azimuth_deg", [0, 70, 180])
def test_a_thin_slab_scatters_once(azimuth_deg):
    cos_sun, cos_view, depth = 0.6, 0.8, 1e-4
    cosine = -cos_sun * cos_view + 0.8 * 0.6 * np.cos(np.radians(azimuth_deg))
    expected = 3 / 16 * depth / cos_view * (1 + cosine**2)
    found = slab_intensity(depth, 0.0, cos_sun, cos_view, azimuth_deg, 16)
    assert found == pytest.approx(expected, rel=2e-3)


def test_clear_table_matches_sasktran2_with_its_own_rayleigh_air():
    """Nothing of the builder is used here: not its layers, air column or phase matrix."""
    config = sasktran2.Config()
    config.num_stokes, config.num_streams, config.num_forced_azimuth = 3, 16, 3
    config.single_scatter_source = sasktran2.SingleScatterSource.DiscreteOrdinates
    config.multiple_scatter_source = sasktran2.MultipleScatterSource.DiscreteOrdinates
    levels_m, cos_sun = np.arange(0.0, 65001.0, 500.0), np.cos(np.radians(63.0))
    geometry = sasktran2.Geometry1D(
        cos_sun,
        0.0,
        6371e3,
        levels_m,
        sasktran2.InterpolationMethod.LinearInterpolation,
        sasktran2.GeometryType.PseudoSpherical,
    )
    viewing = sasktran2.ViewingGeometry()
    viewing.add_ray(sasktran2.GroundViewingSolar(cos_sun, np.radians(140), np.cos(0.7), 2e5))
    grid = window_grid([340.0, 380.0], 0.1)
    air = sasktran2.Atmosphere(geometry, config, grid.wavelength_nm, calculate_derivatives=False)
    air.pressure_pa = 100 * standard_pressure_hpa(levels_m / 1000)
    air.temperature_k = standard_temperature_k(levels_m / 1000)
    air["rayleigh"] = sasktran2.constituent.Rayleigh()
    air["ground"] = sasktran2.constituent.LambertianSurface(0.05)
    radiance = sasktran2.Engine(config, geometry, viewing).calculate_radiance(air)["radiance"]

    no_gas = replace(grid, ozone_depth_per_du=np.zeros(2), o2o2_depth=np.zeros(2))
    ours = scene_reflectance(Case(63.0, np.degrees(0.7), 140.0).scene(), no_gas)[0]
    np.testing.assert_allclose(ours, np.pi * radiance.values[:, 0, 0] / cos_sun, rtol=1.5e-3)


BETWEEN_NODES = {
    "thin and high": (Case(height_km=13.3), 2.0, 0.01),
    "thin and low": (Case(31, 52, 150, 15, 262, height_km=1.7), 2.0, 0.02),
    "thick": (Case(47, 11, 20, height_km=7.7), 310.0, 0.015),
    "huge": (Case(22, 38, 115, 15, 255, height_km=21.0), 2000.0, 0.02),
    "low sun": (Case(79, 58, 100, 70, 410, height_km=11.0), 20.0, 0.04),
    "snow on high ground": (Case(surface_km=3.4, surface_albedo=0.85, height_km=5.2), 80.0, 0.02),
    "above a cloud": (Case(cloud_fraction=0.45, cloud_km=4.3, height_km=8.5), 700.0, 0.02),
    "under a cloud": (Case(cloud_fraction=0.3, cloud_km=8.0, height_km=4.0), 40.0, 0.02),
}


@pytest.mark.parametrize(
    ("case", "column_du", "tolerance"), BETWEEN_NODES.values(), ids=BETWEEN_NODES
)
def test_tables_match_direct_runs_between_their_nodes(case, column_du, tolerance):
    reflectance_error, depth_error = relative_errors(case, column_du)
    assert np.abs(reflectance_error[:4]).max() < 0.01
    assert np.abs(reflectance_error[4:]).max() < 0.001  # 0.04 in the aerosol index
    assert np.abs(depth_error).max() < tolerance


def test_far_above_the_air_the_light_path_is_geometric():
    scene = Case(50, 30, surface_albedo=0.3).scene()
    factor = LayerModel(scene, thin=True).air_mass(np.array([30.0]), window_grid([380.0], 1.0))
    geometric = 1 / np.cos(np.radians(50)) + 1 / np.cos(np.radians(30))
    assert factor.thin()[0, 0] == pytest.approx(geometric, rel=0.03)


def test_a_full_cloud_hides_a_plume_below_it_and_the_clear_factor_ignores_that():
    model = LayerModel(Case(cloud_fraction=1.0, cloud_km=8.0).scene(), thin=True)
    height, grid = np.array([4.0]), line_grid()[0]
    assert model.air_mass(height, grid).thin().max() < 1e-6
    expected = LayerModel(Case().scene()).air_mass(height, grid).thin()
    np.testing.assert_allclose(model.air_mass(height, grid, cloud_free=True).thin(), expected, 1e-4)


def test_albedo_and_cloud_fraction_are_recovered_from_reflectance():
    scene, grid = Case(cloud_fraction=0.37).scene(), window_grid([367.0], 1.0)
    air = clear_sky(scene, scene.surface_km, grid)
    assert air.albedo(air.reflectance(np.array([-0.04])))[0, 0] == pytest.approx(-0.04, abs=1e-5)
    unknown = replace(scene, cloud_fraction=np.array([np.nan]))
    derived, _ = with_derived_cloud(
        unknown, scene_reflectance(scene, grid)[:, 0], SpectralMeans.at_one_wavelength(grid)
    )
    assert derived.cloud_fraction[0] == pytest.approx(0.37, abs=0.005)


@pytest.mark.parametrize("sun_deg", [20.0, 65.0, 84.0])
def test_ground_and_cloud_may_be_mixed_before_the_spectrum_is_made(sun_deg):
    scene = Case(sun_deg, cloud_fraction=0.4, cloud_km=5.0).scene()
    grid = window_grid(np.arange(311.0, 327.0, 0.5), 0.3)
    grid = replace(grid, o2o2_depth=0 * grid.o2o2_depth)
    found = grid.expand(CLEAR_AXES, log_reflectance_at_nodes(scene)[:, None], scene.ozone_column_du)
    np.testing.assert_allclose(np.exp(found[:, 0]), scene_reflectance(scene, grid), rtol=3e-3)


def test_neighbours_that_share_a_geometry_keep_their_own_air_mass_factors():
    rng, grid = np.random.default_rng(0), window_grid([310.0, 320.0], 0.5)
    scene = replace(
        Case().scene().select(np.zeros(120, int)),
        solar_zenith_deg=np.concatenate([start + 0.04 * np.arange(40) for start in (20, 60, 80)]),
        surface_km=np.repeat(rng.choice([0.0, 1.2], 40), 3),
        cloud_km=np.repeat(rng.uniform(2, 5, 60), 2),
        cloud_fraction=rng.random(120),
    )
    height_km, depth = np.repeat(rng.choice([6.0, 14.0], 30), 4), np.array([0.5, 0.1], np.float32)
    together = LayerModel(scene).air_mass(height_km, grid).slant_depth(depth)
    alone = [
        LayerModel(scene.select([at])).air_mass(height_km[[at]], grid).slant_depth(depth)[0]
        for at in range(120)
    ]
    np.testing.assert_allclose(together, alone, rtol=4e-3)


def test_an_axis_interpolates_a_smooth_function_and_holds_it_beyond_its_limits():
    depths = np.array([0.0, 0.37, 5.0, 24.0, 99.0])
    at_nodes = np.sqrt(SO2_DEPTH.nodes + 1)
    expected = np.sqrt(np.minimum(depths, 24) + 1)
    np.testing.assert_allclose(SO2_DEPTH.weights(depths) @ at_nodes, expected, rtol=1e-4)
    np.testing.assert_allclose(
        SO2_DEPTH.evaluate(SO2_DEPTH.polynomial(np.outer(at_nodes, depths**0)), depths),
        expected,
        rtol=1e-4,
    )


@pytest.mark.parametrize("cloudy", [False, True])
def test_air_mass_factors_agree_with_nasa_for_real_omi_pixels(test_data, cloudy):
    path = sorted((test_data / "real/uv").glob("OMI-Aura_L2-OMSO2*"))[0]
    for height_km, ratio in compare_omi_weights.ratios(path, cloudy=cloudy).items():
        assert len(ratio) > 5
        assert np.median(ratio) == pytest.approx(1, abs=0.08 if height_km < 10 else 0.03)


@pytest.mark.parametrize(
    "case",
    [
        Case(height_km=2.0),
        Case(solar_zenith_deg=71.3, viewing_zenith_deg=55.0, height_km=14.0, latitude_deg=63.0),
        Case(surface_km=3.2, surface_albedo=0.8, height_km=5.0, ozone_column_du=251.0),
        Case(cloud_fraction=0.5, cloud_km=6.3, height_km=4.0),
    ],
)
def test_the_quick_thin_layer_agrees_with_the_full_table(case):
    scene, grid = case.scene(), window_grid([313.0], 1.0)
    height = np.array([[case.height_km]])
    quick = ThinLayers(Cells(scene, SpectralMeans.at_one_wavelength(grid))).air_mass_factors(
        height
    )[:2]
    full = [LayerModel(scene).air_mass(height, grid, cloud_free=f).thin() for f in (False, True)]
    np.testing.assert_allclose(quick, full, rtol=0.02)
