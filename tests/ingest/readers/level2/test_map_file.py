"""Maps as people save them: each must give the plume that the plain one gives."""

import numpy as np
import pytest
import xarray as xr

import plumewatch

NOON = np.datetime64("2025-06-01T20:00", "ns")
KILAUEA = 19.421, -155.287
# A Gaussian of 10 DU with a sigma of 0.25 degrees holds 2 pi sigma^2 times its peak.
MASS_KT = 10 * 2 * np.pi * (0.25 * 111.19) ** 2 * np.cos(np.radians(KILAUEA[0])) * 28.58e-6


def plain():
    latitude, longitude = np.arange(17, 22, 0.1), np.arange(-158.5, -152, 0.1)
    away = np.hypot(latitude[:, None] - KILAUEA[0], longitude - KILAUEA[1])
    column = 10 * np.exp(-((away / 0.25) ** 2) / 2)
    column += np.random.default_rng(0).normal(0, 0.1, away.shape)
    about = {"units": "DU", "assumed_height_km": 3.0}
    return xr.Dataset(
        {"so2_column": (("latitude", "longitude"), column, about)},
        {"latitude": latitude, "longitude": longitude, "time": NOON},
        {"instrument": "GEMS"},
    )


def swath(map_):
    latitude, longitude = (grid.values for grid in xr.broadcast(map_.latitude, map_.longitude))
    axes, time = ("y", "x"), NOON + np.zeros(len(latitude), "m8[s]")
    return xr.Dataset(
        {"so2_column": (axes, map_.so2_column.values, map_.so2_column.attrs)},
        {"latitude": (axes, latitude), "longitude": (axes, longitude), "time": ("y", time)},
        map_.attrs,
    )


def in_unit(unit, per_du):
    def change(map_):
        column = (map_.so2_column * per_du).assign_attrs(map_.so2_column.attrs | {"units": unit})
        return map_.assign(so2_column=column)

    return change


def packed(map_):
    map_.so2_column[0, :5] = np.nan
    map_.so2_column.encoding = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    return map_


def with_edges(map_):
    for name in ("latitude", "longitude"):
        map_[f"{name}_bnds"] = map_[name] + xr.DataArray([-0.05, 0.05], dims="nv")
        map_[name].attrs["bounds"] = f"{name}_bnds"
    return map_


def global_band(map_):
    steps = np.round(map_.longitude * 10).astype(int)
    wide = map_.assign_coords(longitude=steps % 3600).reindex(longitude=np.arange(3600))
    return wide.assign_coords(longitude=wide.longitude / 10)


def listed(map_):
    """As from a table: in any order, and without the cells that have no value."""
    pixels = map_.stack(pixel=("latitude", "longitude")).reset_index("pixel")
    return pixels.isel(pixel=np.random.default_rng(0).permutation(pixels.sizes["pixel"] - 70))


def listed_swath(map_):
    slanted = swath(map_)
    slanted["latitude"] = slanted.latitude + 1e-3 * (slanted.longitude - KILAUEA[1])
    return slanted.stack(pixel=("y", "x"), create_index=False)


WAYS = {
    "a list of cells": listed,
    "a list of scan lines": listed_swath,
    "plain": lambda map_: map_,
    "longitude first": lambda map_: map_.transpose(),
    "north first": lambda map_: map_.isel(latitude=slice(None, None, -1)),
    "0 to 360": lambda map_: map_.assign_coords(longitude=map_.longitude % 360),
    "round the globe": global_band,
    "a time dimension": lambda map_: map_.expand_dims("time"),
    "time and level last": lambda map_: map_.expand_dims(["time", "level"], axis=[2, 3]),
    "short names": lambda map_: map_.rename(latitude="lat", longitude="lon"),
    "swath": swath,
    "swath across first": lambda map_: swath(map_).transpose(),
    "moles": in_unit("mol m-2", 1 / 2241.15),
    "molecules": in_unit("molec/cm^2", 2.6867e16),
    "in words": in_unit("Dobson Units", 1),
    "packed": packed,
    "undeclared gaps": lambda map_: map_.where(map_.latitude < 21, -999.0),
    "edges": with_edges,
}


