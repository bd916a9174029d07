"""The independent simulated scenes, judged by the script that comes with them."""

import subprocess
import sys

import pytest
import xarray as xr

from plumewatch.cli import main
from tests.support.simulated import OPTIONAL

ULTRAVIOLET = [
    *("gome2_eruption", "gome2_quiet", "gome2_short"),
    *("omi_eruption", "sciamachy_eruption", "tropomi_eruption"),
]
EVERYTHING = "slant,mass,height,aai,alerts"
CASES = [
    *((name, "covariance", EVERYTHING) for name in (*ULTRAVIOLET, "iasi_eruption", "iasi_quiet")),
    ("gome2_quiet", "doas", "slant,alerts"),
    ("gome2_short", "doas", "slant,mass"),
    ("tropomi_eruption", "doas", "slant,mass"),
    ("gome2_eruption", "sod", "slant,mass"),
    ("sciamachy_eruption", "linear-fit", "slant,mass"),
]


def run(scene, out, *options):
    heights = ["--heights", "2.5,4,6,9,12,15,18", "--workers", "1"]
    assert main(["run", str(scene), "-o", str(out), *heights, *map(str, options)]) == 0


def assert_targets_met(test_data, out, name, method, checks):
    scene = test_data / "scenes" / f"{name}.nc"
    judge = [sys.executable, test_data.parent / "tools/score.py", out, scene]
    verdict = subprocess.run(
        [*judge, "--method", method, "--only", checks], capture_output=True, text=True, check=False
    )
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


@pytest.mark.parametrize(("name", "method", "checks"), CASES)
def test_a_scene_meets_its_targets(test_data, tmp_path, name, method, checks):
    run(test_data / "scenes" / f"{name}.nc", tmp_path, "--method", method)
    assert_targets_met(test_data, tmp_path, name, method, checks)


def test_masses_hold_without_the_optional_variables(test_data, tmp_path):
    bare = xr.load_dataset(test_data / "scenes/sciamachy_eruption.nc")
    bare.drop_vars(OPTIONAL, errors="ignore").to_netcdf(tmp_path / "bare.nc")
    run(tmp_path / "bare.nc", tmp_path / "out")
    assert_targets_met(test_data, tmp_path / "out", "sciamachy_eruption", "covariance", "mass")


def test_the_short_granule_is_quieter_after_the_day_before(test_data, tmp_path):
    scenes, state = test_data / "scenes", ["--state", tmp_path / "state"]
    run(scenes / "gome2_short.nc", tmp_path / "alone")
    run(scenes / "gome2_eruption.nc", tmp_path / "before", *state)
    run(scenes / "gome2_short.nc", tmp_path / "after", *state)
    assert_targets_met(test_data, tmp_path / "after", "gome2_short", "covariance", EVERYTHING)
    clean = xr.load_dataset(scenes / "gome2_short.truth.nc").so2_column.values < 0.02
    alone, after = (
        xr.load_dataset(next(tmp_path.glob(f"{name}/*/so2.nc"))).so2_slant_column.values[clean]
        for name in ("alone", "after")
    )
    assert after.std() < 0.9 * alone.std()
