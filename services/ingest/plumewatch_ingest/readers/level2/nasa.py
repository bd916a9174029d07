"""NASA's principal-component SO2: OMI's OMSO2 and OMPS's NMSO2-PCA-L2, whole or subsetted."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.level2.columns import AerosolIndex, Columns, Estimate, located
from plumewatch_ingest.readers.level2.variables import Variables
from plumewatch_ingest.scans import advisory_where
from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory

_HEIGHTS_KM = {"TRL": 3.0, "TRM": 8.0, "TRU": 13.0, "STL": 18.0}  # the centre of each profile
_BEST = "TRM"
_TAI93 = np.datetime64("1993-01-01", "ms")
# The days that began after a leap second, since 1993 (IERS Bulletin C).
_AFTER_LEAP_SECONDS = np.array(
    [
        *("1993-07", "1994-07", "1996-01", "1997-07", "1999-01"),
        *("2006-01", "2009-01", "2012-07", "2015-07", "2017-01"),
    ],
    "datetime64[ms]",
)
_SURFACE_BITS, _LAND, _GLINT_POSSIBLE = 0b1111, 1, 1 << 4  # of OMI's GroundPixelQualityFlags
_OMI_SWATH = "HDFEOS/SWATHS/OMI Total Column Amount SO2"


@dataclass(frozen=True)
class _Layout:
    instrument: str
    product: str
    data: str
    geolocation: str
    corners: tuple[str, str]
    aerosol_pair_nm: tuple[float, float]


_LAYOUTS = (
    _Layout(
        "OMI",
        "OMSO2",
        f"{_OMI_SWATH}/Data Fields",
        f"{_OMI_SWATH}/Geolocation Fields",
        ("TiledCornerLatitude", "TiledCornerLongitude"),
        (342.5, 367.0),
    ),
    _Layout(
        "OMPS",
        "NMSO2",
        "SCIENCE_DATA",
        "GEOLOCATION_DATA",
        ("LatitudeCorner", "LongitudeCorner"),
        (340.0, 378.5),
    ),
)


def _layout_of(root: netcdf.Group) -> _Layout | None:
    endings = ("", "_PBL", *(f"_{profile}" for profile in _HEIGHTS_KM))
    for layout in _LAYOUTS:
        paths = (f"{layout.data}/ColumnAmountSO2{ending}" for ending in endings)
        if any(netcdf.find(root, path) is not None for path in paths):
            return layout
    return None


def claims(root: netcdf.Group) -> bool:
    """Whether it has SO2 columns in the group where OMSO2 or NMSO2 has them."""
    return _layout_of(root) is not None


def _from_tai93(seconds: Floats) -> Times:
    counted = netcdf.after(_TAI93, 1000 * seconds)
    leaps = _AFTER_LEAP_SECONDS + np.arange(len(_AFTER_LEAP_SECONDS)) * np.timedelta64(1, "s")
    return counted - np.searchsorted(leaps, counted) * np.timedelta64(1, "s")


def _from_text(variable: netcdf.Variable) -> Times:
    """ISO 8601 for each scan, as strings or as rows of characters. A blank one is NaT."""
    times = []
    for stored in variable[:]:
        text = stored if isinstance(stored, str) else bytes(stored).decode(errors="replace")
        found = re.match(r"\s*(\d{4}-\d\d-\d\dT\d\d:\d\d):(\d\d(?:\.\d+)?)", text)
        milliseconds = np.timedelta64(round(1000 * float(found[2])) if found else 0, "ms")
        times.append(np.datetime64(found[1] if found else "NaT", "ms") + milliseconds)
    return np.array(times, "datetime64[ms]")


def _scan_times(file: Variables, layout: _Layout, scans: int) -> Times:
    for name in ("UTC_CCSDS_A", "TimeUTC", "Time"):
        if (variable := file.find(f"{layout.geolocation}/{name}")) is None:
            continue
        if variable.shape[:1] != (scans,):
            raise InputError(f"{layout.geolocation}/{name} should have one value for each scan")
        if name != "Time":
            return _from_text(variable)
        if "1993-01-01" in str(netcdf.attribute(variable, "units", "1993-01-01")):
            return _from_tai93(netcdf.floats(variable, kind=float))
        return netcdf.times(variable)
    raise InputError(f"it lacks {layout.geolocation}/Time")


def _platform_and_orbit(root: netcdf.Group, layout: _Layout, name: str) -> tuple[str, int | None]:
    """The subsetter drops the orbit's number from the file, but keeps it in the name."""
    attributes = netcdf.find(root, "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES") or root
    orbit = netcdf.whole_number(netcdf.attribute(attributes, "OrbitNumber"))
    if orbit is None and (named := re.search(r"[-_]o(\d{5,6})_", name)):
        orbit = int(named[1])
    platform = "Aura" if layout.instrument == "OMI" else netcdf.attribute(root, "PlatformShortName")
    return str(platform or ""), orbit


