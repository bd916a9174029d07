"""Files that a subsetter, a server or xarray has been at read as the agency's own do."""

import bz2
import gzip
import io
import lzma
import os
import tarfile

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import plumewatch
from plumewatch_ingest import limits
from plumewatch_ingest.reading import content_id, describe, read_products, request_for
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.errors import InputError
from tests.ingest.downloads import download
from tests.ingest.native import read
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_so2

INDEXED = ("ground_pixel", "pixel", "spectral_channel")


def opened(paths):
    return plumewatch.open_granule(paths[0], companions=paths[1:]).drop_attrs()


def saved_again(path, target, change):
    """Through xarray, with the index variables that real files have, and each group changed."""
    with xr.open_datatree(path) as tree:
        groups = {name: group.load() for name, group in tree.to_dict().items()}
    for name, group in groups.items():
        indexed = [d for d in INDEXED if d in group.dims and name.endswith(("IONS", "PRODUCT"))]
        changed = change(group.assign_coords({d: range(group.sizes[d]) for d in indexed}))
        changed.to_netcdf(target, group=name, mode="w" if name == "/" else "a")
    return target


def cut(**kept):
    return lambda group: group.isel(kept, missing_dims="ignore").drop_encoding()


@pytest.fixture(scope="module", params=["tropomi", "omi"])
def files(request, tmp_path_factory):
    """With a pixel of night and a saturated channel, and times as real files state them."""
    paths = download(request.param, tmp_path_factory.mktemp(request.param))
    with netCDF4.Dataset(paths[0], "a") as root:
        observations = next(iter(root.groups.values()))["STANDARD_MODE/OBSERVATIONS"]
        observations["delta_time"].units = f"milliseconds since {root.time_reference[:10]} 00:00:00"
        observations["ground_pixel_quality"][0, 1, 2] = 8
        observations["spectral_channel_quality"][0, :, :, 50] = 16
        observations["radiance_noise"][0, 0, 3, 60] = np.ma.masked
    whole = opened(paths)
    assert whole.pixel_flag.sum() == 1
    assert whole.radiance[..., 50].isnull().all()
    assert whole.irradiance.notnull().all()
    return paths, whole


def where_all(group):
    if "scanline" not in group.dims or "ground_pixel" not in group.dims:
        return group
    return group.where(xr.DataArray(np.ones((4, 6), bool), dims=("scanline", "ground_pixel")))


@pytest.mark.parametrize(
    "change",
    [
        lambda group: group.drop_encoding(),
        lambda group: group.transpose().drop_encoding(),
        cut(time=0),
        where_all,
    ],
    ids=["new origin and floats", "axes reversed", "time squeezed out", "where"],
)
def test_saving_by_xarray_changes_nothing(files, change, tmp_path):
    paths, whole = files
    again = saved_again(paths[0], tmp_path / "again.nc", change)
    xr.testing.assert_allclose(opened([again, *paths[1:]]), whole, rtol=1e-6)


@pytest.mark.parametrize("companions_too", [False, True])
def test_a_cut_by_index_gives_that_part_of_the_whole(files, companions_too, tmp_path):
    paths, whole = files
    rows, channels = slice(1, 6, 2), slice(10, 200)
    change = cut(ground_pixel=rows, scanline=slice(1, 4), spectral_channel=channels)
    part = [saved_again(paths[0], tmp_path / "cut.nc", change), *paths[1:]]
    if companions_too:
        sun = cut(pixel=slice(1, 6), spectral_channel=slice(5, None))
        part[1] = saved_again(paths[1], tmp_path / "sun.nc", sun)
        part[2] = saved_again(paths[2], tmp_path / "other.nc", cut(ground_pixel=slice(1, 6)))
    found, expected = opened(part), whole.isel(ground_pixel=rows, scanline=slice(1, 4))
    for name in ("wavelength", "radiance"):
        assert_allclose(found[name], expected[name][..., channels], rtol=1e-6)
    for name in ("irradiance", "irradiance_wavelength"):
        assert_allclose(found[name], expected[name][:, 5 if companions_too else 0 :], rtol=1e-6)
    other = "cloud_fraction" if "cloud_fraction" in whole else "visible_radiance"
    for name in ("scan_position", "time", other):
        assert_array_equal(found[name], expected[name])


def test_a_cut_that_lost_its_index_variables_is_not_guessed_at(files, tmp_path):
    (radiance, sun, _), whole = files
    change = cut(ground_pixel=slice(2, 5), spectral_channel=slice(10, 200))
    bare = saved_again(
        radiance, tmp_path / "cut.nc", lambda one: change(one).drop_vars(INDEXED, errors="ignore")
    )
    band = read(bare, remarks=(remarks := []), irradiance=sun).bands[0]
    assert_allclose(band.wavelength_nm, whole.wavelength[2:5, 10:200], rtol=1e-6)
    assert np.isnan(band.irradiance).all()
    assert "lacks ground_pixel" in remarks[0]


def flattened(path, target, separator):
    with netCDF4.Dataset(path) as source, netCDF4.Dataset(target, "w") as flat:
        source.set_auto_maskandscale(False)
        flat.setncatts(source.__dict__)

        def name_of(group, name):
            return f"{group.path}/{name}".strip("/").replace("/", separator)

        for group in (groups := [source]):
            groups += group.groups.values()
            for name, dimension in group.dimensions.items():
                flat.createDimension(name_of(group, name), len(dimension))
            for name, variable in group.variables.items():
                axes = [name_of(axis.group(), axis.name) for axis in variable.get_dims()]
                attributes = dict(variable.__dict__)
                fill = attributes.pop("_FillValue", None)
                copy = flat.createVariable(
                    name_of(group, name), variable.dtype, axes, fill_value=fill
                )
                copy[:] = variable[:]
                copy.setncatts(attributes)
    return target


