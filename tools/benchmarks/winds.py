"""What winds add to a granule, with a global file of 0.25 degrees packed as GFS is."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import eccodes
import numpy as np
import xarray as xr

from plumewatch_shared.files import replacing
from tools.benchmarks.inputs import TINY
from tools.benchmarks.measuring import Figure, plumewatch, warm
from tools.benchmarks.runs import Runs
from tools.native_files.grib import grib_messages

LEVELS_HPA = (1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30)
STEPS_HOURS = range(0, 49, 6)
SEEN = datetime(2025, 9, 15, 12, tzinfo=UTC)


def _write_winds(path: Path, step_deg: float) -> None:
    """Packing takes long, so all the times hold the same values."""
    latitude, longitude = np.radians(np.mgrid[90:-90.01:-step_deg, 0:360:step_deg])
    eddies = np.random.default_rng(0).normal(0, 0.3, latitude.shape)
    by_level = np.sin(np.linspace(0.3, 2.8, len(LEVELS_HPA)))[:, None, None]
    fields = {
        "UGRD": 20 * by_level * np.cos(latitude) + eddies,
        "VGRD": 4 * by_level * np.sin(4 * longitude - 1) + eddies,
    }
    run, packing = SEEN - timedelta(hours=24), "grid_complex_spatial_differencing"
    with replacing(path) as partial, partial.open("wb") as stream:
        for *_, message in grib_messages(run, 0, LEVELS_HPA, fields, step_deg, packingType=packing):
            handle = eccodes.codes_new_from_message(message)
            for hours in STEPS_HOURS:
                eccodes.codes_set(handle, "forecastTime", hours)
                stream.write(eccodes.codes_get_message(handle))
            eccodes.codes_release(handle)


def _write_cloud(path: Path) -> None:
    """Detached, east of Etna and of unknown height: the case that needs the most winds."""
    north, east = np.mgrid[-60:60, -60:60]
    column_du = 30 * np.exp(-((north / 4) ** 2) - (east / 7) ** 2)
    column_du += np.random.default_rng(0).normal(0, 0.3, north.shape)
    xr.Dataset(
        {
            "so2_column": (
                ("latitude", "longitude"),
                column_du,
                {"units": "DU", "assumed_height_km": 7.0},
            )
        },
        {
            "latitude": 37.8 + 0.07 * north[:, 0],
            "longitude": 19.5 + 0.09 * east[0],
            "time": SEEN.replace(tzinfo=None),
        },
        {"instrument": "TROPOMI", "source": "simulated"},
    ).to_netcdf(path)


def winds(runs: Runs) -> Iterator[Figure]:
    """``plumewatch run`` on one map, with winds and without."""
    step_deg = 5.0 if runs.inputs.size == TINY else 0.25
    grib, cloud = runs.inputs.folder / f"winds-{step_deg}" / "gfs.grib2", runs.scratch / "cloud.nc"
    if not grib.exists():
        _write_winds(grib, step_deg)
    _write_cloud(cloud)
    warm(grib.parent)
    without = plumewatch("run", cloud, "-o", runs.scratch / "windless")
    given = plumewatch("run", cloud, "--winds", grib, "-o", runs.scratch / "windy")
    if not json.loads((runs.scratch / "windy/forecasts.geojson").read_bytes())["features"]:
        raise RuntimeError("the winds gave no forecast")
    seconds, megabytes = given.seconds - without.seconds, given.peak_mb - without.peak_mb
    yield Figure(
        f"Winds for a detached cloud: global GRIB, {step_deg:g}°, {len(LEVELS_HPA)} levels, "
        f"{len(STEPS_HOURS)} times, {grib.stat().st_size / 1e6:.0f} MB",
        f"{seconds:.1f} s ({given.cpu_seconds - without.cpu_seconds:.1f} s of CPU) "
        f"and {megabytes:.0f} MB more",
        f"without winds: {without.seconds:.1f} s and {without.peak_mb:.0f} MB",
        "3 s and 500 MB more",
        seconds < 3 and megabytes < 500,
    )
