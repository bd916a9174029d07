"""The swath and grid files of the Bremen GOME-2 volcanic SO2 service.

Both follow section 7 of the IUP Bremen algorithm document of the SAVAA project.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from plumewatch_alert.archive.gridding import flat
from plumewatch_alert.export.pixels import Columns, chosen_pixels, main_product, pixel_columns
from plumewatch_alert.geo.footprints import footprints
from plumewatch_alert.geo.grid import Window
from plumewatch_shared.arrays import Floats
from plumewatch_shared.formats.products import NOT_AN_ADVISORY, PIXEL
from plumewatch_shared.settings.archive import Bounds
from plumewatch_shared.version import __version__

SWATH_IDENTIFIER = "*<Binary PC Slant File V1.00>"
ASP_MISSING = -9999999
_FIRST_LINE_ROOM = 64
_FIRST_CORNER = 30  # counted from 0
_EXACT_FLAGS = 2**24 - 1  # what a float32 holds exactly
# Label, and the name in `pixel_columns`. The document's columns stand where its table 3 has them.
_FIRST_COLUMNS = (
    ("Uhrzeit [h]", "hours"),
    ("Sonnen-Zenitwinkel [°]", "solar_zenith_angle_deg"),
    ("Day [since 1970-01-01]", "day"),
    ("Latitude [°]", "latitude"),
    ("Longitude [°]", "longitude"),
    ("SubSet [-64..64], < 0 = Back]", "ground_pixel"),
    ("LineOfSight [°]", "viewing_zenith_angle_deg"),
    ("RelAzimuth [°]", "relative_azimuth_angle_deg"),
    ("Slant column [DU]", "so2_slant_column_du"),
    ("Slant column precision [DU]", "so2_slant_column_precision_du"),
    ("Vertikale Spalte SO2 [DU]", "so2_column_du"),
    ("Fit-Fehler SO2 [%]", "error_percent"),
    ("Chi-square [1]", "chi_square"),
    ("Layer height [km]", "so2_layer_height_km"),
    ("Detected [0, 1]", "so2_detected"),
    ("Quality flags [bits]", "quality_flags"),
    ("Residue [1]", "residue"),
    ("Scanline [from 0]", "scanline"),
)
_LAST_COLUMNS = (
    *((f"{name}{corner} [°]", "") for corner in range(1, 5) for name in ("Lat", "Long")),
    ("FRESCO cloud cover [0..1]", "cloud_fraction"),
    ("FRESCO cloud top pressure [mbar]", "cloud_pressure_hpa"),
)


def _header_lines(lines: Sequence[str]) -> bytes:
    """Text from a file stays on its own line."""
    text = "".join(f"* {' '.join(line.split())}\r\n" for line in lines)
    return text.encode("latin-1", "replace")


def _origin(instrument: str, simulated: bool) -> list[str]:
    return [
        f"Instrument: {instrument}",
        "Data: " + ("SIMULATED, NOT A MEASUREMENT" if simulated else "measured"),
        f"Made by Plumewatch {__version__}. {NOT_AN_ADVISORY}",
    ]


def _derived(columns: Columns) -> Columns:
    day, hours = np.divmod((columns["time"] - np.datetime64(0, "s")) / np.timedelta64(1, "h"), 24)
    missing = np.full(len(day), np.nan)
    signal, precision = (
        columns.get(ultraviolet, columns.get(infrared, missing))
        for ultraviolet, infrared in (
            ("so2_slant_column_du", "so2_index_anomaly_k"),
            ("so2_slant_column_precision_du", "so2_index_precision_k"),
        )
    )
    error = np.divide(100 * precision, np.abs(signal), out=missing.copy(), where=signal != 0)
    flags = columns["quality_flags"] & _EXACT_FLAGS
    return {"day": day, "hours": hours, "error_percent": error, "quality_flags": flags}


def swath_file(
    products: Mapping[str, xr.Dataset], bounds: Bounds, only_detected: bool
) -> Iterator[bytes]:
    """A text header, then 40 little-endian float32 for each retrieved pixel, in pieces."""
    main, columns = main_product(products), pixel_columns(products)
    chosen = chosen_pixels(columns, bounds, only_detected)
    columns |= _derived(columns)
    heights = [
        (f"Column at {km:g} km [DU]", f"so2_vertical_column_at_{km:g}km_du")
        for km in (main["plume_height"].values if "plume_height" in main else ())
    ]
    layout = [*_FIRST_COLUMNS, *heights, *[("Unused", "")] * _FIRST_CORNER][:_FIRST_CORNER]
    layout += _LAST_COLUMNS
    notes = [
        f"Granule: {main.attrs['granule_id']}",
        *_origin(str(main.attrs["instrument"]), bool(main.attrs["simulated"])),
        "Missing values are NaN. The cloud columns hold what the retrieval used, from any source.",
    ]
    rest = _header_lines([*(label for label, _ in layout), *notes])
    size = (len(rest) + _FIRST_LINE_ROOM) // 4 * 4  # so that the numbers can be mapped into memory
    first = f"{SWATH_IDENTIFIER} {size} {len(layout)}\r\n".encode()
    yield (first + rest.rstrip()).ljust(size - 2) + b"\r\n"
    for pixels in footprints(main, chosen.reshape([main.sizes[name] for name in PIXEL])):
        table = np.full((len(pixels.index), len(layout)), np.nan, "<f4")
        for number, (_, name) in enumerate(layout):
            if name in columns:
                table[:, number] = columns[name][pixels.index]
        for offset, axis in enumerate(("latitude", "longitude")):
            name = f"{axis}_bounds"
            given = flat(main[name])[:, pixels.index] if name in main else np.nan
            corners = np.where(np.isfinite(given), given, getattr(pixels, f"{axis}_deg"))
            table[:, _FIRST_CORNER + offset : _FIRST_CORNER + 8 : 2] = corners.T
        yield table.tobytes()


def asp_file(
    values: Floats, window: Window, factor: float, title: str, instrument: str, simulated: bool
) -> bytes:
    """A grid (south to north, by west to east) as whole multiples of `factor`; NaN is missing."""
    latitudes, longitudes = window.centres_deg
    lines = [title, *_origin(instrument, simulated)]
    for name, centres, step in zip(
        ("Latitude", "Longitude"), window.centres_deg, window.grid.step_deg, strict=True
    ):
        lines += [
            f"{name} start: {centres[0]:.10g}",
            f"{name} end: {centres[-1]:.10g}",
            f"{name} step: {step:.10g}",
        ]
    parts = [_header_lines([*lines, f"Factor: {factor:g}", f"Missing value: {ASP_MISSING}"])]
    whole = np.where(np.isfinite(values), np.round(values / factor), ASP_MISSING).astype(int)
    for latitude, row in zip(latitudes, whole.reshape(-1, len(longitudes)), strict=True):
        parts += [f"* {latitude:.10g}\r\n".encode(), "".join(f"{n}\r\n" for n in row).encode()]
    return b"".join(parts)
