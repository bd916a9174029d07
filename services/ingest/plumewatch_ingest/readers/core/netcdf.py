"""Opening netCDF safely: one thread at a time, sizes checked, and every fault an `InputError`."""

import math
import re
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import netCDF4
import numpy as np
import scipy  # which loads its slow io module only when that is used
import xarray as xr
from numpy.typing import NDArray

from plumewatch_ingest.limits import MOST_SCANLINES, check_declared
from plumewatch_ingest.readers.core.hdf5_guard import check_self_contained
from plumewatch_ingest.readers.core.netcdf_views import FlatGroup, flattened, in_usual_order
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.netcdf_classic import check_classic_header
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name

Group = Any  # a netCDF4.Dataset or Group, whose annotations do not follow paths
Variable = Any
Item = TypeVar("Item")

DEFAULT_FILL = 9.9e36  # and above: what a writer leaves where it wrote nothing
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x05", *_CLASSIC)


def recognises(head: bytes) -> bool:
    """Whether this is netCDF of any version."""
    return head.startswith(_SIGNATURES)


def _check_length(path: Path, root: Group) -> None:
    """The netCDF library reads zeros beyond the end of a netCDF-3 file; SciPy's reader objects."""
    with path.open("rb") as stream:
        signature = stream.read(4)
        stream.seek(0)
        whole = not signature.startswith(b"CDF") or (
            sum(map(_bytes, root.variables.values())) < path.stat().st_size
        )
        if whole and signature in _CLASSIC:
            whole = False
            with suppress(ValueError, TypeError, IndexError):
                scipy.io.netcdf_file(stream, mmap=True).close()
                whole = True
    if not whole:
        raise InputError("the netCDF file is cut short; copy or download it again")


def _bytes(variable: Variable) -> int:
    return math.prod(variable.shape) * getattr(variable.dtype, "itemsize", 8)


def _check_sizes(root: Group, file_bytes: int) -> None:
    groups = [root]
    for group in groups:
        groups += group.groups.values()
        for name, variable in group.variables.items():
            check_declared(name, _bytes(variable), file_bytes)


@contextmanager
def opened(path: Path) -> Iterator[Group]:
    """The root group, with the lock held. A generator that yields inside this needs `in_turns`."""
    try:
        with NETCDF_LOCK, netcdf_name(path) as name:
            check_classic_header(path)
            check_self_contained(path)
            # Irradiance files have types that the library skips, with a warning.
            with warnings.catch_warnings(action="ignore"):
                root = netCDF4.Dataset(name)
            with root:
                with warnings.catch_warnings(action="ignore"):
                    _check_length(path, root)
                _check_sizes(root, path.stat().st_size)
                root.set_auto_maskandscale(False)
                yield root
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
        detail = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"the netCDF file is damaged or cut short ({detail})") from error


@contextmanager
def lazy_dataset(path: Path) -> Iterator[xr.Dataset]:
    """The root group of `opened` as a dataset, with its times left as numbers."""
    with opened(path) as root:
        store = xr.backends.NetCDF4DataStore(root)
        yield xr.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)


def in_turns(items: Generator[Item, None, None]) -> Iterator[Item]:
    """Pass on items from inside `opened`, giving up the lock while each is being used."""
    with closing(items):
        for item in items:
            NETCDF_LOCK.release()
            try:
                yield item
            finally:
                NETCDF_LOCK.acquire()


def find(group: Group, path: str) -> Variable | None:
    """The variable or group at a path, even if the groups were flattened or the axes reordered."""
    found = None
    if not isinstance(group, FlatGroup):
        with suppress(KeyError, IndexError):
            found = group[path]
    if found is None:
        found = flattened(group, path)
    return in_usual_order(found) if isinstance(found, netCDF4.Variable) else found


def need(group: Group, path: str, shape: tuple[int, ...] | None = None) -> Variable:
    """The variable at a path, or an `InputError` that names it."""
    if (variable := find(group, path)) is None:
        raise InputError(f"it lacks {path}")
    if shape is not None and variable.shape != shape:
        raise InputError(f"{path} has the shape {variable.shape}, and should have {shape}")
    return variable


