"""The first release as a baseline: unpacked from the history, and figures that were recorded."""

import compileall
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from plumewatch_shared.serving.processes import ONE_THREAD

COMMIT = "2422bb3"
NOT_HERE = "not measured, for want of git or the history"
# On two cores of AMD EPYC.
ORBIT_MB, TWO_WORKERS_TIMES = 863, 1.51
FEW_PLUMES_S, MANY_PLUMES_AT_LEAST_S = 20, 100
SHORT_EVENT_MS, LONG_EVENT_MS = 70, 760
_REPOSITORY = Path(__file__).parents[2]
_FIT = "from tools.benchmarks.doas_fit import measure; print(measure({}, {}).spectra_per_s)"


def unpack(folder: Path) -> dict[str, str] | None:
    """The variables with which Python takes its code from `folder`; None without the history."""
    try:
        tree = subprocess.check_output(
            ["git", "archive", COMMIT], cwd=_REPOSITORY, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    folder.mkdir()
    subprocess.run(["tar", "x"], input=tree, cwd=folder, check=True)
    compileall.compile_dir(folder, quiet=1)
    roots = folder, folder / "app", folder / "shared", *folder.glob("services/*")
    return {"PYTHONPATH": os.pathsep.join(map(str, roots))}


def fitted_spectra_per_s(count: int, scipy_count: int, release: Mapping[str, str]) -> float:
    """Its own `doas_fit.measure`, run now. `release` is what `unpack` gave."""
    program = [sys.executable, "-P", "-c", _FIT.format(count, scipy_count)]
    return float(subprocess.check_output(program, env={**os.environ, **ONE_THREAD, **release}))
