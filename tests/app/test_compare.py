"""`plumewatch compare`, on products whose differences are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from plumewatch.cli import main
from tools.native_files.level2_hdf5 import write_omso2
from tools.native_files.level2_scene import column_scene, height_factor
from tools.native_files.level2_tropomi import write_tropomi_so2

FINE = column_scene(radius_km=45, noise_du=0.3, shape=(96, 96))
COARSE = column_scene(radius_km=45, noise_du=0.2, shape=(32, 32), pixel_km=21, seed=1)


def compare(folder, *arguments):
    assert main(["compare", *map(str, arguments), "-o", str(folder / "out")]) == 0
    return json.loads((folder / "out/comparison.json").read_text())


def test_a_known_slope_and_offset_are_found_across_pixel_sizes(tmp_path, capsys):
    a = write_tropomi_so2(tmp_path / "a.nc", FINE)
    b = write_omso2(tmp_path / "b.he5", replace(COARSE, column_du=1.25 * COARSE.column_du + 0.1))
    found = compare(tmp_path, a, b)
    # The writer stores its 7 km column as OMI's for 8 km, to which A's is interpolated.
    factor = 1 / np.interp(8, (7, 15), (1, 1 / height_factor(15)))
    assert (found["a"]["height_km"], found["b"]["height_km"]) == (8, 8)
    assert (found["common_pixels"], found["warnings"]) == (32 * 32, [])
    assert found["slope"] == pytest.approx(1.25 / factor, rel=0.03)
    assert found["clean_bias_du"] == pytest.approx(0.1, abs=0.03)
    assert found["a"]["noise_du"] == pytest.approx(0.3 * factor / 3, rel=0.12)  # 9 pixels in one
    assert found["b"]["noise_du"] == pytest.approx(0.25, rel=0.12)
    (plume,) = found["plumes"]
    assert (plume["volcano"], plume["found_in"]) == ("Etna", ["a", "b"])
    assert plume["mass_a_kt"] == pytest.approx(factor * FINE.mass_kt, rel=0.03)
    assert plume["mass_ratio"] == pytest.approx(1.25 / factor, rel=0.04)
    assert "Etna" in capsys.readouterr().out
    for name in ("maps.png", "scatter.png"):
        assert len(Image.open(tmp_path / "out" / name).getcolors(10**6)) > 50


def test_a_plume_on_one_side_and_another_time_are_said(tmp_path):
    clean = column_scene(time="2025-09-15T13:30", peak_du=0)
    a = write_tropomi_so2(tmp_path / "a.nc", clean)
    found = compare(tmp_path, a, write_omso2(tmp_path / "b.he5", COARSE), "--height", 3)
    assert [plume["found_in"] for plume in found["plumes"]] == [["b"]]
    assert "for 7 km and B's for 3 km" in found["warnings"][0]
    assert "2.0 hours apart" in found["warnings"][1]


def test_products_of_different_ground_are_refused(tmp_path, capsys):
    a = write_omso2(tmp_path / "a.he5", COARSE)
    b = write_omso2(tmp_path / "b.he5", column_scene(-16, -72, peak_du=0, shape=(8, 8)))
    assert main(["compare", str(a), str(b), "-o", str(tmp_path / "out")]) == 1
    assert "no observed ground in common" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
