"""GOME-2's total columns from the AC SAF: HDF5, with the pixels in one list."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.eps import PLATFORMS
from plumewatch_ingest.readers.level2.columns import AerosolIndex, Columns, Estimate, located
from plumewatch_ingest.scans import Layout, advisory_where
from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory
from plumewatch_shared.model.instruments import find_instrument

_ORIGIN = "AC SAF total columns"
_COLUMN, _BY_HEIGHT = "TOTAL_COLUMNS/SO2", "DETAILED_RESULTS/SO2/VCDCorrected"
_BEST_KM = 6.0
_OTHER_HEIGHTS_KM = {0: 15.0, 2: 2.5}  # by their place in _BY_HEIGHT
_BACK_SCAN = 3
_FORWARD_SCAN = np.timedelta64(4500, "ms")
_LARGEST_DU = 1e6  # anything more is in molecules per square centimetre


def claims(root: netcdf.Group) -> bool:
    """Whether it has the groups of the total-column product, with or without SO2."""
    return {"GEOLOCATION", "TOTAL_COLUMNS"} <= root.groups.keys()


def _attribute(owner: Any, name: str) -> str:
    first = next(iter(np.ravel(owner.attrs.get(name, ""))), "")
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


class _Scans:
    """An open file, whose variables are given as forward scans by the pixels in each."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.about = file.get("META_DATA", file)
        contents = _attribute(self.about, "ProductContents")
        if _COLUMN not in file or (contents and "SO2" not in contents):
            raise InputError(f"it lacks {_COLUMN}; some of these files hold only other gases")
        self._count = self._need(_COLUMN).shape[:1]
        for name in ("LatitudeCentre", "LongitudeCentre"):
            self._need(f"GEOLOCATION/{name}")
        third, time = self._listed("GEOLOCATION/IndexInScan"), self._times()
        self._forward = third != _BACK_SCAN
        if not self._forward.any():
            raise InputError("it holds no pixels of a forward scan")
        third, time = third[self._forward], time[self._forward]
        line = np.cumsum(np.append(0, (np.diff(third) < 0) | (np.diff(time) > _FORWARD_SCAN)))
        slot = np.arange(len(line)) - np.searchsorted(line, line)
        self.layout = Layout.of_scans(line, slot, np.bincount(line)[line])
        self.time: Times = self.layout.place(time)

    def _need(self, path: str) -> Any:
        if path not in self._file:
            raise InputError(f"it lacks {path}")
        return self._file[path]

    def _stored(self, path: str) -> Any:
        if (variable := self._need(path)).shape[:1] != self._count:
            raise InputError(f"{path} does not have a value for each pixel of {_COLUMN}")
        return variable[...]

    def _listed(self, path: str) -> Floats:
        stored = self._stored(path)
        fill = np.ravel(self._file[path].attrs.get("FillValue", np.nan))[0]
        return np.where(stored == fill, np.nan, stored).astype(np.float32)

    def _times(self) -> Times:
        stored = self._stored("GEOLOCATION/Time")
        day, milliseconds = (stored[name].astype(float) for name in ("Day", "MillisecondOfDay"))
        counted = np.where(day > 0, day * 864e5 + milliseconds, np.nan)
        return netcdf.after(np.datetime64("1950-01-01"), counted)

    def floats(self, path: str) -> Floats:
        """A variable on the grid, with NaN for fill."""
        return self.layout.place(self._listed(path)[self._forward])

    def optional(self, path: str) -> Floats | None:
        """As `floats`, or None if the file lacks the variable."""
        return self.floats(path) if path in self._file else None

    def corners(self, name: str) -> Floats | None:
        """The four corners in the order that goes round a pixel."""
        corners = [self.optional(f"GEOLOCATION/{name}{letter}") for letter in "BDCA"]
        known = [corner for corner in corners if corner is not None]
        return np.stack(known, axis=-1) if len(known) == len(corners) else None

    def column_du(self, path: str) -> Estimate:
        """A column with its error, which is in percent before format 3."""
        column = self.floats(path)
        sizes = np.abs(column[np.isfinite(column)])
        in_molecules = sizes.size and np.median(sizes) > _LARGEST_DU
        per_du = MOLECULES_PER_CM2_PER_DU if in_molecules else 1
        if (error := self.optional(f"{path}_Error")) is not None:
            unit = _attribute(self._file[f"{path}_Error"], "Unit")
            early = _attribute(self.about, "ProductFormatVersion")[:1] in ("1", "2")
            if unit in ("%", "percent") or (early and unit != "DU"):
                error = np.abs(error * column) / 100
        return Estimate(column / per_du, None if error is None else error / per_du)

    def platform_and_orbit(self) -> tuple[str, int | None]:
        """The satellite and the orbit number; empty and None if the file does not say."""
        orbit = netcdf.whole_number(_attribute(self.about, "StartOrbitNumber"))
        return PLATFORMS.get(_attribute(self.about, "SatelliteID"), ""), orbit


