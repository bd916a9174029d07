"""Build coastlines and national borders, as lines at a scale of 1 to 50 million."""

import json
import subprocess
import tarfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from plumewatch_shared.arrays import Floats
from tools.table_file import DOWNLOAD_FOLDER, Source, write_table

VERSION = "2.0.2"
SOURCES = [
    Source("Natural Earth 1:50m countries", f"npm world-atlas {VERSION}", "ISC; data public domain")
]


def read_topology() -> dict[str, Any]:
    """The TopoJSON of the countries, out of a tarball that is downloaded once."""
    tarball = DOWNLOAD_FOLDER / f"world-atlas-{VERSION}.tgz"
    if not tarball.exists():
        DOWNLOAD_FOLDER.mkdir(parents=True, exist_ok=True)
        pack = ["npm", "pack", "--silent", f"world-atlas@{VERSION}"]
        subprocess.run(pack, cwd=DOWNLOAD_FOLDER, check=True)
    with tarfile.open(tarball) as archive:
        member = archive.extractfile("package/countries-50m.json")
        if member is None:
            raise SystemExit(f"{tarball} does not hold the countries")
        return json.load(member)


def arc_numbers(nested: Any) -> Iterator[int]:
    """The arcs that a geometry uses; TopoJSON writes a reversed one as its complement."""
    if isinstance(nested, int):
        yield nested if nested >= 0 else ~nested
    else:
        for part in nested:
            yield from arc_numbers(part)


def natural_lines(points: Floats) -> list[Floats]:
    """An arc without the edges that only close a polygon at the antimeridian or the pole."""
    on_seam = (np.abs(points[:, 0]) > 179.999) | (points[:, 1] < -89)
    artificial = (on_seam[1:] & on_seam[:-1]) | (np.abs(np.diff(points[:, 0])) > 180)
    return [line for line in np.split(points, np.flatnonzero(artificial) + 1) if len(line) > 1]


def main() -> None:
    """Write the table: (longitude, latitude) rows, with a row of NaN after each line."""
    topology = read_topology()
    countries = topology["objects"]["countries"]["geometries"]
    uses = Counter(arc_numbers([country["arcs"] for country in countries]))
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    lines: dict[str, list[Floats]] = {"coast_deg": [], "border_deg": []}
    for number, steps in enumerate(topology["arcs"]):
        for line in natural_lines(np.cumsum(steps, axis=0) * scale + origin):
            lines["border_deg" if uses[number] > 1 else "coast_deg"] += [
                line,
                np.full((1, 2), np.nan),
            ]
    arrays = {name: np.concatenate(parts).astype(np.float32) for name, parts in lines.items()}
    write_table("coastlines", "tools/build_coastlines.py", SOURCES, **arrays)


if __name__ == "__main__":
    main()
