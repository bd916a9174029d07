"""``run``, ``inspect`` and ``convert`` on the files that the agencies ship."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch.cli import main
from plumewatch.simulation.granules import write_granule_file
from plumewatch_alert.geo.swath import swath_of
from plumewatch_ingest import limits
from plumewatch_shared.model.quality import Quality
from tests.ingest import native
from tests.ingest.downloads import FORMATS, download
from tests.support.simulated import flagged
from tools.native_files import gome2

# What a format does not carry is left out of the granule file too.
WEATHER = ["cloud_fraction", "cloud_pressure_hpa", "surface_altitude_m"]
NEVER_CARRIED = ["surface_albedo", "ozone_column_du", "land_fraction"]


def call(*arguments):
    return main(list(map(str, arguments)))


def results(out):
    alerts = json.loads((out / "alerts.geojson").read_text())["features"]
    products = {path.stem: xr.load_dataset(path) for path in out.glob("*/*.nc")}
    return [alert["properties"] for alert in alerts], products


@pytest.mark.parametrize("name", FORMATS)
def test_a_native_layout_gives_the_products_and_alerts_of_the_granule_file(tmp_path, name):
    instrument, scene = FORMATS[name][0], (12 if name == "iasi" else 39, True)
    download(name, tmp_path / "in", *scene)
    granule = native.granule_of(instrument, *scene)
    absent = NEVER_CARRIED + WEATHER * (name not in ("gome2", "tropomi"))
    band = granule.bands[0]
    band = replace(band, pixels=replace(band.pixels, **dict.fromkeys(absent)))
    band = replace(band, radiance_noise=None) if name in ("harp", "iasi") else band
    write_granule_file(replace(granule, bands=(band,)), tmp_path / "granule.nc")
    assert call("run", tmp_path / "in", "-o", tmp_path / "native", "--workers", 1) == 0
    assert call("run", tmp_path / "granule.nc", "-o", tmp_path / "own", "--workers", 1) == 0
    ((alert,), found), ((wanted,), expected) = map(results, (tmp_path / "native", tmp_path / "own"))
    assert (alert["volcano"], alert["ash"]) == (wanted["volcano"], wanted["ash"]) == ("Etna", True)
    assert alert["so2_mass_kt"] == pytest.approx(wanted["so2_mass_kt"], rel=0.03)
    assert found.keys() == expected.keys()
    # IASI's counts are 0.03 K. Noise in whole decibels changes the weights of the fit a little,
    # and OMI's visible channel has a wider slit than the scene's.
    allowed = {"so2_index": 0.05, "ash_index": 0.02, "so2_slant_column": 0.15, "residue": 0.02}
    for key, product in found.items():
        for variable in allowed.keys() & product.keys():
            apart = np.abs(product[variable].values - expected[key][variable].values)
            assert np.quantile(apart, 0.95) < allowed[variable], variable


def test_pixels_of_a_longer_integration_time_stand_for_their_whole_area(tmp_path):
    band = native.band_of("GOME-2")
    areas = []
    for slower in ({}, {2: 2, 3: 2}):
        path = gome2.write_gome2(tmp_path / "x", band, gome2.Options(slower=slower))
        areas.append(swath_of(plumewatch.open_granule(path)).area_km2.sum())
    assert areas[1] == pytest.approx(areas[0], rel=0.02)


def test_omi_without_its_visible_file_says_which_pair_it_uses(tmp_path, capsys):
    assert call("run", *download("omi", tmp_path / "in")[:2], "-o", tmp_path / "out") == 0
    short, long = results(tmp_path / "out")[1]["aai"].residue.wavelengths
    assert long < 383
    assert f"the aerosol index uses {short:g} and {long:g} nm" in capsys.readouterr().out


def test_without_any_irradiance_the_eruption_still_raises_its_alert(tmp_path, capsys):
    radiance = download("tropomi", tmp_path / "in", 39, True)[0]
    assert call("run", radiance, "-o", tmp_path / "out") == 0
    assert "earthshine reference" in capsys.readouterr().out
    (alert,), products = results(tmp_path / "out")
    assert (alert["volcano"], alert["ash"]) == ("Etna", None)
    assert not flagged(products["so2"], Quality.CALIBRATION_FAILED).any()


def test_a_companion_by_itself_is_an_error(tmp_path, capsys):
    assert call("run", download("tropomi", tmp_path / "in")[1], "-o", tmp_path / "out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "TROPOMI irradiance file" in line


def test_inspect_says_what_a_file_is_and_what_it_lacks(tmp_path, capsys):
    radiance, sun, _ = download("tropomi", tmp_path)
    assert call("inspect", radiance) == 0
    printed = capsys.readouterr().out
    assert "TROPOMI on Sentinel-5P, orbit 41234" in printed
    assert "2025-09-15 23:59:48 to 2025-09-16 00:00:06 UTC" in printed
    assert "lacks        an irradiance file" in printed
    assert call("inspect", "--json", radiance, sun, tmp_path / "absent") == 1
    printed = capsys.readouterr()
    first, second = map(json.loads, printed.out.splitlines())
    assert first["companions"] == [{"role": "irradiance", "file": str(sun)}]
    assert (first["missing"], second["role"]) == (["cloud"], "irradiance")
    assert printed.err.endswith("absent: no such file or directory\n")


@pytest.mark.parametrize("name", FORMATS)
def test_convert_keeps_every_band(tmp_path, name, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 1)
    radiance, *companions = download(name, tmp_path / "in", 2)
    assert call("convert", tmp_path / "in", "-o", tmp_path / "granule.nc") == 0
    expected = plumewatch.open_granule(radiance, companions=companions)
    xr.testing.assert_allclose(plumewatch.open_granule(tmp_path / "granule.nc"), expected)
    assert xr.load_dataset(tmp_path / "granule.nc").time.dims == ("scanline",)
    assert expected.attrs.get("further_bands") == {"gome2": "pmd-p pmd-s", "omi": "visible"}.get(
        name
    )


def test_convert_writes_several_into_a_folder_and_never_over_its_input(tmp_path, capsys):
    first, second = download("sciamachy", tmp_path)[0], download("omi", tmp_path)[0]
    assert call("convert", first, second, "-o", tmp_path / "out") == 0
    written = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert written == ["orbit.granule.nc", "uv.granule.nc"]
    assert call("convert", first, "-o", first) == 1
    assert "not replaced" in capsys.readouterr().err
