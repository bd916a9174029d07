"""CSV (RFC 4180). An empty field is a missing value."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_alert.export.pixels import chosen_pixels, main_product, pixel_columns
from plumewatch_alert.geo.footprints import footprints
from plumewatch_alert.model.alerts import Alert
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.settings.archive import Bounds

_ALERT_COLUMNS = (
    "id", "event", "time", "instrument", "granule", "simulated", "volcano", "volcano_number",
    "so2_mass_kt", "so2_peak_du", "area_km2", "height_km", "height_source", "flight_level", "ash",
    "confidence", "reason",
)  # fmt: skip


def _field(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and (value.lstrip()[:1] in set("=+-@") or value[:1] in set("\t\r")):
        return f"'{value}"
    return value


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_field, row) for row in rows)
    return text.getvalue()


def table_csv(names: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """The columns `names` of `rows`, as UTF-8."""
    return _lines([names, *([row.get(name) for name in names] for row in rows)]).encode()


def alerts_csv(alerts: Iterable[Alert]) -> bytes:
    """One line for each alert. Its position is that of the plume's thickest part."""
    rows = (alert.properties() for alert in alerts)
    return table_csv((*_ALERT_COLUMNS[:-1], "latitude", "longitude", _ALERT_COLUMNS[-1]), rows)


def pixels_csv(
    products: Mapping[str, xr.Dataset], bounds: Bounds, only_detected: bool
) -> Iterator[bytes]:
    """One line for each retrieved pixel of a granule, in pieces."""
    main, columns = main_product(products), pixel_columns(products)
    chosen = chosen_pixels(columns, bounds, only_detected)
    time = columns.pop("time").astype("datetime64[ms]")
    yield _lines([("granule", "instrument", "simulated", "time", "area_km2", *columns)]).encode()
    attributes = main.attrs
    same = _lines(
        [
            (
                str(attributes["granule_id"]),
                str(attributes["instrument"]),
                bool(attributes["simulated"]),
            )
        ]
    )
    same = same.removesuffix("\r\n")
    formats = ["%.6g" if values.dtype.kind == "f" else "%d" for values in columns.values()]
    for name in ("latitude", "longitude"):
        formats[list(columns).index(name)] = "%.4f"
    line = ",".join(["%s", "%.5g", *formats])
    for pixels in footprints(main, chosen.reshape([main.sizes[name] for name in PIXEL])):
        times = np.datetime_as_string(time[pixels.index], timezone="UTC")
        cells = [times, pixels.area_km2, *(values[pixels.index] for values in columns.values())]
        rows = (line % row for row in zip(*(each.tolist() for each in cells), strict=True))
        blanked = (row.replace("nan", "").replace("NaT", "") for row in rows)
        yield "".join(f"{same},{row}\r\n" for row in blanked).encode()
