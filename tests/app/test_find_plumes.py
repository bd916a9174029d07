"""`find_plumes` gives what `run` writes, from whichever form the overpass has."""

import json

import pytest
import xarray as xr

import plumewatch
from plumewatch.cli import main
from tests.support.granules import eruption, infrared


def masses(collection):
    return [
        (f["properties"]["volcano"], f["properties"]["so2_mass_kt"]) for f in collection["features"]
    ]


@pytest.mark.parametrize(("write", "name"), [(eruption, "so2"), (infrared, "iasi")])
def test_spectra_products_and_files_give_what_run_writes(tmp_path, write, name):
    path = write(tmp_path, "granule")
    assert main(["run", str(path), "-o", str(tmp_path / "out"), "--workers", "1"]) == 0
    (stored,) = (tmp_path / "out").glob(f"*/{name}.nc")
    written = json.loads(stored.with_name("plumes.geojson").read_text())
    product = getattr(plumewatch, f"retrieve_{name}")(path)
    companions = list(stored.parent.glob("aai.nc"))
    assert plumewatch.find_plumes(product, companions=companions) == written
    assert masses(plumewatch.find_plumes(stored)) == masses(written) != []
    xr.testing.assert_identical(
        product["pixel_area"].variable, xr.load_dataset(stored)["pixel_area"].variable
    )
