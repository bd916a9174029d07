import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch_ingest import limits
from plumewatch_ingest.units import conversion_factor
from tests.support.simulated import scene

PHOTONS = "photons s-1 cm-2 nm-1"


@pytest.fixture
def clean():
    dataset = scene(scanlines=6, ground_pixels=3, longitude_deg=-20.0, time="2025-09-15T12:00")[0]
    dataset.radiance.attrs["units"] = f"{PHOTONS} sr-1"
    dataset.irradiance.attrs["units"] = PHOTONS
    return dataset


@pytest.fixture
def reread(tmp_path):
    def write_and_open(dataset, irradiance=None, **how):
        dataset.to_netcdf(tmp_path / "granule.dat", **how)
        return plumewatch.open_granule(tmp_path / "granule.dat", irradiance=irradiance)

    return write_and_open


def in_units(dataset, name, factor, units):
    return dataset.assign({name: (dataset[name] * factor).assign_attrs(units=units)})


def in_watts(dataset):
    joules = 6.62607015e-34 * 299792458 / (dataset.irradiance_wavelength * 1e-9)
    return in_units(dataset, "irradiance", joules * 1e4 * 1e3, "mW/m^2/nm")


def packed(dataset):
    dataset.ozone_column.encoding.update(
        dtype="i2", scale_factor=0.001, add_offset=300, _FillValue=-32768
    )
    return dataset


VARIANTS = {
    "as written": lambda d: d,
    "dimensions reversed": lambda d: d.transpose(*list(d.dims)[::-1]),
    "longitudes to 360": lambda d: d.assign(longitude=d.longitude % 360),
    "descending wavelengths": lambda d: d.isel(channel=slice(None, None, -1)),
    "positions as coordinates": lambda d: d.set_coords(["latitude", "longitude", "time"]),
    "lower case": lambda d: d.assign_attrs(instrument=" omi"),
    "slit as text": lambda d: d.assign_attrs(slit_fwhm="0.45 nm"),
    "pascals": lambda d: in_units(d, "cloud_pressure", 100, "Pa"),
    "kilometres": lambda d: in_units(d, "surface_altitude", 1e-3, "km"),
    "per cent": lambda d: in_units(d, "cloud_fraction", 100, "%"),
    "radians": lambda d: in_units(d, "solar_zenith_angle", np.pi / 180, "rad"),
    "micrometres": lambda d: in_units(d, "wavelength", 1e-3, "µm"),
    "ozone in moles": lambda d: in_units(d, "ozone_column", 4.46137e-4, "mol m-2"),
    "irradiance in watts": in_watts,
    "packed integers": packed,
}


@pytest.mark.parametrize("change", VARIANTS.values(), ids=VARIANTS)
def test_a_file_as_people_write_it_reads_as_the_clean_one(clean, reread, change):
    found = reread(change(clean.copy(deep=True)))
    xr.testing.assert_allclose(found, clean, rtol=2e-5)
    assert (found.instrument, found.slit_fwhm, found.simulated) == ("OMI", 0.45, 1)


def test_netcdf_3_and_one_wavelength_grid_for_all_rows(clean, reread):
    shared = clean.assign(wavelength=clean.wavelength[0]).drop_vars("irradiance_wavelength")
    found = reread(shared, format="NETCDF3_64BIT")
    np.testing.assert_array_equal(found.irradiance_wavelength, clean.wavelength[[0, 0, 0]])
    np.testing.assert_array_equal(found.radiance, clean.radiance)


def test_slabs_join_into_the_whole_granule(clean, reread, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 1)
    xr.testing.assert_allclose(reread(clean), clean)


def test_fill_values_become_nan_and_cost_only_their_pixel(clean, reread):
    clean.latitude[0, 0], clean.longitude[1, 1], clean.radiance[2, 2, 5] = -999, -1e30, 9.96921e36
    found = reread(clean)
    assert [int(found[name].isnull().sum()) for name in ("latitude", "longitude", "radiance")] == [
        1
    ] * 3