@contextmanager
def _opened(path: Path) -> Iterator[_Scans]:
    """The netCDF library checks the file, but cannot read its compound times."""
    import h5py

    with netcdf.opened(path), h5py.File(path, "r", locking=False) as file:
        yield _Scans(file)


def describe(path: Path) -> Description:
    """What the file is, without reading its columns."""
    with _opened(path) as scans:
        platform, orbit = scans.platform_and_orbit()
        return Description(
            format_name="GOME-2 AC SAF total columns (level 2)",
            role=Role.COLUMNS,
            instrument="GOME-2",
            platform=platform,
            orbit=orbit,
            shape=scans.layout.shape,
            **period(scans.time),
        )


def _by_height_du(scans: _Scans) -> dict[float, Estimate]:
    by_height_du = {_BEST_KM: scans.column_du(_COLUMN)}
    if (stacked := scans.optional(_BY_HEIGHT)) is not None and stacked.ndim == 3:
        others = scans.column_du(_BY_HEIGHT)
        for place, height_km in _OTHER_HEIGHTS_KM.items():
            precision = None if others.precision is None else others.precision[..., place]
            by_height_du[height_km] = Estimate(others.value[..., place], precision)
    return by_height_du


def read_columns(request: Request) -> Columns:
    """The forward scans. A pixel whose ``SO2_Flag`` is set is kept, with a doubt."""
    with _opened(request.path) as scans:
        flag = scans.optional("DETAILED_RESULTS/SO2/SO2_Flag")
        pixels = located(
            scans.time,
            scans.floats("GEOLOCATION/LatitudeCentre"),
            scans.floats("GEOLOCATION/LongitudeCentre"),
            advisories=advisory_where(flag is not None and flag > 0, Advisory.DEGRADED_PROCESSING),
            latitude_bounds_deg=scans.corners("Latitude"),
            longitude_bounds_deg=scans.corners("Longitude"),
            solar_zenith_deg=scans.optional("GEOLOCATION/SolarZenithAngleCentre"),
            viewing_zenith_deg=scans.optional("GEOLOCATION/LineOfSightZenithAngleCentre"),
            cloud_fraction=scans.optional("CLOUD_PROPERTIES/CloudFraction"),
        )
        volcanic = scans.optional("DETAILED_RESULTS/SO2/SO2_Volcano_Flag")
        residue = scans.optional("DETAILED_RESULTS/AAI")
        pair_nm = find_instrument("GOME-2").aerosol_pair_nm
        return Columns(
            request.identity("GOME-2", *scans.platform_and_orbit()),
            _ORIGIN,
            pixels,
            _by_height_du(scans),
            _BEST_KM,
            detected=None if volcanic is None else volcanic > 0,
            aerosol=None if residue is None else AerosolIndex(residue, pair_nm, _ORIGIN),
        )
