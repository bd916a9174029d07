"""What goes into an ``.ASP`` file."""

import numpy as np
import xarray as xr

from plumewatch_alert.archive.archive import Archive, Choice, Layer
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.archive.regions import box_cell, find_region
from plumewatch_alert.detection.boxes import BOX_DEG
from plumewatch_alert.export.bremen import asp_file
from plumewatch_alert.geo.grid import Grid
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.products import is_infrared

MEAN_FACTOR = 0.001


def _origin(grid: xr.Dataset) -> tuple[str, bool]:
    return grid.attrs["instrument"], bool(grid.attrs["simulated"])


def alert_counts(archive: Archive, period: Period, choice: Choice, region: str) -> bytes:
    """How many granules alerted each 5 degree box; missing where SO2 was not observed."""
    if choice.max_cloud_fraction is not None:
        raise InputError("the cloud filter does not apply to alerts")
    if is_infrared(archive.granules(period, choice)[0].products):
        raise InputError(f"boxes are alerted from ultraviolet data, and {period} has none")
    boxes = Grid.of(BOX_DEG, BOX_DEG)
    window = boxes.window(*find_region(region, archive.regions).bounds)
    grid = archive.grid(period, choice, region, boxes)
    counts = np.full(window.shape, np.nan)
    if "so2_column" in grid:
        counts[np.isfinite(grid["so2_column"].values[0])] = 0
    for box, count in archive.box_alerts(period, choice).items():
        if (place := window.place(box_cell(box))) >= 0:
            counts.flat[place] = count
    title = f"Number of SO2 alerts in each box, {period} UTC"
    return asp_file(counts, window, 1, title, *_origin(grid))


def means(archive: Archive, period: Period, choice: Choice, region: str, layer: Layer) -> bytes:
    """The SO2 column, or the residue or ash index, on the archive's grid."""
    grid = archive.grid(period, choice, region)
    name = "so2_column" if layer == "so2" else "ash_index" if "ash_index" in grid else "residue"
    if name not in grid:
        raise InputError(f"there is no {layer} product in {period}")
    window = archive.sum_store.grid.window(*find_region(region, archive.regions).bounds)
    title = "Mean {long_name} [{units}]".format(**grid[name].attrs) + f", {period} UTC"
    return asp_file(grid[name].values[0], window, MEAN_FACTOR, title, *_origin(grid))
