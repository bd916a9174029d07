"""``plumewatch aerosol``: the PMDs' colours, and the comparison on the TOMS grid."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import plumewatch
from plumewatch.aerosol.binning import TOMS_SHAPE, binned_residue
from plumewatch.aerosol.toms import read_toms_grid
from plumewatch.cli import main
from plumewatch_aai.colour import true_colour
from plumewatch_ingest.granule_layout import granule_from_dataset, granule_to_dataset
from tests.support.simulated import ETNA, scene

PMD_NM = np.array([382.0, 460.0, 555.0, 640.0, 757.0])
DESERT, CLOUD = np.array([0.15, 0.2, 0.3, 0.45, 0.5]), np.full(5, 0.8)


@pytest.fixture(scope="module")
def granule():
    """Desert under the first 40 scanlines and cloud under the rest, in two polarisations."""
    plain = granule_from_dataset(scene(ETNA)[0], "made", "made.nc")
    (main_band,) = plain.bands
    pixels, centres = main_band.pixels, np.tile(PMD_NM, (6, 1))
    reflectance = np.where(np.arange(80)[:, None, None] < 40, DESERT, CLOUD)
    light = 2e14 * reflectance * np.cos(np.radians(pixels.solar_zenith_deg))[..., None] / np.pi
    pmds = [
        type(main_band)(
            name, pixels, np.float32(gain * light), centres, 0 * centres + 2e14, centres, 4.0
        )
        for name, gain in (("pmd-p", 1.2), ("pmd-s", 0.8))
    ]
    return replace(plain, bands=(main_band, *pmds))


def toms_text(index, title="AEROSOL INDEX"):
    lines = [
        f" Day: 258 Sep 15, 2025    EP/TOMS    {title}    GEN:25.259 Asc LECT: 11:09 AM",
        " Longitudes:  288 bins centered on 179.375 W to 179.375 E  (1.25 degree steps)",
        " Latitudes :  180 bins centered on  89.5   S to  89.5   N  (1.00 degree steps)",
    ]
    for number, zone in enumerate(np.nan_to_num(np.round(10 * index), nan=999).astype(int)):
        digits = "".join(f"{value:3d}" for value in zone)
        lines += [f" {digits[start : start + 75]}" for start in range(0, len(digits), 75)]
        lines[-1] += f"   lat = {number - 89.5:6.1f}"
    return "\r\n".join(lines) + "\r\n"


def test_the_colours_are_the_reflectances_in_red_green_and_blue(granule):
    colours = true_colour(granule)[1] ** 2.2
    np.testing.assert_allclose(colours[10, 2], [0.45, 0.3, 0.2], rtol=1e-4)
    np.testing.assert_allclose(colours[60, 2], 0.8, rtol=1e-4)
    assert true_colour(replace(granule, bands=granule.bands[:1])) is None


def test_a_bin_is_the_mean_of_its_pixels_without_glint():
    places = {
        "latitude": ("n", [20.1, 20.9, 20.5, -0.5]),
        "longitude": ("n", [0.1, 1.2, 1.0, 180.1]),
    }
    values = {"residue": ("n", [1.0, 2.0, 9.0, -0.7]), "sun_glint": ("n", [0, 0, 1, 0])}
    grid = binned_residue(xr.Dataset(values, places), TOMS_SHAPE)
    assert (grid[110, 144], grid[89, 0], np.isfinite(grid).sum()) == (1.5, -0.7, 2)


def test_the_picture_and_the_comparison(granule, tmp_path, capsys):
    granule_to_dataset(granule).to_netcdf(path := tmp_path / "gome.nc")
    theirs = 2 * binned_residue(plumewatch.retrieve_aai(path), TOMS_SHAPE) - 1
    (toms := tmp_path / "toms.txt").write_text(toms_text(theirs), newline="")
    np.testing.assert_allclose(read_toms_grid(toms), theirs, atol=0.051)
    assert main(["aerosol", str(path), "--against", str(toms), "-o", str(tmp_path / "a.png")]) == 0
    assert "slope 0.50, r 1.00" in capsys.readouterr().out
    picture = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))
    tan = np.round(255 * np.array([0.45, 0.3, 0.2]) ** (1 / 2.2))
    assert (np.abs(picture - tan).max(axis=-1) <= 1).sum() > 1000

    plumewatch.retrieve_aai(path).to_netcdf(product := tmp_path / "aai.nc")
    assert main(["aerosol", str(product), "--against", str(path), "-o", str(tmp_path)]) == 0
    told = capsys.readouterr().out
    assert ("no PMD bands" in told, "bias +0.00, slope 1.00" in told) == (True, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (toms_text(np.ones(TOMS_SHAPE))[:-500], "cut short"),
        (toms_text(np.ones(TOMS_SHAPE), "NRT OZONE"), "of ozone"),
        (toms_text(np.full(TOMS_SHAPE, np.nan)), "too few bins"),
    ],
    ids=["cut", "ozone", "empty"],
)
def test_a_useless_grid_is_named(text, cause, tmp_path, capsys):
    scene()[0].to_netcdf(path := tmp_path / "omi.nc")
    (toms := tmp_path / "toms.txt").write_text(text)
    assert main(["aerosol", str(path), "--against", str(toms), "-o", str(tmp_path)]) == 1
    error = capsys.readouterr().err
    assert ("toms.txt" in error, cause in error) == (True, True)
