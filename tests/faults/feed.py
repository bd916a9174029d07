"""Many tiny granules, and what an undisturbed run makes of them."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np

from tests.support.simulated import ETNA, scene
from tools.harness.servers import Program, eventually
from tools.harness.system import PLUMEWATCH, granule_id

ULTRAVIOLET = {"scanlines": 60, "ground_pixels": 2, "swath_km": 240.0}
INFRARED = {
    **{"instrument": "IASI", "scanlines": 40, "ground_pixels": 16},
    **{"line_spacing_km": 25.0, "swath_km": 500.0},
}
# Further than saved background reaches, so that the order of processing cannot change a product,
# and each eruption is an event of its own.
DAYS_APART = 12
_ROUND = "ultraviolet", "infrared", "damaged", "ultraviolet", "quiet", "infrared", "ultraviolet"
_ROUND += "infrared", "ultraviolet", "infrared"


@dataclass(frozen=True)
class Input:
    path: Path
    id: str
    damaged: bool


def write_input(folder, number, kind=None):
    kind = kind or _ROUND[number % len(_ROUND)]
    dataset, _ = scene(*[ETNA][: kind != "quiet"], **INFRARED if "red" in kind else ULTRAVIOLET)
    dataset["time"] = dataset.time + np.timedelta64(DAYS_APART * (number - 600), "D")
    folder.mkdir(exist_ok=True)
    dataset.assign_attrs(comment=number).to_netcdf(path := folder / f"{number:04}-{kind}.nc")
    if kind == "damaged":
        path.write_bytes(path.read_bytes()[: 100_000 + number] + str(number).encode())
    return Input(path, granule_id(path), kind == "damaged")


def undisturbed(inputs, out):
    """``plumewatch run``, not yet started."""
    sound = [one.path for one in inputs if not one.damaged]
    return Program([*PLUMEWATCH, "run", *sound, "-o", out, "--workers", 1], out.with_suffix(".log"))


def alerts_of(run, out):
    assert run.process.wait(3600) == 0, run.output()
    return json.loads((out / "alerts.geojson").read_text())["features"]


def upload(system, one):
    """Try until it is accepted, and never again: from then on it is the system's to keep."""

    def accepted():
        answer = system.upload(one.path)
        assert answer.status_code in (202, 429, 503), answer.text
        return answer.status_code == httpx.codes.ACCEPTED

    eventually(accepted, f"{one.path.name} to be accepted")


def drop(inbox, one):
    shutil.copy(one.path, inbox)


def make_it_hang(path):
    """Zero the first object of a netCDF-4 file's global heap. HDF5 then steps on the spot."""
    content = bytearray(path.read_bytes())
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)
    path.write_bytes(content)