REFUSALS = {
    "lacks irradiance, latitude": lambda d: d.drop_vars(["latitude", "irradiance"]),
    "lacks the attribute instrument": lambda d: d.assign_attrs(instrument=""),
    "radiance has dimensions": lambda d: d.rename_dims(scanline="y"),
    "holds no spectra": lambda d: d.isel(scanline=slice(0)),
    "time needs CF units": lambda d: d.assign(time=("scanline", np.arange(6.0))),
    "cloud_pressure is in 'km'": lambda d: in_units(d, "cloud_pressure", 1, "km"),
    "irradiance in 'counts'": lambda d: in_units(d, "irradiance", 1, "counts"),
    "slit_fwhm": lambda d: d.assign_attrs(slit_fwhm=45.0),
    "neither rises nor falls": lambda d: d.roll(channel=9),
    "newer format": lambda d: d.assign_attrs(format_version=2),
}


@pytest.mark.parametrize(("cause", "change"), REFUSALS.items(), ids=REFUSALS)
def test_an_unusable_file_is_named_with_the_cause(clean, reread, cause, change):
    with pytest.raises(plumewatch.InputError, match=f"granule.dat: .*{cause}"):
        reread(change(clean))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("share", [0, 0.0001, 0.01, 0.5, 0.98, 0.9999])
def test_a_file_cut_short_is_refused(clean, tmp_path, kind, share):
    path = tmp_path / "cut.nc"
    clean.to_netcdf(path, format=kind)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(plumewatch.InputError, match=r"cut\.nc: "):
        plumewatch.open_granule(path)


def test_damage_that_shows_only_on_a_later_read_is_refused(clean, tmp_path):
    path = tmp_path / "damaged.nc"
    compressed = {name: {"zlib": True} for name in ("radiance", "radiance_noise")}
    clean.to_netcdf(path, encoding=compressed)
    content = bytearray(path.read_bytes())
    start = content.index(b"\x78\x5e") + 2000  # into the first deflate stream
    content[start : start + 500] = bytes(500)
    path.write_bytes(content)
    xr.open_dataset(path).close()
    with pytest.raises(plumewatch.InputError, match="damaged"):
        plumewatch.open_granule(path)


def test_irradiance_can_come_from_another_file_with_other_channels(clean, reread, tmp_path):
    solar = clean[["irradiance", "irradiance_wavelength"]].isel(channel=slice(2, None))
    solar.to_netcdf(tmp_path / "sun.nc")
    found = reread(clean.drop_vars(["irradiance", "irradiance_wavelength"]), tmp_path / "sun.nc")
    np.testing.assert_array_equal(found.irradiance, solar.irradiance)
    solar.isel(ground_pixel=[0, 1]).to_netcdf(tmp_path / "sun.nc")
    with pytest.raises(plumewatch.InputError, match=r"irradiance file sun\.nc: it has 2 rows"):
        reread(clean, tmp_path / "sun.nc")


@pytest.mark.parametrize(
    ("stated", "factor"),
    [
        ("mW m-2 sr-1 (cm-1)-1", 1),
        ("mW/(m2 sr cm-1)", 1),
        ("mW/m^2/sr/cm^-1", 1),
        ("W m-2 sr-1 (m-1)-1", 1e5),
        ("W.m-2.sr-1.m", 1e5),
        ("nW/(cm² sr cm⁻¹)", 1e-2),
    ],
)
def test_infrared_radiance_units(stated, factor):
    assert conversion_factor("radiance", stated, "mW m-2 sr-1 (cm-1)-1") == pytest.approx(factor)


@pytest.mark.parametrize("stated", ["degrees_north", "degree_N", "degrees East", "deg", "Degrees"])
def test_spellings_of_degrees(stated):
    assert conversion_factor("latitude", stated, "degrees_north") == 1
