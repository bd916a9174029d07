"""The independent simulated scenes, judged by the script that comes with them."""

import subprocess
import sys

import pytest

from plumewatch.cli import main

ULTRAVIOLET = [
    *("gome2_eruption", "gome2_quiet", "gome2_short"),
    *("omi_eruption", "sciamachy_eruption", "tropomi_eruption"),
]
CASES = [
    *((name, "doas", "slant,mass,aai") for name in ULTRAVIOLET if "quiet" not in name),
    ("gome2_quiet", "doas", "slant,mass,aai,alerts"),
    ("iasi_eruption", "doas", "slant,mass,aai,alerts"),
    ("iasi_quiet", "doas", "slant,mass,aai,alerts"),
]


@pytest.mark.parametrize(("name", "method", "checks"), CASES)
def test_a_scene_meets_its_targets(test_data, tmp_path, name, method, checks):
    scene = test_data / "scenes" / f"{name}.nc"
    options = ["--method", method, "--heights", "2.5,4,6,9,12,15,18", "--workers", "1"]
    assert main(["run", str(scene), "-o", str(tmp_path), *options]) == 0
    judge = [sys.executable, test_data.parent / "tools/score.py", tmp_path, scene]
    verdict = subprocess.run(
        [*judge, "--method", method, "--only", checks], capture_output=True, text=True, check=False
    )
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
