"""Files that declare more than they hold, or lead to other files."""

import io
import json
import tracemalloc
import zipfile
from contextlib import contextmanager

import h5py
import netCDF4
import numpy as np
import pytest

import plumewatch
from plumewatch_aai.ozone_grid import gridded_ozone_du
from plumewatch_shared.array_archive import open_arrays
from plumewatch_shared.errors import InputError
from plumewatch_shared.serving.spectra_json import InfraredSpectra, write_as_granule
from tests.simulated import scene

SHAPE = 4, 6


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
    place = np.zeros(1, "M8[ms]"), np.zeros(1), np.zeros(1)
    with refused_cheaply("steps along lon"):
        gridded_ozone_du(tmp_path / "ozone.nc", None, *place)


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
