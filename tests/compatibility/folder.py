"""Write this release's data folder into ``folders/``: ``python -m tests.compatibility.folder``.

It holds what a system and a `run` made of a simulated eruption, with an email still in the outbox,
a failed granule and one that is half done. A released version's folder is never written again.
"""

import json
import os
import shutil
import signal
import sqlite3
import tarfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from plumewatch import __version__
from tests.support.granules import eruption
from tools.harness.servers import MailServer, eventually
from tools.harness.system import System, command

FOLDERS = Path(__file__).with_name("folders")
MOST_BYTES = 700_000
DAY = "2025-09-15"
SETTINGS = {"service__public_url": "http://localhost:8000"}
SERIES = {"region": "10,30,25,45", "start": DAY, "end": DAY, "simulated": True}
_TOKEN = "token-that-must-not-be-kept"


def ultraviolet(folder, day=15):
    return eruption(folder, f"ultraviolet-{day}", day, scanlines=60, ground_pixels=4)


def infrared(folder, day=15):
    small = {"scanlines": 24, "ground_pixels": 12, "line_spacing_km": 30.0, "swath_km": 400.0}
    return eruption(folder, f"infrared-{day}", day, instrument="IASI", **small)


def unpack(archive, folder):
    """Gives what its writer saw in it."""
    with tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
    return json.loads((folder / "seen.json").read_text())


def _succeed(*arguments):
    done = command(*arguments)
    assert done.returncode == 0, done.stderr


def _copy_live(data, target):
    """As a backup would. The rest of a data folder holds secrets, or is made again."""
    shutil.copytree(data / "store", target / "store", ignore=shutil.ignore_patterns("health", ".*"))
    with (
        closing(sqlite3.connect(data / "index.sqlite")) as live,
        closing(sqlite3.connect(target / "index.sqlite")) as copy,
    ):
        live.backup(copy)


def _write_data(system, scratch, target):
    done = [system.process_file(path) for path in (ultraviolet(scratch), infrared(scratch))]
    failed = system.process_file(b"not level 1", name="broken.nc")
    event = done[0]["alerts"][0]["event"]

    def settled_messages():
        found = system.get("alert", f"/v1/events/{event}/messages").json()
        return all(m["state"] != "pending" or m["channel"] == "email" for m in found) and found

    _succeed("degradation", "--data", system.data)
    seen = {
        "granules": [*done, failed],
        "alerts": system.alerts(),
        "event": system.get("alert", f"/v1/events/{event}").json(),
        "messages": eventually(settled_messages),
        "series": system.get("alert", "/v1/archive/series", **SERIES).raise_for_status().json(),
    }
    os.kill(system.pid("iasi"), signal.SIGSTOP)
    try:
        seen["unfinished"] = system.upload(infrared(scratch, 25)).json()["id"]
        eventually(lambda: system.status(seen["unfinished"])["manifest"])
        _copy_live(system.data, target)
    finally:
        os.kill(system.pid("iasi"), signal.SIGCONT)
    (target / "store/inputs" / done[0]["id"]).unlink()  # as retention would; it is large
    return seen


def product_totals(folder):
    """The sum of each floating-point variable of each product under a folder."""
    return {
        f"{path.relative_to(folder)}:{name}": float(np.nansum(variable.values, dtype=float))
        for path in sorted(folder.rglob("*.nc"))
        for name, variable in xr.load_dataset(path).data_vars.items()
        if variable.dtype.kind == "f"
    }


def _anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    with TemporaryDirectory() as name:
        scratch, kept = Path(name), Path(name, "kept")
        nobody_listens = MailServer().settings()
        with System(scratch, api_token=_TOKEN, **SETTINGS, **nobody_listens) as system:
            seen = _write_data(system, scratch, kept / "data")
            private = [name, _TOKEN, json.loads((system.data / "bus.json").read_text())["password"]]
        _succeed("run", ultraviolet(scratch), "-o", kept / "run")
        seen |= {"written": datetime.now(UTC).isoformat(), "totals": product_totals(kept)}
        (kept / "seen.json").write_text(json.dumps(seen, indent=1))
        files = sorted(path for path in kept.rglob("*") if path.is_file())
        for text in (*private, str(FOLDERS.parents[2])):
            assert not [path for path in files if text.encode() in path.read_bytes()], text
        with tarfile.open(scratch / "packed", "w:xz") as packed:
            for path in files:
                packed.add(path, path.relative_to(kept), filter=_anonymous)
        size = (scratch / "packed").stat().st_size
        assert size < MOST_BYTES, f"{size:,} bytes"
        FOLDERS.mkdir(exist_ok=True)
        print(shutil.copyfile(scratch / "packed", FOLDERS / f"{__version__}.tar.xz"), size, "bytes")


if __name__ == "__main__":
    main()
