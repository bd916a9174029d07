import numpy as np
import pytest
import xarray as xr

from plumewatch_aai.ozone_grid import gridded_ozone_du
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.quality import Quality
from tests.aai.granules import clear_granule, index_of, raised, with_pixels
from tests.support.simulated import flagged

NOON = np.datetime64("2025-09-15T12:00", "ms")


def ozone_du(latitude, longitude):
    return 300 + latitude + 40 * np.sin(np.radians(longitude))


def grid(latitude=(-89, 90, 2), longitude=(0, 360, 2), scale=1.0, units="DU"):
    latitude, longitude = np.arange(*latitude), np.arange(*longitude)
    values = scale * ozone_du(latitude[:, None], longitude)
    variables = {"tco3": (("lat", "lon"), values, {"units": units})}
    return xr.Dataset(variables, {"lat": latitude, "lon": longitude})


def sampled(dataset, folder, latitude, longitude, time=NOON, variable=None):
    dataset.to_netcdf(folder / "ozone.nc")
    place = np.broadcast_arrays(time, np.array(latitude, float), np.array(longitude, float))
    return gridded_ozone_du(folder / "ozone.nc", variable, *place)


@pytest.mark.parametrize(
    "dataset",
    [
        grid(),
        grid((90, -91, -2), (-180, 181, 2), 2.1414e-5, "kg m**-2").transpose(),
        grid(longitude=(-179, 180, 2), scale=4.4614e-4, units="mol/m^2").expand_dims("level"),
        grid(scale=1e-5, units="m").expand_dims(valid_time=[NOON.astype("M8[ns]")]),
    ],
)
def test_grids_in_any_order_and_unit_give_the_same_ozone_across_their_seams(dataset, tmp_path):
    latitude, longitude = np.array([10.3, -45, 0, 89.5]), np.array([-0.7, 179.9, -179.6, 77])
    found = sampled(dataset, tmp_path, latitude, longitude)
    np.testing.assert_allclose(found[:3], ozone_du(latitude, longitude)[:3], atol=0.05)
    assert found[3] == pytest.approx(ozone_du(89.5, 77), abs=0.6)


@pytest.mark.parametrize("west", [-10, 170])
def test_a_regional_grid_gives_nothing_outside_it(west, tmp_path):
    regional = grid((30, 50), (west, west + 21))
    found = sampled(regional, tmp_path, [40, 40, 60], [west + 10.5, 90, west + 5])
    np.testing.assert_allclose(found, [ozone_du(40, west + 10.5), np.nan, np.nan], atol=0.05)


def test_the_nearest_time_is_used_and_a_stale_one_is_not(tmp_path):
    days = NOON + np.array([0, 24], "m8[h]")
    both = xr.concat([grid(), grid(scale=1.1)], "time").assign_coords(time=days.astype("M8[ns]"))
    times = NOON + np.array([11, 13, 100, "NaT"], "m8[h]")
    np.testing.assert_allclose(sampled(both, tmp_path, 0, 0, times), [300, 330, np.nan, np.nan])


def test_ozone_comes_from_the_file_then_the_granule_then_the_climatology(tmp_path):
    (grid((36, 60)) * 0 + 500).to_netcdf(tmp_path / "north.nc")
    given = np.tile([300.0, 300, 300, np.nan, np.nan, np.nan], (8, 1))
    granule = with_pixels(clear_granule(), ozone_column_du=given)
    product = index_of(granule, ozone_file=tmp_path / "north.nc")
    north = product.latitude.values >= 35.5
    assert 0 < north.sum() < north.size
    np.testing.assert_array_equal(raised(product, "ozone_from_file"), north)
    usual = ~north & np.isnan(given)
    np.testing.assert_array_equal(flagged(product, Quality.OZONE_ESTIMATED), usual)
    np.testing.assert_allclose(
        product.ozone_column.values[~usual], np.where(north, 500, 300)[~usual]
    )
    # The algorithm document gives about 1 in the residue for 400 DU.
    change = (product.residue - index_of(granule).residue).values[north & ~np.isnan(given)]
    np.testing.assert_allclose(change, -0.5, atol=0.2)
    assert '"ozone_file": "north.nc"' in product.settings


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (grid().rename(tco3="x"), "set aai.ozone_variable .* among: x"),
        (grid(units="ppm"), "unit 'ppm'"),
        (grid(scale=2e-5), "check its units"),
        (grid().expand_dims(level=3), "must lie on latitude, longitude"),
        (grid().isel(lat=[3]), "two latitudes"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_with_the_cause(dataset, cause, tmp_path):
    with pytest.raises(InputError, match=rf"ozone\.nc cannot be used: .*{cause}"):
        sampled(dataset, tmp_path, [0], [0])


def test_a_missing_or_cut_file_is_an_error_and_a_replaced_one_is_read_again(tmp_path):
    path = tmp_path / "ozone.nc"
    with pytest.raises(InputError, match="No such file"):
        index_of(clear_granule(), ozone_file=path)
    assert sampled(grid().rename(tco3="x"), tmp_path, [0], [0], variable="x") == 300
    assert (
        sampled(grid((-9, 9), scale=1.5).rename(tco3="x"), tmp_path, [0], [0], variable="x") == 450
    )
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"ozone\.nc cannot be used"):
        index_of(clear_granule(), ozone_file=path)