def only_alert(source):
    (feature,) = plumewatch.find_plumes(source)["features"]
    return feature["properties"]


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_plume(tmp_path, way):
    WAYS[way](plain()).to_netcdf(path := tmp_path / "map.nc")
    alert = only_alert(path)
    assert (alert["volcano"], alert["time"]) == ("Kilauea", "2025-06-01T20:00:00Z")
    assert (alert["height_km"], alert["instrument"], alert["simulated"]) == (3, "GEMS", False)
    assert alert["so2_mass_kt"] == pytest.approx(MASS_KT, rel=0.05)


def test_a_dataset_is_taken_decoded_or_not(tmp_path):
    packed(plain()).to_netcdf(path := tmp_path / "map.nc")
    expected = only_alert(path)["so2_mass_kt"]
    for how in ({}, {"decode_cf": False}):
        assert only_alert(xr.load_dataset(path, **how))["so2_mass_kt"] == expected


def test_the_optional_parts_are_used():
    map_ = plain().assign_attrs(source="simulated", institution="An Observatory")
    thick = map_.so2_column > 1
    map_["so2_layer_height"] = xr.where(thick, 9000.0, np.nan).assign_attrs(units="m")
    map_["absorbing_aerosol_index"] = 4.0 * thick
    map_["so2_column_precision"] = 0.1
    alert = only_alert(map_)
    assert (alert["height_km"], alert["height_source"], alert["ash"]) == (9, "retrieved", True)
    assert (alert["simulated"], alert["columns_from"]) == (True, "An Observatory")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda map_: map_.drop_vars("time"), "it lacks time"),
        (lambda map_: map_.drop_vars("longitude"), "it lacks longitude"),
        (lambda map_: map_.rename(so2_column="so2"), "so2_column"),
        (lambda map_: map_.drop_attrs(deep=False), "lacks the global attribute instrument"),
        (lambda map_: map_.assign(so2_column=map_.so2_column.drop_attrs()), "assumed_height_km"),
        (lambda map_: map_.assign_coords(time=5.0), "time needs CF units"),
        (lambda map_: listed_swath(map_).isel(pixel=slice(9, None)), "neither a grid nor whole"),
        (in_unit("ppb", 1), "so2_column is in 'ppb'"),
        (
            lambda map_: xr.concat([map_, map_.assign_coords(time=NOON + 10**14)], "time"),
            "holds 2 maps along time",
        ),
    ],
)
def test_what_is_amiss_is_named(tmp_path, change, cause):
    change(plain()).to_netcdf(path := tmp_path / "map.nc")
    with pytest.raises(plumewatch.InputError, match=f"map.nc: .*{cause}"):
        plumewatch.find_plumes(path)


def test_an_undeclared_fill_in_the_aerosol_index_is_a_gap_and_no_ash():
    map_ = plain()
    map_["absorbing_aerosol_index"] = xr.where(map_.so2_column > 1, 3e38, 0.0)
    assert only_alert(map_)["ash_status"] in ("none", "unknown")


def test_a_map_of_tiny_cells_needs_no_huge_window():
    map_ = plain()
    shrunk = map_.assign_coords(latitude=map_.latitude * 1e-9, longitude=map_.longitude * 1e-9)
    assert not any(
        one["properties"]["volcano"] for one in plumewatch.find_plumes(shrunk)["features"]
    )


def test_a_map_that_lies_all_at_the_pole_gives_no_broken_outline():
    map_ = swath(plain())
    found = plumewatch.find_plumes(map_.assign_coords(latitude=0 * map_.latitude + 90))
    assert all(one["geometry"]["coordinates"] for one in found["features"])