def attribute(owner: Group | Variable, name: str, default: Any = None) -> Any:
    """One attribute, without touching the others, some of which the library cannot read."""
    try:
        return owner.getncattr(name)
    except (AttributeError, KeyError):
        return default


def whole_number(value: Any) -> int | None:
    """An attribute or a scalar as a count, if it is one."""
    try:
        number = float(np.ravel(value)[0])
    except (TypeError, ValueError, IndexError):
        return None
    return int(number) if 0 <= number < 2**31 else None


def decoder(variable: Variable, kind: type = np.float32) -> Callable[[NDArray[Any]], Floats]:
    """From stored values, which it may overwrite, to floats with NaN for fill. It needs no lock."""
    names = "_FillValue", "scale_factor", "add_offset"
    stated_fill, scale, offset = (attribute(variable, name) for name in names)

    def decode(stored: NDArray[Any]) -> Floats:
        usual_fill = netCDF4.default_fillvals.get(stored.dtype.str[1:])
        fill = usual_fill if stated_fill is None else stated_fill
        with np.errstate(over="ignore", invalid="ignore"):
            values: Floats = np.asarray(stored, kind)
            low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
            ordinary = low > -DEFAULT_FILL and high < DEFAULT_FILL and stored.dtype == kind
            if not (ordinary and isinstance(fill, Real) and not low <= float(fill) <= high):
                values[(np.abs(values) >= DEFAULT_FILL) | (stored == fill)] = np.nan
        if scale is not None or offset is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                values *= 1 if scale is None else scale
                values += 0 if offset is None else offset
            values[~(np.abs(values) < DEFAULT_FILL)] = np.nan
        return values

    return decode


def floats(variable: Variable, index: Any = ..., kind: type = np.float32) -> Floats:
    """A variable or a part of it, with NaN for fill."""
    return decoder(variable, kind)(variable[index])


def flags(stored: NDArray[Any]) -> NDArray[Any]:
    """Flags as integers, also where xarray has made them floats. A missing one has every bit."""
    if stored.dtype.kind != "f":
        return stored
    return np.where(np.abs(stored) < 2**32, stored, -1).astype(np.int64)


def indices(group: Group, name: str, count: int) -> Integers | None:
    """What an index variable says: the places, in the whole file, of the `count` that were kept."""
    if (variable := find(group, name)) is None or getattr(variable, "shape", None) != (count,):
        return None
    values = floats(variable, kind=float)
    if not ((values >= 0) & (values < MOST_SCANLINES) & (values % 1 == 0)).all():
        return None
    return values.astype(np.int32) if len(np.unique(values)) == count else None


def after(epoch: np.datetime64, milliseconds: Floats) -> Times:
    """Times from offsets; NaT where an offset is NaN or absurd."""
    known = np.abs(milliseconds) < 1e14
    offset = np.round(np.where(known, milliseconds, 0)).astype("timedelta64[ms]")
    return np.where(known, epoch.astype("datetime64[ms]") + offset, np.datetime64("NaT", "ms"))


def time_origin(units: object) -> np.datetime64 | None:
    """The time in UTC that follows "since" in CF units, if one does."""
    since = str(units).partition(" since ")[2]
    with suppress(ValueError, TypeError, OverflowError), warnings.catch_warnings(action="ignore"):
        origin = netCDF4.num2date([0], f"seconds since {since}", "proleptic_gregorian")
        return np.datetime64(np.asarray(origin).item().isoformat(), "ms")
    return None


def milliseconds(variable: Variable, index: Any = ...) -> Floats:
    """A duration, or a time after its origin, in any unit. None stated means milliseconds."""
    unit = re.split(r" (?:since|after|from) ", str(attribute(variable, "units", "")))[0]
    values = floats(variable, index, float)
    values[values == np.iinfo(np.int64).min] = np.nan  # xarray's missing time
    return values * conversion_factor(variable.name, unit, "ms")


def times(variable: Variable) -> Times:
    """A variable with units such as ``seconds since 2000-01-01``."""
    if (origin := time_origin(attribute(variable, "units"))) is None:
        raise InputError(f"{variable.name} needs units such as 'seconds since 2000-01-01'")
    return after(origin, milliseconds(variable))