def _opened(root: netcdf.Group) -> tuple[Variables, _Layout]:
    if (layout := _layout_of(root)) is None:
        raise InputError("it is neither OMSO2 nor NMSO2")
    file = Variables(root, grid=f"{layout.data}/ColumnAmountSO2_{_BEST}")
    file.need(f"{layout.geolocation}/Latitude")
    file.need(f"{layout.geolocation}/Longitude")
    return file, layout


def describe(path: Path) -> Description:
    """What the file is, without reading its columns."""
    with netcdf.opened(path) as root:
        file, layout = _opened(root)
        platform, orbit = _platform_and_orbit(root, layout, path.name)
        return Description(
            format_name=f"NASA {layout.product} (level 2)",
            role=Role.COLUMNS,
            instrument=layout.instrument,
            platform=platform,
            orbit=orbit,
            **period(_scan_times(file, layout, file.shape[0])),
            shape=file.shape,
        )


def _aerosol(file: Variables, layout: _Layout, origin: str) -> AerosolIndex | None:
    if (residue := file.optional(f"{layout.data}/UVAerosolIndex")) is None:
        return None
    flags = file.flags(f"{layout.geolocation}/GroundPixelQualityFlags")
    glint = (flags & _GLINT_POSSIBLE != 0) & (flags & _SURFACE_BITS != _LAND)
    glint &= layout.instrument == "OMI"
    return AerosolIndex(residue, layout.aerosol_pair_nm, origin, glint)


def read_columns(request: Request) -> Columns:
    """The columns for the four volcanic profiles. The row anomaly is dropped."""
    with netcdf.opened(request.path) as root:
        file, layout = _opened(root)
        data, place, origin = layout.data, layout.geolocation, f"NASA {layout.product}"
        anomaly = file.flags(f"{data}/Flag_SAA") == 1
        pixels = located(
            _scan_times(file, layout, file.shape[0])[:, None],
            file.floats(f"{place}/Latitude"),
            file.floats(f"{place}/Longitude"),
            unusable=file.flags(f"{data}/Flag_RowAnomaly") == 1,
            advisories=advisory_where(anomaly, Advisory.SOUTH_ATLANTIC_ANOMALY),
            latitude_bounds_deg=file.corners(f"{place}/{layout.corners[0]}"),
            longitude_bounds_deg=file.corners(f"{place}/{layout.corners[1]}"),
            solar_zenith_deg=file.optional(f"{place}/SolarZenithAngle"),
            viewing_zenith_deg=file.optional(f"{place}/ViewingZenithAngle"),
            cloud_fraction=file.optional(f"{data}/CloudFraction"),
            cloud_pressure_hpa=file.optional(f"{data}/CloudPressure"),
        )
        by_height_du = {
            height_km: Estimate(column_du)
            for profile, height_km in _HEIGHTS_KM.items()
            if (column_du := file.optional(f"{data}/ColumnAmountSO2_{profile}")) is not None
        }
        slant = file.optional(f"{data}/SlantColumnAmountSO2")
        platform, orbit = _platform_and_orbit(root, layout, request.file_name)
        return Columns(
            request.identity(layout.instrument, platform, orbit),
            origin,
            pixels,
            by_height_du,
            _HEIGHTS_KM[_BEST],
            slant_du=None if slant is None else Estimate(slant / MOLECULES_PER_CM2_PER_DU),
            aerosol=_aerosol(file, layout, origin),
        )
