"""All that a quicklook shows, sampled onto its maps. It is small, and needs no Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from plumewatch_alert.detection.observation import AerosolField, Observation, So2Field
from plumewatch_alert.detection.plumes import Plume
from plumewatch_alert.geo.neighbours import thinned
from plumewatch_alert.geo.swath import Swath, positions_km
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import Findings
from plumewatch_alert.model.geojson import Geometry
from plumewatch_alert.model.winds import Forecast
from plumewatch_alert.plotting.projections import ASPECT, View, view_of
from plumewatch_alert.text.descriptions import labelled
from plumewatch_alert.text.wording import joined
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.statistics import finite_median

MOST_ALERTS = 4
RASTER_ROWS = 300
CLEAN_SIGMA = 3.0


@dataclass(frozen=True)
class SheetLayer:
    """Values over a map, south first, NaN where nothing was observed. `marked` covers them."""

    values: Floats
    marked: Mask


@dataclass(frozen=True)
class SheetRow:
    """Two maps of one `alert`, or of the whole swath; or, with `forecasts`, where it is going."""

    view: View
    alert: str | None
    so2: SheetLayer | None
    aerosol: SheetLayer | None = None
    forecasts: Sequence[Forecast] = field(default=())


@dataclass(frozen=True)
class Sheet:
    """`note` is the caption of a granule without alerts."""

    findings: Findings
    rows: list[SheetRow]
    index_label: str
    note: str


def _raster(swath: Swath, view: View) -> Integers:
    """The pixel that each point of the map shows; -1 for none."""
    y = ((np.arange(RASTER_ROWS) + 0.5) / RASTER_ROWS * 2 - 1) * view.half_height
    columns = round(ASPECT * RASTER_ROWS)
    x = ((np.arange(columns) + 0.5) / columns * 2 - 1) * ASPECT * view.half_height
    return swath.pixel_at(view.ground_km(*np.meshgrid(x, y)))


def _sampled(pixels: SheetLayer, raster: Integers) -> SheetLayer:
    values = np.where(raster < 0, np.nan, pixels.values[raster] if pixels.values.size else 0)
    return SheetLayer(values.astype(np.float32), np.append(pixels.marked, False)[raster])


def _so2_pixels(so2: So2Field, plumes: Sequence[Plume]) -> SheetLayer:
    """Columns, with what is within the noise as clean. Signal without a column is marked."""
    column_du = np.where(so2.sigma < CLEAN_SIGMA, 0.0, so2.swath.take(so2.product["so2_column"]))
    for plume in plumes:
        if plume.amount:
            column_du[plume.pixels] = plume.amount.column_du
    shown_du = np.where(np.isfinite(so2.sigma), np.nan_to_num(column_du), np.nan)
    return SheetLayer(shown_du, np.isnan(column_du) & (so2.sigma >= CLEAN_SIGMA))


def _aerosol_pixels(aerosol: AerosolField) -> SheetLayer:
    """The index above the granule's median. Sun glint is marked."""
    background = np.nan_to_num(finite_median(aerosol.index[~aerosol.glint]))
    return SheetLayer(aerosol.index - background, aerosol.glint & np.isfinite(aerosol.index))


def _view_of(alert: Alert, outlines: Sequence[Geometry], margin: float) -> View:
    """A map that holds the outlines, and the alert's volcano."""
    points = [shapely.get_coordinates(shapely.geometry.shape(outline)) for outline in outlines]
    if alert.volcano:
        points += [np.array([[one.longitude, one.latitude]]) for one in alert.candidates[:1]]
    longitude, latitude = np.concatenate(points).T
    return view_of(positions_km(latitude, longitude), margin)


def _overview(observation: Observation) -> View:
    either = observation.so2 or observation.aerosol
    position_km = either.swath.position_km if either else np.empty((0, 3))
    return view_of(position_km[thinned(np.arange(len(position_km)), 5000)], margin=1.1)


def _note(findings: Findings) -> str:
    coverage = findings.granule.coverage
    blind = coverage is None or coverage.state in ("not_observed", "night")
    kinds = ", ".join(sorted({plume.kind for plume in findings.plumes}))
    return joined(
        "This granule says nothing about eruptions" if blind else "No alert",
        coverage.text if coverage else "SO2 was not observed",
        labelled("Outlined without an alert:", kinds),
        by="\n",
    )


def sheet_of(observation: Observation, plumes: Sequence[Plume], findings: Findings) -> Sheet:
    """A row for each of the heaviest alerts, and one for its forecasts; or else the whole swath."""
    so2, aerosol = observation.so2, observation.aerosol
    so2_pixels = _so2_pixels(so2, plumes) if so2 else None
    aerosol_pixels = _aerosol_pixels(aerosol) if aerosol else None

    def row(view: View, alert_id: str | None, forecasts: Sequence[Forecast] = ()) -> SheetRow:
        so2_layer = aerosol_layer = None
        if so2 and so2_pixels:
            raster = _raster(so2.swath, view)
            so2_layer = _sampled(so2_pixels, raster)
        if aerosol and aerosol_pixels and not forecasts:
            if not (so2 and so2.swath is aerosol.swath):
                raster = _raster(aerosol.swath, view)
            aerosol_layer = _sampled(aerosol_pixels, raster)
        return SheetRow(view, alert_id, so2_layer, aerosol_layer, forecasts)

    rows = []
    for alert in [plume for plume in findings.plumes if plume.alert][:MOST_ALERTS]:
        rows.append(row(_view_of(alert, [alert.geometry], 1.4), alert.id))
        if forecasts := alert.winds.forecasts if alert.winds else None:
            outlines = [alert.geometry, *(forecast.outline for forecast in forecasts)]
            rows.append(row(_view_of(alert, outlines, 1.15), alert.id, forecasts))
    label = ""
    if aerosol:
        name, unit = ("Ash", " (K)") if aerosol.infrared else ("Aerosol", "")
        label = f"{name} index above the granule's median{unit}"
    rows = rows or [row(_overview(observation), None)]
    return Sheet(findings, rows, label, _note(findings))
