"""What ``harpconvert`` makes of a native file reads as that file does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumewatch_ingest import limits
from plumewatch_ingest.reading import describe
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory
from tests.ingest import native
from tests.ingest.downloads import download
from tests.ingest.native import (
    assert_same_geometry,
    assert_same_spectra,
    band_of,
    harp_convert,
    read,
)
from tools.native_files import eps, gome2, iasi, sciamachy, swaths


def assert_reads_as(found, expected, atol=1e-4):
    there = ~expected.pixels.unusable
    assert_array_equal(~found.pixels.unusable, there)
    assert_array_equal(found.pixels.scan_position, expected.pixels.scan_position)
    assert_same_spectra(found, expected)
    names = [name for name in native.GEOMETRY if atol < 1e-3 or "azimuth" not in name]
    assert_same_geometry(found.pixels.select(there), expected.pixels.select(there), names, atol)


@pytest.mark.parametrize("band", ["band=band-2b", ""], ids=["band 2B", "all bands"])
@pytest.mark.parametrize("slower", [{}, {0: 2, 2: 4}], ids=["fast", "changing"])
def test_gome2(tmp_path, band, slower, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 70_000)
    options = gome2.Options(before={3: bytes(eps.dummy())}, slower=slower, view_points_away=True)
    path = gome2.write_gome2(tmp_path / "GOME_xxx_1B_M01_x", band_of("GOME-2"), options)
    sun = harp_convert(path, "sun.nc", f"data=sun_reference;{band}".rstrip(";"))
    granule = read(harp_convert(path, "radiance.nc", band), irradiance=sun)
    assert (granule.identity.instrument, granule.identity.platform) == ("GOME-2", "Metop-B")
    # Across nadir, the mean of two zenith angles is not the mean of four.
    assert_reads_as(granule.bands[0], read(path).bands[0], 2.0 if slower else 1e-4)
    assert_allclose(
        granule.bands[0].pixels.latitude_deg, read(path).bands[0].pixels.latitude_deg, atol=1e-3
    )


@pytest.mark.parametrize("slower", [{}, {1: 2}], ids=["fast", "changing"])
def test_sciamachy(tmp_path, slower):
    path = sciamachy.write_sciamachy(tmp_path / "x", band_of("SCIAMACHY", 15), slower)
    radiance = harp_convert(path, "radiance.nc", "data=nadir")
    found = read(radiance, irradiance=harp_convert(path, "sun.nc", "data=sun_reference")).bands[0]
    assert_reads_as(found, read(path).bands[0], 2e-3 if slower else 1e-4)
    assert not found.pixels.advisories.any()
    other = harp_convert(path.rename(tmp_path / "y"), "other.nc", "data=sun_reference")
    assert (
        read(radiance, irradiance=other).bands[0].pixels.advisories == Advisory.OLD_IRRADIANCE
    ).all()


def test_sciamachy_with_the_back_scans_filtered_out(tmp_path):
    path = sciamachy.write_sciamachy(tmp_path / "x", band_of("SCIAMACHY", 15))
    forward = harp_convert(path, "radiance.nc", "data=nadir", 'scan_direction_type=="forward"')
    assert_allclose(read(forward).bands[0].radiance, band_of("SCIAMACHY", 15).radiance)


def test_tropomi_whole_and_cut_to_some_rows(tmp_path):
    scene = band_of("TROPOMI")
    path = swaths.write_radiance(tmp_path / swaths.RADIANCE_NAME, [scene], 4)
    sun = swaths.write_irradiance(
        tmp_path / swaths.IRRADIANCE_NAME, {3: scene}, scene.pixels.time[0, 0]
    )
    expected, harp_sun = read(path, irradiance=sun), harp_convert(sun, "sun.nc", "band=3")
    assert describe(harp_sun).role == "irradiance"
    found = read(harp_convert(path, "radiance.nc"), irradiance=harp_sun).bands[0]
    assert_reads_as(found, expected.bands[0])
    assert_array_equal(found.pixels.time, scene.pixels.time)
    part = harp_convert(path, "part.nc", operations="scan_subindex>1;scan_subindex<5")
    assert_reads_as(read(part, irradiance=sun).bands[0], expected.rows(2, 5).bands[0])


def test_iasi_is_refused_with_the_remedy(tmp_path):
    path = iasi.write_iasi(tmp_path / "x", [band_of("IASI", 3)])
    with pytest.raises(InputError, match="give the agency's file"):
        read(harp_convert(path, "radiance.nc", operations="index<2"))


@pytest.mark.parametrize(
    ("name", "options"), [("gome2", "band=band-2b"), ("sciamachy", "data=nadir"), ("tropomi", "")]
)
def test_a_file_cut_to_a_region_keeps_each_spectrum_in_its_place(tmp_path, name, options):
    path = download(name, tmp_path, 15)[0]
    whole = read(path).bands[0]
    edge = float(np.median(whole.pixels.latitude_deg))
    found = read(harp_convert(path, "cut.nc", options, f"latitude>{edge}")).bands[0]
    inside, there = whole.pixels.latitude_deg > edge, ~found.pixels.unusable
    assert list(there.sum(axis=1)) == [count for count in inside.sum(axis=1) if count]
    assert_allclose(found.radiance[there], whole.radiance[inside], rtol=1e-6)
    assert_same_geometry(found.pixels.select(there), whole.pixels.select(inside))
