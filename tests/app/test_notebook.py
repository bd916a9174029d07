"""The example notebook runs from top to bottom, and finds the demo's plume."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from plumewatch.demo import write_demo_granules
from tools.harness.servers import clean_environment

NOTEBOOK = Path(__file__).parents[2] / "examples/plume-mass.ipynb"


def test_its_cells_give_the_simulated_mass_both_ways(tmp_path):
    cells = json.loads(NOTEBOOK.read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    environment = clean_environment() | {"MPLBACKEND": "agg"}
    command = [sys.executable, "-c", code]
    told = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True, timeout=600)
    true_kt = float(re.search(r"(\d+) kt", write_demo_granules(tmp_path)[1])[1])
    assert told.startswith("Etna")
    assert [float(kt) for kt in re.findall(r"([\d.]+) kt", told)] == pytest.approx(
        [true_kt] * 2, rel=0.25
    )
    assert "cross_section" in told
