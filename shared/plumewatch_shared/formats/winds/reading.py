"""From files of any known kind to `Winds`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.winds import grib_messages, netcdf
from plumewatch_shared.model.wind_slices import WindSlice, WindSource
from plumewatch_shared.physics.winds import USUAL_GAP_S, Winds


def _named(path: Path) -> WindSource:
    return WindSource(path, path.name.encode(errors="replace").decode())


def slices_in(file: Path | WindSource) -> list[WindSlice]:
    """What a file holds, from its headers alone. An `InputError` names the file."""
    source = _named(file) if isinstance(file, Path) else file
    try:
        with source.path.open("rb") as stream:
            head = stream.read(256)
        if head.startswith((b"\x89HDF", b"CDF")):
            slices = netcdf.slices_in(source)
        elif grib_messages.recognises(head):
            from plumewatch_shared.formats.winds import grib  # ecCodes is slow to import

            slices = list(grib.slices_in(source))
        else:
            raise InputError("winds must be GRIB or netCDF" if head else "the file is empty")
    except OSError as error:
        raise InputError(str(error.strerror).lower(), str(source.path)) from error
    except InputError as error:
        raise InputError(error.cause, source.name) from error
    if not (slices := [found for found in slices if 0 < found.pressure_hpa <= 1100]):
        raise InputError("it has no u and v winds on pressure levels", source.name)
    return slices


def _winds_of(slices: Sequence[WindSlice]) -> Winds:
    if not (winds := Winds(slices)).series:
        names = ", ".join(dict.fromkeys(found.source.name for found in slices))
        cause = "u and v are not both there for any time and pressure level"
        raise InputError(cause if slices else "no file of winds was given", names or None)
    return winds


def read_winds(files: Iterable[Path | WindSource]) -> Winds:
    """The winds in the files together. Values are read only when and where they are needed."""
    return _winds_of([found for file in files for found in slices_in(file)])


def winds_between(
    sources: Sequence[WindSource], simulated: bool, start_s: float, end_s: float
) -> Winds | None:
    """Of the files for a period and just beyond it; or of the nearest, to say what is lacking.

    The demonstration's winds serve only a `simulated` granule, and come first for one.
    """

    def gap_s(source: WindSource) -> float:
        return max(source.period_s[0] - end_s, start_s - source.period_s[1], 0.0)

    furthest_s = min(map(gap_s, sources), default=0.0) + 2 * USUAL_GAP_S
    slices = [one for source in sources if gap_s(source) <= furthest_s for one in slices_in(source)]
    invented = simulated and any(one.invented for one in slices)
    slices = [one for one in slices if one.invented == invented]
    return _winds_of(slices) if slices else None
