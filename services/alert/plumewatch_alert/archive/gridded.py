"""Means on a grid, as a CF dataset."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_alert.archive.gridding import AT_HEIGHT, LOWEST_SUN_DEG, QUANTITIES
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.archive.sums import Sums, day_number, mean_of
from plumewatch_alert.geo.grid import Window
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.arrays import Floats
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK
from plumewatch_shared.formats.products import NOT_AN_ADVISORY, height_coordinate
from plumewatch_shared.model.products import COLUMNS_FROM
from plumewatch_shared.version import __version__

GRID_FORMAT_VERSION = 1
CELL = ("time", "latitude", "longitude")
_WITHOUT_COVERAGE = ("so2_unquantified", "absorbing_aerosol_index")  # they share another's


def _axes(window: Window, period: Period) -> dict[str, Any]:
    first, last = day_number(period.first), day_number(period.last) + 1
    latitude, longitude = window.centres_deg
    height, width = window.grid.step_deg
    axes: dict[str, Any] = {}
    for name, axis, centres, step, units in (
        ("time", "T", np.array([(first + last) / 2]), last - first, "days since 1970-01-01"),
        ("latitude", "Y", latitude, height, "degrees_north"),
        ("longitude", "X", longitude, width, "degrees_east"),
    ):
        names = {"standard_name": name, "long_name": name, "bounds": f"{name}_bounds"}
        axes[name] = (name, centres, {**names, "units": units, "axis": axis})
        axes[f"{name}_bounds"] = ((name, "edge"), centres[:, None] + np.array([-step, step]) / 2)
    axes["time"][2]["calendar"] = "standard"
    return axes


def _variables(name: str, sums: Floats, window: Window) -> dict[str, Any]:
    """`sums` has the heights, if any, after its first axis."""
    dimensions = ("plume_height", *CELL)[-sums.ndim :]
    long_name, units = QUANTITIES[name]
    attributes = {
        "long_name": long_name,
        "units": units,
        "cell_methods": "area: time: mean",
        "cell_measures": "area: cell_area",
    }
    variables = {name: (dimensions, np.float32(mean_of(sums)[..., None, :, :]), attributes)}
    if name not in _WITHOUT_COVERAGE:
        attributes["ancillary_variables"] = f"{name}_coverage"
        coverage = (sums[0] / window.area_km2).astype(np.float32)[..., None, :, :]
        meaning = f"area observed for {name}, over all passes, as a multiple of the cell's area"
        variables[f"{name}_coverage"] = (dimensions, coverage, {"long_name": meaning, "units": "1"})
    return variables


def _dataset(
    total: Mapping[str, Floats], window: Window, period: Period, attributes: Mapping[str, Any]
) -> xr.Dataset:
    """The means of `total`; NaN where nothing was observed."""
    area = {"standard_name": "cell_area", "long_name": "area of the cell", "units": "km2"}
    variables = _axes(window, period) | {"cell_area": (CELL[1:], np.float32(window.area_km2), area)}
    at_height = {}
    for name, sums in total.items():
        if name.startswith(AT_HEIGHT):
            at_height[float(name.removeprefix(AT_HEIGHT))] = sums
        elif name in QUANTITIES:
            variables |= _variables(name, sums, window)
    if heights_km := sorted(at_height):
        stacked = np.stack([at_height[height] for height in heights_km], axis=1)
        variables |= _variables("so2_vertical_column", stacked, window)
        variables["plume_height"] = height_coordinate(heights_km)
    kind = "simulated, not measured," if attributes["simulated"] else "measured"
    common = {
        "Conventions": "CF-1.8",
        "title": f"Plumewatch area-weighted means, {period}",
        "source": f"{kind} {attributes['instrument']} spectra",
        "history": f"gridded by Plumewatch {__version__}",
        "comment": f"{NOT_AN_ADVISORY} A missing value means not observed. Ultraviolet pixels "
        f"count up to a solar zenith angle of {LOWEST_SUN_DEG:g} degrees.",
        "period": str(period),
        "plumewatch_version": __version__,
        "format_version": np.int32(GRID_FORMAT_VERSION),
    }
    return xr.Dataset(variables, attrs={**common, **attributes})


class Means:
    """Running totals in a window, so that a month is never in memory at once."""

    def __init__(self, window: Window, max_cloud_fraction: float | None) -> None:
        self._window, self._max_cloud_fraction = window, max_cloud_fraction
        self._total: dict[str, Floats] = {}
        self._unreadable: set[str] = set()

    def add(self, sums: Sums, unreadable: Sequence[str]) -> None:
        """Add sums on any grid, and note the granules that they lack."""
        self._unreadable.update(unreadable)
        cells = sums.on(self._window.grid).within(self._window, self._max_cloud_fraction)
        for name, part in cells.items():
            self._total[name] = self._total[name] + part if name in self._total else part

    def dataset(self, period: Period, region: str, granules: Sequence[GranuleRecord]) -> xr.Dataset:
        """The means of what was added, which came from `granules`."""
        attributes: dict[str, Any] = {
            "instrument": ", ".join(sorted({granule.instrument for granule in granules})),
            "simulated": np.int8(granules[0].simulated),
            "region": region,
            "granules": np.int32(len(granules) - len(self._unreadable)),
            "unreadable_granules": np.int32(len(self._unreadable)),
        }
        if origins := sorted({one.columns_from for one in granules if one.columns_from}):
            own = ["Plumewatch"] if any(not one.columns_from for one in granules) else []
            attributes[COLUMNS_FROM] = ", ".join([*own, *origins])
        if self._max_cloud_fraction is not None:
            attributes["max_cloud_fraction"] = self._max_cloud_fraction
        return _dataset(self._total, self._window, period, attributes)


def netcdf_bytes(dataset: xr.Dataset, fill_value: float = np.nan) -> bytes:
    """Compressed netCDF-4. Only what varies in time has a fill value."""
    encoding: dict[Any, dict[str, Any]] = {
        name: {"_FillValue": fill_value if variable.ndim > 2 else None}
        | ({"zlib": True, "complevel": 1, "shuffle": True} if variable.ndim > 1 else {})
        for name, variable in dataset.variables.items()
    }
    with TemporaryDirectory(prefix="plumewatch-") as folder:
        path = Path(folder) / "grid.nc"
        with NETCDF_LOCK:
            dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
        return path.read_bytes()
