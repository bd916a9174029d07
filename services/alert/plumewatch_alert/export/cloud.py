"""The SO2 cloud that one overpass saw, in cells, as dispersion models take it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.ndimage import binary_dilation

from plumewatch_alert.archive.gridding import flat, pixels_near
from plumewatch_alert.detection.amount import column_at
from plumewatch_alert.events.repeats import Counted, counted_once
from plumewatch_alert.geo.footprints import footprints
from plumewatch_alert.geo.grid import Grid, Window, overlaps
from plumewatch_alert.geo.outline import longitude_span_deg
from plumewatch_alert.model.alerts import Alert
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.geometry import wrap_longitude_deg
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION

MARGIN_DEG = 1.0
MOST_CELLS = 4_000_000
OBSERVED_SHARE = 0.5  # of a cell, for it to be called clean
NEEDED_VARIABLES = (
    "so2_column", "so2_column_precision", "so2_vertical_column", "so2_vertical_column_precision",
    "so2_layer_height", "so2_index_anomaly",
)  # fmt: skip


@dataclass(frozen=True)
class ObservedCloud:
    """Arrays are row by column of `window`. `error_kt` is the noise alone."""

    window: Window
    time: datetime
    mass_kt: Floats
    error_kt: Floats
    base_km: Floats
    top_km: Floats
    observed: Mask
    facts: dict[str, Any]

    def summary(self) -> list[str]:
        """What a modeller should know before using it, in lines."""
        facts = self.facts
        kind = "SIMULATED " if facts["simulated"] else ""
        lines = [
            f"{kind}{facts['volcano'] or 'Source unknown'}, "
            f"{self.time:%Y-%m-%d %H:%M} UTC, {facts['instrument']}: {facts['so2_mass_kt']:g} kt "
            f"of SO2 in {np.count_nonzero(self.mass_kt)} cells, at {facts['height_km']:g} km "
            f"({facts['height_source'].replace('_', ' ')}), {facts['thickness_km']:g} km thick"
        ]
        if facts["borders_unobserved_cells"]:
            lines.append("The cloud borders cells that were not observed, so there may be more.")
        if area_km2 := facts["unquantified_area_km2"]:
            lines.append(f"{area_km2:,} km2 of it have no column, and their mass is left out.")
        return lines


def _window(outlines: Sequence[Any], grid: Grid) -> Window:
    longitude, latitude = shapely.get_coordinates(shapely.segmentize(outlines, MARGIN_DEG)).T
    south, north = max(latitude.min() - MARGIN_DEG, -90), min(latitude.max() + MARGIN_DEG, 90)
    margin_deg = MARGIN_DEG / np.cos(np.radians(max(-south, north)))
    west, east = longitude_span_deg(longitude)
    width_deg = east - west + 2 * margin_deg
    west = -180 if width_deg >= 360 else (west - margin_deg + 180) % 360 - 180
    window = grid.window(west, south, west + min(width_deg, 360), north)
    if window.shape[0] * window.shape[1] > MOST_CELLS:
        raise InputError(f"the cloud spans more than {MOST_CELLS:,} cells; use a larger --cell")
    return window


def _at_height(product: xr.Dataset, name: str, height_km: float) -> Floats:
    return column_at(product["plume_height"].values, flat(product[name]), height_km)


def _pixel_values(
    product: xr.Dataset, alert: Alert, height_km: float | None
) -> tuple[Floats, Floats, Floats]:
    """Column, its precision and height at every pixel."""
    layer_km = height_km or alert.height_km or 0.0
    precision_du = _at_height(product, "so2_vertical_column_precision", layer_km)
    heights_km = np.full(len(precision_du), layer_km, float)
    if height_km is not None:
        lowest, highest = product["plume_height"].values[[0, -1]]
        if not lowest <= height_km <= highest:
            span = " to ".join(dict.fromkeys(f"{km:g}" for km in (lowest, highest)))
            remedy = (
                "" if alert.columns_from else f"; process it again with --heights {height_km:g}"
            )
            raise InputError(f"granule {alert.granule} has columns for {span} km only{remedy}")
        return _at_height(product, "so2_vertical_column", height_km), precision_du, heights_km
    if alert.height_source == "retrieved" and "so2_layer_height" in product:
        own_km = flat(product["so2_layer_height"])
        heights_km = np.where(np.isfinite(own_km), own_km, heights_km)
    return flat(product["so2_column"]), precision_du, heights_km


def _plume_sums(
    piece: Counted, taken: Any, product: xr.Dataset, window: Window, height_km: float | None
) -> Floats:
    """By cell: mass, mass times height, error, area with a column, and plume area without one.

    Pixels within `taken` belong to another granule's piece.
    """
    alert = piece.alert
    size = window.shape[0] * window.shape[1]
    column_du, precision_du, heights_km = _pixel_values(product, alert, height_km)
    near = pixels_near(product, window)
    inside = np.zeros_like(near)
    longitude = wrap_longitude_deg(flat(product["longitude"])[near])
    latitude = flat(product["latitude"])[near]
    inside[near] = shapely.intersects_xy(piece.outline, longitude, latitude)
    near[near] = ~shapely.intersects_xy(taken, longitude, latitude)
    known = np.isfinite(column_du)
    if np.isnan(precision_du).all() and (around := near & known & ~inside).any():
        deviation_du = np.abs(column_du[around] - np.median(column_du[around]))
        precision_du = np.full_like(column_du, SIGMA_PER_MEDIAN_DEVIATION * np.median(deviation_du))
    kt_per_km2 = SO2_KT_PER_DU_KM2 * np.where(inside & known, column_du, 0)
    positive = np.maximum(kt_per_km2, 0)
    error = SO2_KT_PER_DU_KM2 * np.where(inside & known, np.nan_to_num(precision_du), 0)
    fields = (positive, positive * heights_km, error, known, inside & ~known)
    sums, net_kt = np.zeros((len(fields), size)), 0.0
    for pixels in footprints(product, near.reshape([product.sizes[name] for name in PIXEL])):
        pixel, cell, share = overlaps(window.grid, pixels.latitude_deg, pixels.longitude_deg)
        place = window.place(cell)
        kept = place >= 0
        index, area_km2 = pixels.index[pixel[kept]], (share * pixels.area_km2[pixel])[kept]
        sums += [np.bincount(place[kept], area_km2 * each[index], size) for each in fields]
        net_kt += float(kt_per_km2[pixels.index] @ pixels.area_km2)
    # A model takes no negative mass, and dropping the negative noise alone would add some.
    total_kt = max(net_kt, 0.0) if height_km else piece.mass_share * (alert.so2_mass_kt or 0.0)
    sums[:2] *= total_kt / sums[0].sum() if sums[0].any() else 0.0
    return sums


def _facts(alerts: Sequence[Alert], height_km: float | None) -> dict[str, Any]:
    heaviest = max(alerts, key=lambda alert: alert.so2_mass_kt or 0)
    properties = heaviest.properties()
    names = "event", "volcano", "instrument", "simulated", "time", "columns_from"
    return {name: properties[name] for name in names} | {
        "alerts": [alert.id for alert in alerts],
        "height_km": height_km or heaviest.height_km,
        "height_source": "given" if height_km else heaviest.height_source,
    }


def observed_cloud(
    pieces: Sequence[tuple[Alert, xr.Dataset]],
    grid: Grid,
    thickness_km: float,
    height_km: float | None = None,
) -> ObservedCloud:
    """The cloud of one overpass's alerts, each given with its granule's SO2 product.

    The mass is that of the alerts, laid out as the pixels' columns are. With `height_km` it is
    worked out anew for a layer at that height. Each pixel is divided among the cells by area.
    """
    products = {alert.id: product for alert, product in pieces}
    counted = [piece for piece in counted_once(alert for alert, _ in pieces) if not piece.repeats]
    outlines = [piece.outline for piece in counted]
    shapely.prepare(outlines)
    window = _window(outlines, grid)
    sums = np.zeros((5, *window.shape))
    for number, piece in enumerate(counted):
        earlier = (one for one in counted[:number] if one.alert.granule != piece.alert.granule)
        shapely.prepare(taken := shapely.union_all([one.outline for one in earlier]))
        product = products[piece.alert.id]
        sums += _plume_sums(piece, taken, product, window, height_km).reshape(sums.shape)
    mass_kt, moment, error_kt, seen_km2, unknown_km2 = sums
    held = mass_kt > 0
    if not held.any():
        at = f" at {height_km:g} km" if height_km else ""
        raise InputError(f"the cloud has no SO2 column{at}, so there is no mass to export")
    centre_km = np.divide(moment, mass_kt, out=np.full(window.shape, np.nan), where=held)
    observed = held | (seen_km2 >= OBSERVED_SHARE * window.area_km2) & (unknown_km2 == 0)
    facts = _facts([piece.alert for piece in counted], height_km) | {
        "thickness_km": thickness_km,
        "so2_mass_kt": float(f"{mass_kt.sum():.5g}"),
        "unquantified_area_km2": round(unknown_km2.sum()),
        "borders_unobserved_cells": bool((binary_dilation(held) & ~observed).any()),
    }
    base_km, top_km = np.maximum(centre_km - thickness_km / 2, 0), centre_km + thickness_km / 2
    time = datetime.fromisoformat(str(facts["time"]))
    return ObservedCloud(window, time, mass_kt, error_kt, base_km, top_km, observed, facts)
