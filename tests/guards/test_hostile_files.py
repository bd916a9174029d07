"""Files that declare more than they hold, lead to other files, or hold impossible values."""

import io
import json
import tracemalloc
import zipfile
from contextlib import contextmanager

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch_aai.ozone_grid import gridded_ozone_du
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.array_archive import open_arrays
from plumewatch_shared.formats.netcdf_classic import check_classic_header
from plumewatch_shared.serving.spectra_json import InfraredSpectra, write_as_granule
from tests.support.simulated import scene

SHAPE = 4, 6
PLACE = np.zeros(1, "M8[ms]"), np.zeros(1), np.zeros(1)


@contextmanager
def refused_cheaply(cause, most_mb=20):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            yield
        assert tracemalloc.get_traced_memory()[1] < most_mb * 1e6
    finally:
        tracemalloc.stop()


def stored_outside(file, other):
    file.create_dataset("surface_altitude", SHAPE, "f4", external=[(other, 0, 96)])


def virtual(file, other):
    layout = h5py.VirtualLayout(SHAPE, "f4")
    layout[:] = h5py.VirtualSource(other, "values", SHAPE)
    file.create_virtual_dataset("surface_altitude", layout)


def linked(file, other):
    file.create_group("below")["surface_altitude"] = h5py.ExternalLink(other, "values")


def circular(file, _):
    group = file.create_group("below")
    group["again"] = group


def one_huge_chunk(file, _):
    file.create_dataset("surface_altitude", SHAPE, "f4", maxshape=(None, 6), chunks=(10**8, 6))


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (stored_outside, "surface_altitude refers to another file"),
        (virtual, "surface_altitude refers to another file"),
        (linked, "surface_altitude is a link"),
        (circular, "more than once"),
        (one_huge_chunk, "a chunk of surface_altitude is too large"),
    ],
)
def test_a_netcdf_file_must_be_self_contained(tmp_path, add, cause):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["values"] = np.ones(SHAPE, "f4")
    scene(scanlines=SHAPE[0])[0].drop_vars("surface_altitude").to_netcdf(tmp_path / "granule.nc")
    with h5py.File(tmp_path / "granule.nc", "r+") as file:
        add(file, str(tmp_path / "other.h5"))
    with pytest.raises(InputError, match=cause):
        plumewatch.open_granule(tmp_path / "granule.nc")


def test_names_in_attributes_are_cut_to_one_short_line(tmp_path):
    names = {"instrument": "x" * 2_000_000, "platform": "y\n" * 1_000_000}
    scene(scanlines=SHAPE[0])[0].assign_attrs(names).to_netcdf(tmp_path / "granule.nc")
    granule = plumewatch.open_granule(tmp_path / "granule.nc")
    assert (granule.instrument, granule.platform) == ("x" * 100, "y " * 50)


@pytest.mark.parametrize("version", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_a_netcdf_3_header_is_believed_only_as_far_as_the_file_goes(tmp_path, version):
    path = tmp_path / "classic.nc"
    with netCDF4.Dataset(path, "w", format=f"NETCDF3_{version}") as root:
        root.createDimension("lat", 3)
        root.createVariable("tco3", "f4", ["lat"]).setncatts({"units": "DU", "range": [1.0, 2.0]})
    check_classic_header(path)
    content = bytearray(path.read_bytes())
    content[content.index(b"\0\0\0\x0a") + 4] = 0x7F  # the number of dimensions
    path.write_bytes(content)
    with pytest.raises(InputError, match="header is damaged"):
        plumewatch.open_granule(path)
    with pytest.raises(InputError, match="header is damaged"):
        gridded_ozone_du(path, None, *PLACE)


def test_an_irradiance_too_small_for_a_logarithm_costs_only_its_channel(tmp_path):
    dataset = scene(scanlines=SHAPE[0])[0]
    dataset["irradiance"] = dataset.irradiance.astype(float)
    dataset.irradiance[0, 50] = 1e-320
    dataset.to_netcdf(tmp_path / "granule.nc")
    missing = plumewatch.open_granule(tmp_path / "granule.nc").irradiance.isnull()
    assert np.argwhere(missing.values).tolist() == [[0, 50]]


def test_an_ozone_file_with_an_impossible_latitude_is_refused(tmp_path):
    axes = {"lat": [-np.inf, 0, 60], "lon": [0, 180]}
    xr.Dataset({"tco3": (list(axes), np.full((3, 2), 300.0))}, axes).to_netcdf(tmp_path / "o3.nc")
    with pytest.raises(InputError, match="not in degrees"):
        gridded_ozone_du(tmp_path / "o3.nc", None, *PLACE)


def test_a_huge_zip_directory_is_not_indexed(tmp_path):
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(500):
            archive.writestr(f"{number:050000}", "")
    with refused_cheaply("more than 1,000 files"):
        plumewatch.open_granule(tmp_path / "many.zip")


def test_a_huge_axis_of_an_ozone_file_is_not_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "ozone.nc", "w") as root:
        for name, size in (("lat", 2), ("lon", 50_000_000)):
            root.createDimension(name, size)
            root.createVariable(name, "f4", [name], zlib=True)
        root.createVariable("tco3", "f4", ["lat", "lon"], zlib=True)
    with refused_cheaply("steps along lon"):
        gridded_ozone_du(tmp_path / "ozone.nc", None, *PLACE)


@pytest.mark.parametrize("count", [10**9, 1])
def test_a_stored_array_must_have_the_size_that_it_declares(count):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive, archive.open("values.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(member, header)
        member.write(bytes(80))
    with refused_cheaply("sums cannot be read"), open_arrays(content, "sums") as arrays:
        arrays["values"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps({"radiance": [[""] * 500] * 400}), r"radiance\.0\.0"),
        (json.dumps(dict.fromkeys(range(100_000))), "more fields"),
        (json.dumps({"radiance": [{}] * 100_000}), "more fields"),
        ("[" * 20_000, "too deep"),
    ],
    ids=["values", "keys", "objects", "depth"],
)
def test_json_with_a_fault_in_every_value_costs_little(tmp_path, content, cause):
    (tmp_path / "request").write_text(content)
    with refused_cheaply(cause):
        write_as_granule(tmp_path / "request", InfraredSpectra, tmp_path / "granule.nc")
