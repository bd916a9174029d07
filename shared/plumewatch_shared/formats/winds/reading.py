"""From files of any known kind to `Winds`."""

from collections.abc import Iterable
from pathlib import Path

from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.winds import grib_messages, netcdf
from plumewatch_shared.model.wind_slices import WindSlice, WindSource
from plumewatch_shared.physics.winds import Winds


def slices_in(path: Path, name: str | None = None) -> list[WindSlice]:
    """What a file holds, from its headers alone. An `InputError` names the file."""
    source = WindSource(path, name or path.name.encode(errors="replace").decode())
    try:
        with path.open("rb") as stream:
            head = stream.read(256)
        if head.startswith((b"\x89HDF", b"CDF")):
            slices = netcdf.slices_in(source)
        elif grib_messages.recognises(head):
            from plumewatch_shared.formats.winds import grib  # ecCodes is slow to import

            slices = list(grib.slices_in(source))
        else:
            raise InputError("winds must be GRIB or netCDF" if head else "the file is empty")
    except OSError as error:
        raise InputError(str(error.strerror).lower(), str(path)) from error
    except InputError as error:
        raise InputError(error.cause, source.name) from error
    if not (slices := [found for found in slices if 0 < found.pressure_hpa <= 1100]):
        raise InputError("it has no u and v winds on pressure levels", source.name)
    return slices


def read_winds(paths: Iterable[Path]) -> Winds:
    """The winds in the files together. Values are read only when and where they are needed."""
    slices = [found for path in paths for found in slices_in(path)]
    if not (winds := Winds(slices)).series:
        names = ", ".join(dict.fromkeys(found.source.name for found in slices))
        cause = "u and v are not both there for any time and pressure level"
        raise InputError(cause if slices else "no file of winds was given", names or None)
    return winds
