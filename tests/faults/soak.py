"""Send many granules through ``plumewatch up``, and see that no process grows.

python -m tests.faults.soak [--granules 500] [--store s3]
"""

import argparse
import math
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from tests.faults.feed import upload, write_input
from tools.harness.servers import MailServer, SeaweedFs, eventually
from tools.harness.system import SERVICES, System, descendants

BATCH = 10
# From the second fifth of the run to the last, by the median of each. Caches fill in the first.
ALLOWED_GROWTH = {"MB": 15, "descriptors": 4, "threads": 8, "temporary files": 0}
ALLOWED_GROWTH["cached"] = math.inf  # the portal's cache is meant to fill, up to its own limits


def _status(pid, field):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))


def measure(system):
    """What each process holds now, by its name and the unit."""
    pids = {name: system.pid(name) for name in (*SERVICES, "nats")} | {"up": system.process.pid}
    pids |= {f"{name}'s child": pid for name in SERVICES for pid in descendants(pids[name])}
    every, cached = (set(system.data.glob(f"tmp/*/{top}**/*")) for top in ("", "*-portal-*/"))
    held = {("tmp/", "temporary files"): len(every - cached), ("portal", "cached"): len(cached)}
    for name, pid in pids.items():
        held[name, "MB"] = round(_status(pid, "RssAnon") * 1024 / 1e6)
        held[name, "descriptors"] = len(list(Path(f"/proc/{pid}/fd").iterdir()))
        held[name, "threads"] = _status(pid, "Threads")
    return held, pids


def soak(system, folder, granules):
    """A measurement after each batch. Children never go idle, so that a leak in one would show."""
    measurements, first_pids = [], None
    for first in range(0, granules, BATCH):
        batch = [write_input(folder / "in", number) for number in range(first, first + BATCH)]
        for one in batch:
            upload(system, one)
        for one in batch:
            assert system.finished(one.id)["state"] == ("failed" if one.refusal else "done")
            one.path.unlink()
        for path in ("/v1/alerts", "/v1/events", "/metrics", f"/v1/granules/{batch[0].id}/so2.nc"):
            system.get("alert", path).raise_for_status()
        held, pids = eventually(lambda: measure(system))
        assert pids == (first_pids := first_pids or pids), "a process was replaced"
        measurements.append(held)
        print(first + BATCH, *(n for (_, unit), n in held.items() if unit == "MB"), flush=True)
    return measurements


def report(measurements):
    """Print what was held early and late, and give what has grown."""
    fifth, grown = max(len(measurements) // 5, 1), []
    for name, unit in measurements[0]:
        series = [held[name, unit] for held in measurements]
        early, late = median(series[fifth : 2 * fifth]), median(series[-fifth:])
        print(f"{name:16}{unit:16}{early:7.0f}{late:7.0f}")
        grown += [f"{name}: {unit}"] * (late - early > ALLOWED_GROWTH[unit])
    return grown


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--granules", type=int, default=500, help="from 20 to 600")
    parser.add_argument("--store", choices=("s3", "folder"), default="s3")
    given = parser.parse_args()
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="plumewatch-soak-")))
        settings = held.enter_context(MailServer()).settings() | {"service__child_idle_s": 3600}
        if given.store == "s3":
            settings |= held.enter_context(SeaweedFs(folder / "s3")).settings()
        system = held.enter_context(System(folder, **settings))
        grown = report(soak(system, folder, given.granules))
    print(f"Grew: {', '.join(grown)}" if grown else "Nothing grew.")
    return int(bool(grown))


if __name__ == "__main__":
    raise SystemExit(main())