@pytest.mark.parametrize("separator", ["_", "__"])
def test_flattened_groups_are_read(files, separator, tmp_path):
    paths, whole = files
    flat = [flattened(path, tmp_path / path.name, separator) for path in paths]
    xr.testing.assert_equal(opened(flat), whole)


@pytest.mark.parametrize(
    "change",
    [None, cut(), cut(time=0), lambda group: group.transpose(), cut(ground_pixel=slice(2, None))],
    ids=["flattened", "new origin", "time squeezed out", "axes reversed", "rows cut"],
)
def test_level_2_stands_the_same_treatment(change, tmp_path):
    scene, again = column_scene(shape=(12, 8)), tmp_path / "again.nc"
    path = write_tropomi_so2(tmp_path / "so2.nc", scene)
    changed = saved_again(path, again, change) if change else flattened(path, again, "_")
    found = read_products(request_for(changed))["so2"]
    rows = slice(-found.sizes["ground_pixel"], None)
    assert_allclose(found.so2_column, scene.column_du[:, rows], rtol=2e-4)
    assert_array_equal(found.time, scene.pixels.time[:, rows])


def test_one_group_saved_by_itself_is_named(files, tmp_path):
    with xr.open_datatree(files[0][0]) as tree:
        group = next(node for node in tree.subtree if node.name == "OBSERVATIONS")
        group.to_dataset().to_netcdf(tmp_path / "group.nc")
    with pytest.raises(InputError, match="without the names of its groups"):
        describe(tmp_path / "group.nc")


@pytest.mark.parametrize("name", ["tropomi", "iasi"])
def test_a_granule_file_cut_by_where_is_read(name, tmp_path, monkeypatch):
    whole = plumewatch.open_granule((paths := download(name, tmp_path))[0], companions=paths[1:])
    inside = whole.latitude > whole.latitude.median()
    whole.where(inside).to_netcdf(tmp_path / "region.nc")
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 1)
    found = plumewatch.open_granule(tmp_path / "region.nc")
    assert_array_equal(found.pixel_flag, ~inside)
    assert_allclose(found.radiance, whole.radiance.where(inside), rtol=1e-6)
    scale = "wavenumber" if name == "iasi" else "wavelength"
    assert_array_equal(found[scale], whole[scale])
    whole.assign({scale: whole[scale] + whole.latitude}).to_netcdf(tmp_path / "varying.nc")
    with pytest.raises(InputError, match=f"{scale} varies along scanline"):
        plumewatch.open_granule(tmp_path / "varying.nc")


def tar(*contents):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        link = tarfile.TarInfo("link")
        link.type, link.linkname = tarfile.SYMTYPE, "link"
        archive.addfile(link)
        for number, content in enumerate((b"<manifest/>", *contents)):
            entry = tarfile.TarInfo(f"../order/{number}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


@pytest.mark.parametrize(
    "pack",
    [bz2.compress, lzma.compress, tar, lambda content: gzip.compress(tar(bz2.compress(content)))],
)
def test_every_usual_packing_is_read_unless_it_is_cut_short(files, pack, tmp_path):
    plain, packed = files[0][0], tmp_path / "packed"
    packed.write_bytes(content := pack(plain.read_bytes()))
    assert (content_id(packed), describe(packed)) == (content_id(plain), describe(plain))
    for length in (1536, len(content) // 2):
        packed.write_bytes(content[:length])
        with pytest.raises(InputError, match="cut short"):
            describe(packed)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"detail": "token expired"}', "download failed"),
        (b'<?xml version="1.0"?><Error><Code>Denied</Code></Error>', "download failed"),
        (b'Error {\n  code = 400;\n  message = "bad request";\n};\n', "download failed"),
        (b"HTTP Basic: Access denied.\n", "download failed"),
        (gzip.compress(b"<html>Log in</html>", mtime=0), "download failed"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (bytes(90), "did not finish"),
        (b"\x28\xb5\x2f\xfd\0\0", "Zstandard; unpack it first"),
        (b"a shopping list", "not a format that Plumewatch reads; those are"),
    ],
)
def test_what_is_no_data_is_named(content, cause, tmp_path):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        describe(tmp_path / "x.nc")


@pytest.mark.parametrize(
    ("stated", "wanted", "factor"),
    [
        ("1e-09 m", "nm", 1),
        ("mol/m^2/nm/sr/s", "mol m-2 nm-1 s-1", 1),
        ("moles m^{-2} nm^(-1) steradian-1 second-1", "mol m-2 nm-1 s-1", 1),
        ("Watts/m²/µm", "mW m\N{MINUS SIGN}2 nm-1", 1),
        ("10^15 molec/cm2", "molecules cm-2", 1e15),
        ("D.U.", "DU", 1),
        ("Dobson Units", "DU", 1),
        ("m s**-1", "km/h", 3.6),
        ("knots", "m s-1", 0.514444),
        ("hectopascals", "Pa", 100),
        ("m a.s.l.", "km", 0.001),
        ("degreesN", "degree", 1),
        ("(0 - 1)", "%", 100),
        ("1 / cm", "m-1", 100),
    ],
)
def test_usual_spellings_of_units(stated, wanted, factor):
    assert conversion_factor("x", stated, wanted) == pytest.approx(factor)


@pytest.mark.parametrize("name", [b"donn\xe9es", b"back\\slash"])
def test_the_name_of_the_folder_does_not_matter(files, name, tmp_path):
    (folder := tmp_path / os.fsdecode(name)).mkdir()
    for path in files[0]:
        (folder / path.name).write_bytes(path.read_bytes())
    xr.testing.assert_equal(opened([folder / path.name for path in files[0]]), files[1])
