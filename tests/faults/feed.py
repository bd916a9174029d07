"""Many tiny granules, and what an undisturbed run makes of them."""

import json
import shutil
from dataclasses import dataclass
from datetime import UTC, timedelta
from pathlib import Path

import httpx
import numpy as np

from tests.ingest.download.offers import NOW
from tests.support.simulated import ETNA, scene
from tools.harness.providers.holdings import sentinel_file
from tools.harness.servers import Program, eventually
from tools.harness.system import PLUMEWATCH, granule_id
from tools.native_files.grib import grib_messages
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_so2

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

# What the drill sends. The short one ends before a file hangs, which takes 15 s of CPU.
DRILL_ROUND = "ultraviolet", "infrared", "winds", "damaged", "level-2", "quiet", "future"
DRILL_ROUND += "wrong-time", "from-a-feed", "ultraviolet", *_ROUND, "hanging"
_REFUSALS = {"damaged": "damaged or cut short", "future": "in the future", "hanging": "hung"}


@dataclass(frozen=True)
class Input:
    path: Path
    id: str
    kind: str

    @property
    def refusal(self):
        """Words of the cause with which it has to fail, or None if it is sound."""
        return _REFUSALS.get(self.kind)


def _write_spectra(path, number, kind, shift):
    ultraviolet = kind in ("ultraviolet", "quiet", "damaged")
    dataset, _ = scene(*[ETNA][: kind != "quiet"], **ULTRAVIOLET if ultraviolet else INFRARED)
    time = dataset.time.values + shift
    if kind in ("future", "wrong-time"):
        time[: None if kind == "future" else 1] += np.timedelta64(70 * 365, "D")
    dataset.assign(time=(dataset.time.dims, time)).assign_attrs(comment=number).to_netcdf(path)


def write_input(folder, number, kind=None):
    """Winds are for the granule that comes before them, so they arrive late."""
    kind = kind or _ROUND[number % len(_ROUND)]
    folder.mkdir(exist_ok=True)
    path = folder / f"{number:04}-{kind}.nc"
    if kind == "from-a-feed":
        path = (
            folder
            / sentinel_file("L2__SO2___", b"", NOW - timedelta(minutes=60 + number), number).name
        )
    shift = np.timedelta64(DAYS_APART * (number - 600 - (kind == "winds")), "D")
    noon = np.datetime64("2025-09-15T12:00") + shift
    if kind == "winds":
        times = (noon.item().replace(tzinfo=UTC) - timedelta(hours=hours) for hours in (0, 6))
        fields = {"UGRD": 15.0, "VGRD": -5.0}
        made = (grib_messages(time, 0, (850, 500, 300, 100), fields) for time in times)
        path.write_bytes(b"".join(message for each in made for *_, message in each))
    elif kind in ("level-2", "from-a-feed"):
        write_tropomi_so2(path, column_scene(time=str(noon), shape=(40, 30), pixel_km=12))
    else:
        _write_spectra(path, number, kind, shift)
    if kind == "damaged":
        path.write_bytes(path.read_bytes()[: 100_000 + number] + str(number).encode())
    if kind == "hanging":
        make_it_hang(path)
    return Input(path, granule_id(path), kind)


def undisturbed(inputs, out):
    """``plumewatch run``, not yet started."""
    sound = [one.path for one in inputs if not one.refusal]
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
