"""How quickly the portal answers, with a year of alerts and a full TROPOMI day on top.

Run as ``python -m tools.benchmarks.portal``. It needs Chromium and 2 GB of disk. The year is that
of `tools.benchmarks.index`; the day is 14 orbits of noise. Times are on the clock, over HTTP, with
the server's own CPU time beside them.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
from playwright.sync_api import sync_playwright

from plumewatch.simulation.orbit import Overpass, observe
from plumewatch_alert.detection.geojson import geometry_of
from plumewatch_alert.geo.outline import outline_of
from plumewatch_alert.geo.swath import swath_of
from plumewatch_alert.index.journal import RUN_ALERTS, GranuleEntry, Journal
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.formats.products import field, height_coordinate, new_product, write_product
from plumewatch_shared.model.granule import Identity
from plumewatch_shared.store.folder import FolderStore
from tools.benchmarks.index import START, days_of_findings

ORBITS = 14
ORBIT = Overpass("TROPOMI", 0.0, 0.0, "2021-01-01T12:00", 4172, 450, 5.0, 2600.0)
DRAWN = "document.querySelector('.frame[data-state=ready] .data-tile') && performance.now()"


def _write_day(store: FolderStore, day: int) -> None:
    pixels, random = observe(ORBIT)[0], np.random.default_rng(0)
    noise = 0.3 * random.standard_normal((6, *pixels.shape), np.float32)
    variables = {
        "plume_height": height_coordinate([2.5, 6, 15]),
        "so2_vertical_column": field(noise[:3], "", "DU", along="plume_height"),
        "so2_column": field(noise[3], "", "DU"),
        "so2_column_precision": field(np.abs(noise[4]), "", "DU"),
        "so2_slant_column": field(noise[5], "", "DU"),
    }
    identity = Identity("orbit", "orbit.nc", "TROPOMI", simulated=True)
    product = new_product("noise", identity, pixels, variables, np.zeros(pixels.shape, int), {})
    for orbit in range(ORBITS):
        name, start = f"orbit-{orbit}", START + timedelta(days=day, minutes=60 + 100 * orbit)
        for longitude in (product["longitude"], product["longitude_bounds"]):
            longitude.values[:] = (longitude.values - 360 / ORBITS + 180) % 360 - 180
        write_product(product, store.root / name / "so2.nc")
        swath = swath_of(product[["latitude", "longitude"]].thin(8))
        outline = outline_of(swath, np.arange(swath.index.size))
        granule = GranuleRecord(
            id=name,
            location=name,
            instrument="TROPOMI",
            start=start,
            end=start + timedelta(minutes=58),
            products=["so2"],
            simulated=True,
            footprint=geometry_of(outline),
        )
        entry = GranuleEntry(granule=granule, plumes=[], boxes=[], received=START)
        Journal(store).write_granule(entry)


def _write(store: FolderStore, days: int) -> None:
    for findings in days_of_findings(days):
        Journal(store).write_granule(GranuleEntry(**dict(findings), received=START))
    _write_day(store, days)
    store.put(RUN_ALERTS, b'{"type":"FeatureCollection","features":[]}')


@dataclass
class _Server:
    pid: int
    client: httpx.Client

    def cpu_s(self) -> float:
        ticks = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    def settle(self) -> None:
        before = -1.0
        while self.cpu_s() - before > 0.03:
            before = self.cpu_s()
            time.sleep(1)

    def measure(self, what: str, paths: Iterable[str]) -> None:
        took = []
        for path in paths:
            clock, cpu = time.perf_counter(), self.cpu_s()
            self.client.get(path).raise_for_status()
            took.append((time.perf_counter() - clock, self.cpu_s() - cpu))
        clock_ms, cpu_ms = 1000 * np.percentile(took, 95, axis=0)
        of = f"95th percentile of {len(took)}" if len(took) > 1 else "once"
        print(f"{what:<42}{clock_ms:7.0f} ms, CPU {cpu_ms:5.0f} ms ({of})", flush=True)


@contextmanager
def _serving(folder: Path) -> Iterator[_Server]:
    command = [sys.executable, "-m", "plumewatch", "view", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            url = next(word for word in process.stdout.readline().split() if "://" in word)
            with httpx.Client(base_url=url, trust_env=False, timeout=600) as client:
                yield _Server(process.pid, client)
        finally:
            process.terminate()


def _first_views(server: _Server) -> None:
    """From asking for the page, with nothing in the browser's cache, until all tiles are drawn."""
    took_ms = []
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for _ in range(7):
            page = browser.new_page(viewport={"width": 1440, "height": 900}, bypass_csp=True)
            time.sleep(1)
            page.goto(str(server.client.base_url), wait_until="commit")
            took_ms.append(page.wait_for_function(DRAWN, polling=20).json_value())
            page.close()
    spread = f"median of {len(took_ms)}; at most {max(took_ms):.0f}"
    print(f"{'first view':<42}{np.median(took_ms):7.0f} ms ({spread})", flush=True)


def _lists(server: _Server, days: int) -> Iterator[str]:
    events = server.client.get("v1/events?limit=1000").json()["events"]
    for number in np.random.default_rng(1).integers(days, size=20).tolist():
        day, after = (f"{START + timedelta(days=number + n):%F}" for n in (0, 1))
        event = events[number % len(events)]
        yield from ("portal/status", "portal/scene", f"portal/scene?period={day}")
        yield from ("v1/events?state=active&limit=1000", f"v1/events/{event['id']}")
        yield f"portal/events?period={day}"
        yield from (
            f"v1/{kind}?start={day}&end={after}&limit=1000" for kind in ("events", "alerts")
        )
        yield from ("v1/archive/days", "v1/alerts/days", f"v1/boxes?day={day}")
        yield f"v1/events?volcano={event['volcano_number']}&limit=1000"
        yield "portal/volcanoes?text=ka"


def _tiles(zooms: Iterable[int], each: int) -> Iterator[str]:
    random = np.random.default_rng(2)
    for zoom in zooms:
        for column, row in random.integers(2**zoom, size=(each, 2)):
            yield f"portal/tiles/so2/{zoom}/{column}/{row}.png"


def _measure(folder: Path, days: int) -> None:
    with _serving(folder) as server:
        started_s = server.cpu_s()
        server.measure("the world, from nothing", _tiles([2], 1))
        server.settle()
        print(f"{'preparing the whole day':<42}{server.cpu_s() - started_s:7.0f} s of CPU")
        print(f"{server.client.get('v1/alerts?limit=1').json()['total']:,} alerts", flush=True)
        _first_views(server)
        server.measure("lists", _lists(server, days))
        server.measure("tiles, zoom 1 to 10", _tiles(range(1, 11), 30))
        server.measure("tiles, zoom 4, which have most pixels", _tiles([4], 60))
        server.measure("the world, in another layer", ["portal/tiles/slant/2/1/1.png"])
        places = (f"latitude={n}&longitude={17 * n}" for n in range(-10, 10))
        server.measure("a pixel's values", (f"portal/readings/so2?{place}" for place in places))
        status = Path(f"/proc/{server.pid}/status").read_text().splitlines()
        print(*(line for line in status if line.startswith(("VmHWM", "VmRSS"))), sep="\n")


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="make the data here, once")
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="plumewatch-") as spare:
        store = FolderStore(arguments.keep or Path(spare))
        if not store.exists(RUN_ALERTS):
            _write(store, arguments.days)
        _measure(store.root, arguments.days)


if __name__ == "__main__":
    main()
