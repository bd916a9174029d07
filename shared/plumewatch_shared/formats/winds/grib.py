"""Winds in GRIB 1 and 2, through ecCodes."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from functools import partial
from threading import Lock
from typing import Any

import eccodes
import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.eccodes_library import is_thread_safe, silence_eccodes
from plumewatch_shared.formats.winds.grib_messages import Field, isobaric_fields
from plumewatch_shared.model.wind_slices import (
    GEOPOTENTIAL_PER_KM,
    Axes,
    Quantity,
    WindSlice,
    WindSource,
    check_grid_size,
)

_QUANTITIES: dict[str, tuple[Quantity, float]] = {
    "u": ("eastward", 1.0),
    "v": ("northward", 1.0),
    "gh": ("height", 1e-3),
    "z": ("height", 1 / GEOPOTENTIAL_PER_KM),
}
_MISSING = 1e30
_DECODING = nullcontext() if is_thread_safe() else Lock()


@contextmanager
def _handle(source: WindSource, field: Field, *, values: bool) -> Iterator[Any]:
    silence_eccodes()
    with source.path.open("rb") as stream:
        message = field.message(stream, values=values)
    handle = None
    try:
        handle = eccodes.codes_new_from_message(message)
        yield handle
    except InputError:
        raise
    except (eccodes.CodesInternalError, ValueError) as error:
        cause = f"the GRIB field near byte {field.pieces[-1][0]} cannot be decoded ({error})"
        raise InputError(cause) from error
    finally:
        if handle is not None:
            eccodes.codes_release(handle)


def _axes(handle: Any) -> Axes:
    get = partial(eccodes.codes_get, handle)
    if (kind := get("gridType")) not in ("regular_ll", "regular_gg"):
        raise InputError(f"its grid is {kind}; ask for a regular latitude and longitude grid")
    check_grid_size(get("Nj"), get("Ni"))
    first, last = (get(f"latitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    latitude_deg = np.linspace(first, last, get("Nj"))
    if kind == "regular_gg":
        ascending = np.sort(eccodes.codes_get_array(handle, "distinctLatitudes"))
        latitude_deg = ascending if first < last else ascending[::-1]
    first, last = (get(f"longitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    sign = -1 if get("iScansNegatively") else 1
    span_deg = (sign * (last - first)) % 360 or 360
    return Axes(latitude_deg, first + sign * np.linspace(0, span_deg, get("Ni")))


def _values(
    source: WindSource, field: Field, factor: float, rows: Integers, columns: Integers
) -> Floats:
    with _DECODING, _handle(source, field, values=True) as handle:
        shape = eccodes.codes_get(handle, "Nj"), eccodes.codes_get(handle, "Ni")
        if eccodes.codes_get_size(handle, "values") != shape[0] * shape[1]:
            raise ValueError("its values do not fill its grid")
        eccodes.codes_set(handle, "missingValue", _MISSING)
        values = eccodes.codes_get_values(handle)
        by_column = eccodes.codes_get(handle, "jPointsAreConsecutive")
    grid = values.reshape(shape, order="F" if by_column else "C")[rows][:, columns]
    return np.where(np.abs(grid) < _MISSING / 2, grid * factor, np.nan)


def _time_s(handle: Any, kind: str) -> float:
    day, clock = (eccodes.codes_get(handle, f"{kind}{part}", int) for part in ("Date", "Time"))
    return datetime.strptime(f"{day:08}{clock:04}", "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()


def slices_in(source: WindSource) -> Iterator[WindSlice]:
    """The winds and heights on pressure levels, each at the time for which it is valid."""
    grids: dict[str, Axes] = {}
    with source.path.open("rb") as stream:
        fields = list(isobaric_fields(stream))
    for field in fields:
        with _handle(source, field, values=False) as handle:
            get = partial(eccodes.codes_get, handle)
            if (name := field.short_name or get("shortName")) not in _QUANTITIES:
                continue
            quantity, factor = _QUANTITIES[name]
            if (grid := get("md5GridSection")) not in grids:
                grids[grid] = _axes(handle)
            member = get("number") if eccodes.codes_is_defined(handle, "number") else 0
            yield WindSlice(
                quantity,
                _time_s(handle, "validity"),
                get("level", float) / (100 if get("typeOfLevel") == "isobaricInPa" else 1),
                (_time_s(handle, "data"), -member),
                grids[grid],
                source,
                partial(_values, source, field, factor),
            )
