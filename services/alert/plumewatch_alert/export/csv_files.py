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

# The first release's come first, in their order.
_ALERT_COLUMNS = (
    "id", "event", "time", "instrument", "granule", "simulated", "volcano", "volcano_number",
    "so2_mass_kt", "so2_peak_du", "area_km2", "height_km", "height_source", "flight_level", "ash",
    "confidence", "latitude", "longitude", "reason", "ash_status", "so2_mass_low_kt",
    "so2_mass_high_kt", "height_low_km", "height_high_km", "caveats", "source_confidence", "rivals",
    "columns_from", "onset_earliest", "onset_latest", "so2_flux_t_per_day",
    "so2_flux_low_t_per_day", "so2_flux_high_t_per_day", "moving_towards_deg", "speed_kt",
    "overrides", "measured_volcano", "measured_so2_mass_kt", "measured_height_km",
    "measured_ash_status", "routine", "dismissed", "withdrawn",
)  # fmt: skip
_RANGE_COLUMNS = {
    "so2_mass_range_kt": ("so2_mass_low_kt", "so2_mass_high_kt"),
    "height_range_km": ("height_low_km", "height_high_km"),
    "onset_range": ("onset_earliest", "onset_latest"),
    "so2_flux_range_t_per_day": ("so2_flux_low_t_per_day", "so2_flux_high_t_per_day"),
}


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


def _alert_row(alert: Alert) -> dict[str, Any]:
    row = alert.properties()
    for name, columns in _RANGE_COLUMNS.items():
        row.update(zip(columns, row[name] or (), strict=False))
    row.update((f"measured_{name}", value) for name, value in (row["measured"] or {}).items())
    if alert.winds and (motion := alert.winds.motion):
        row.update(moving_towards_deg=motion.towards_deg, speed_kt=motion.speed_kt)
    overrides = ["source", *alert.overrides] if alert.source_overridden else alert.overrides
    return row | {
        "caveats": " ".join(alert.caveats),
        "rivals": "; ".join(rival.volcano for rival in alert.rivals),
        "overrides": " ".join(overrides),
    }


def alerts_csv(alerts: Iterable[Alert]) -> bytes:
    """One line for each alert. Its position is that of the plume's thickest part."""
    return table_csv(_ALERT_COLUMNS, map(_alert_row, alerts))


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
