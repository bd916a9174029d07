"""Winds as GRIB 2, laid out as GFS has them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import eccodes
import numpy as np
from numpy.typing import ArrayLike

_PARAMETERS = {"UGRD": (2, 2), "VGRD": (2, 3), "HGT": (3, 5), "TMP": (0, 0)}  # category, number


def grib_messages(
    valid_time: datetime,
    step_hours: int,
    levels_hpa: Sequence[int],
    fields: Mapping[str, ArrayLike],
    step_deg: float = 10.0,
    **keys: Any,
) -> Iterator[tuple[str, int, bytes]]:
    """Name, level and message of each field on a global grid, north first and from longitude 0.

    `fields` are keyed UGRD, VGRD, HGT or TMP, and broadcast to (level, latitude, longitude). The
    model ran `step_hours` before `valid_time`. `keys` are further keys of ecCodes.
    """
    rows, columns = round(180 / step_deg) + 1, round(360 / step_deg)
    run = valid_time - timedelta(hours=step_hours)
    common = {
        "centre": 7,
        "dataDate": int(f"{run:%Y%m%d}"),
        "dataTime": int(f"{run:%H%M}"),
        "forecastTime": step_hours,
        "Ni": columns,
        "Nj": rows,
        "latitudeOfFirstGridPointInDegrees": 90.0,
        "latitudeOfLastGridPointInDegrees": -90.0,
        "longitudeOfFirstGridPointInDegrees": 0.0,
        "longitudeOfLastGridPointInDegrees": 360.0 - step_deg,
        "iDirectionIncrementInDegrees": step_deg,
        "jDirectionIncrementInDegrees": step_deg,
        "bitsPerValue": 14,
    }
    for place, level in enumerate(levels_hpa):
        for name, values in fields.items():
            category, number = _PARAMETERS[name]
            own = {"parameterCategory": category, "parameterNumber": number, "level": level}
            grid = np.broadcast_to(np.asarray(values, float), (len(levels_hpa), rows, columns))
            handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            try:
                for key, value in (common | own | keys).items():
                    eccodes.codes_set(handle, key, value)
                eccodes.codes_set_values(handle, grid[place].ravel())
                yield name, level, eccodes.codes_get_message(handle)
            finally:
                eccodes.codes_release(handle)
