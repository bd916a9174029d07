"""An observed cloud as input files for HYSPLIT and FALL3D, keyed by file name."""

import json
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_alert.archive.gridded import netcdf_bytes
from plumewatch_alert.archive.periods import midnight
from plumewatch_alert.export.cloud import ObservedCloud
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.formats.products import NOT_AN_ADVISORY
from plumewatch_shared.geometry import wrap_longitude_deg
from plumewatch_shared.version import __version__

CLOUD_FORMAT_VERSION = 1
RELEASE_MINUTES = 5
PARTICLES_PER_RECORD = 10
FILL_VALUE = -9999.0  # FALL3D finds missing values by comparing, which NaN would defeat
_KG_PER_KT = 1e6
_WGS_84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}
# FALL3D 8.2's built-in dictionary has no name for the tracer's attribute, so it needs this one.
_DICTIONARY = (
    (1, "DIM_LON", "lon"),
    (2, "DIM_LAT", "lat"),
    (3, "DIM_TIME", "time"),
    (10, "VAR_LON", "longitude"),
    (11, "VAR_LAT", "latitude"),
    (12, "VAR_TIME", "time"),
    (13, "VAR_MASS", "mass_loading"),
    (14, "VAR_HTOP", "cloud_top_height"),
    (15, "VAR_THICK", "cloud_thickness"),
    (16, "VAR_ERROR", "mass_error"),
    (21, "ATR_SENSOR", "instrument"),
    (23, "ATR_RESOL", "resolution"),
    (24, "ATR_TRACER", "tracer_type"),
)


def _text(*lines: str) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def _cloud_dataset(cloud: ObservedCloud) -> xr.Dataset:
    def cells(values: Floats, long_name: str, units: str) -> tuple[Any, ...]:
        known = np.where(cloud.observed, values, np.nan).astype(np.float32)
        attributes = {"long_name": long_name, "units": units, "grid_mapping": "crs"}
        return ("time", "lat", "lon"), known[None], attributes

    kt_per_du = SO2_KT_PER_DU_KM2 * cloud.window.area_km2
    latitude, longitude = cloud.window.centres_deg
    day = cloud.time.date()
    seconds = (cloud.time - midnight(day)).total_seconds()
    variables = {
        "time": ("time", [seconds], {"units": f"seconds since {day} 00:00:00"}),
        "latitude": ("lat", latitude, {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": ("lon", longitude, {"standard_name": "longitude", "units": "degrees_east"}),
        "crs": ((), np.int32(0), _WGS_84),
        "mass_loading": cells(cloud.mass_kt / kt_per_du, "SO2 column of the cloud", "DU"),
        "mass_error": cells(cloud.error_kt / kt_per_du, "noise of the pixels' columns", "DU"),
        "cloud_top_height": cells(cloud.top_km, "top of the cloud above sea level", "km"),
        "cloud_thickness": cells(cloud.top_km - cloud.base_km, "assumed thickness", "km"),
    }
    # FALL3D reads the long names. GDAL places a grid by variables named as its dimensions.
    variables |= {"lat": variables["latitude"], "lon": variables["longitude"]}
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Plumewatch observed SO2 cloud",
        "comment": f"{NOT_AN_ADVISORY} A mass_loading of 0 was observed and is no part of this "
        "cloud; a missing one was not observed.",
        "tracer_type": "SO2",
        "instrument": cloud.facts["instrument"],
        "resolution": f"{cloud.window.grid.step_deg[0]:g} deg",
        "height_source": cloud.facts["height_source"],
        "simulated": np.int8(cloud.facts["simulated"]),
        "plumewatch_version": __version__,
        "format_version": np.int32(CLOUD_FORMAT_VERSION),
    }
    return xr.Dataset(variables, attrs=attributes)


def _common_files(cloud: ObservedCloud) -> dict[str, bytes]:
    facts = {"format_version": CLOUD_FORMAT_VERSION, **cloud.facts}
    return {
        "cloud.nc": netcdf_bytes(_cloud_dataset(cloud), FILL_VALUE),
        "cloud.json": (json.dumps(facts, indent=2, ensure_ascii=False) + "\n").encode(),
    }


def fall3d_files(cloud: ObservedCloud) -> dict[str, bytes]:
    """The file to insert, its dictionary, and the block of the ``.inp`` file that names them."""
    return _common_files(cloud) | {
        "cloud.tbl": _text(*(f"{number} {kind} {name}" for number, kind, name in _DICTIONARY)),
        "insertion.inp": _text(
            "INSERTION_DATA",
            "  INSERTION_FILE = cloud.nc",
            "  INSERTION_DICTIONARY_FILE = cloud.tbl",
            "  INSERTION_TIME_SLAB = 1",
        ),
    }


def hysplit_files(cloud: ObservedCloud) -> dict[str, bytes]:
    """``EMITIMES`` in kg an hour, with the namelist and the start of ``CONTROL`` that it needs.

    Each cell is a vertical line source with the cell's area: a record at the base that has the
    rate, and one at the top that has none.
    """
    step_s = 60 * RELEASE_MINUTES
    start = datetime.fromtimestamp(cloud.time.timestamp() // step_s * step_s, UTC)
    latitudes, longitudes = cloud.window.centres_deg
    longitudes = wrap_longitude_deg(longitudes)
    places, records = [], []
    for row, column in zip(*np.nonzero(cloud.mass_kt > 0), strict=True):
        kg_per_hour = cloud.mass_kt[row, column] * _KG_PER_KT * 60 / RELEASE_MINUTES
        area_m2 = cloud.window.area_km2[row, column] * 1e6
        for heights_km, rate in ((cloud.base_km, kg_per_hour), (cloud.top_km, 0)):
            height_m = 1000 * heights_km[row, column]
            places.append(f"{latitudes[row]:.4f} {longitudes[column]:.4f} {height_m:.0f}")
            when = f"{start:%Y %m %d %H %M} {RELEASE_MINUTES:04}"
            records.append(f"{when} {places[-1]} {rate:.5e} {area_m2:.5e} 0")
    particles = PARTICLES_PER_RECORD * RELEASE_MINUTES * len(records)
    simulated = " SIMULATED DATA" if cloud.facts["simulated"] else ""
    return _common_files(cloud) | {
        "EMITIMES": _text(
            f"YYYY MM DD HH DURATION(hhhh) #RECORDS{simulated}",
            "YYYY MM DD HH MM DURATION(hhmm) LAT LON HGT(m,MSL) RATE(kg/h) AREA(m2) HEAT(w)",
            f"{start:%Y %m %d %H} 9999 {len(records)}",
            *records,
        ),
        "CONTROL.start": _text(f"{start:%y %m %d %H}", str(len(places)), *places),
        "SETUP.CFG": _text(
            " &SETUP",
            " efile = 'EMITIMES',",
            " kmsl = 1,",
            " delt = 1.0,",
            f" numpar = {particles},",
            f" maxpar = {2 * particles},",
            " /",
        ),
    }
