"""The first release as a baseline: its figures on two cores of AMD EPYC, and its DOAS fit."""

import os
import subprocess
import sys
from pathlib import Path

from plumewatch_shared.serving.processes import ONE_THREAD

COMMIT = "2422bb3"
ORBIT_TIMES, SUNLIT_TIMES, ORBIT_MB = 4.6, 9, 863
GRANULE_S, TWO_WORKERS_TIMES = 11.5, 1.51
FEW_PLUMES_S, MANY_PLUMES_AT_LEAST_S = 20, 100
SHORT_EVENT_MS, LONG_EVENT_MS = 70, 760
_REPOSITORY = Path(__file__).parents[2]
_FIT = "from tools.benchmarks.doas_fit import measure; print(measure({}, {}).spectra_per_s)"


def fitted_spectra_per_s(count: int, scipy_count: int, folder: Path) -> float | None:
    """Its own `doas_fit.measure`, run now in `folder`. None without git or the history."""
    try:
        tree = subprocess.check_output(
            ["git", "archive", COMMIT], cwd=_REPOSITORY, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    folder.mkdir()
    subprocess.run(["tar", "x"], input=tree, cwd=folder, check=True)
    roots = folder, folder / "app", folder / "shared", *folder.glob("services/*")
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, roots))}
    program = [sys.executable, "-c", _FIT.format(count, scipy_count)]
    return float(subprocess.check_output(program, cwd=folder, env=environment))
