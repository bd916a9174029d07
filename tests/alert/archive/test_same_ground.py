"""One overpass that arrives twice, or in pieces that overlap, counts once in every result."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import plumewatch
from tests.support.granules import eruption
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_so2

WHOLE = column_scene(noise_du=0.1)
NEAR_ETNA = "--region=12,34,18,41"


def part(lines, factor=1.0):
    arrays = {name: getattr(WHOLE, name)[lines] * factor for name in ("plume_du", "column_du")}
    return replace(WHOLE, pixels=WHOLE.pixels.select(lines), **arrays)


WAYS = {
    "two versions": (WHOLE, part(slice(None), 0.99)),
    "pieces that share 12 s of the plume's core": (part(slice(0, 46)), part(slice(34, None))),
    "a piece and the whole": (part(slice(0, 41)), WHOLE),
    "pieces that only touch": (part(slice(0, 40)), part(slice(40, None))),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_mass_counts_once(command, tmp_path, way):
    out, once = tmp_path / "out", pytest.approx(WHOLE.mass_kt, rel=0.05)
    paths = [write_tropomi_so2(tmp_path / f"{n}.nc", scene) for n, scene in enumerate(WAYS[way])]
    command("run", *paths, "-o", out, "--workers", 1)
    alerts = json.loads((out / "alerts.geojson").read_text())["features"]
    assert len(alerts) == (2 if way.startswith("pieces") else 1)
    assert len({alert["properties"]["event"] for alert in alerts}) == 1

    for more in ((), ("--height", 7)):
        command("export", "fall3d", out, "-o", tmp_path / "cloud", *more)
        assert json.loads((tmp_path / "cloud/cloud.json").read_text())["so2_mass_kt"] == once
    peak_du = xr.load_dataset(tmp_path / "cloud/cloud.nc")["mass_loading"].max()
    assert 15 < peak_du < 21

    (row,) = csv.DictReader(io.StringIO(command("series", out, "--volcano", "etna")))
    assert float(row["so2_mass_kt"]) == once
    assert 0 < float(row["so2_mass_error_kt"]) < 0.05 * WHOLE.mass_kt
    command("grid", out, NEAR_ETNA, "-o", tmp_path / "grid.nc")
    grid = xr.load_dataset(tmp_path / "grid.nc")
    observed_km2 = float((grid["so2_column_coverage"] * grid["cell_area"]).sum())
    assert observed_km2 == pytest.approx(WHOLE.area_km2.sum(), rel=0.02)
    assert np.nanmax(grid["so2_column_coverage"]) < 1.02


def test_our_own_retrieval_stands_for_an_agencys_of_the_same_overpass(command, tmp_path):
    spectra, out = eruption(tmp_path, "spectra"), tmp_path / "out"
    ours = plumewatch.retrieve_so2(spectra)
    column = 1.3 * ours["so2_column"].variable
    column.attrs = {"units": "DU", "assumed_height_km": 7}
    about = {name: ours.attrs[name] for name in ("instrument", "simulated")}
    xr.Dataset({"so2_column": column}, ours["so2_column"].coords, about).to_netcdf(
        tmp_path / "map.nc"
    )
    said = command("run", tmp_path / "map.nc", spectra, "-o", out, "--workers", 1)
    (alert,) = json.loads((out / "alerts.geojson").read_text())["features"]
    assert (said.count("ALERT  Etna"), alert["properties"]["columns_from"]) == (1, None)
    own_kt = float((ours["so2_column"] * ours["pixel_area"]).sum()) * 28.58e-6
    (row,) = csv.DictReader(io.StringIO(command("series", out, "--region", "world")))
    assert float(row["so2_mass_kt"]) == pytest.approx(own_kt, rel=0.02)
