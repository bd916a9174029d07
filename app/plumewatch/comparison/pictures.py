"""The maps and the scatter plot of a comparison."""

import io

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from plumewatch.comparison.agreement import Agreement
from plumewatch.comparison.common_pixels import NO_PLUME, CommonPixels
from plumewatch_alert.archive.maps import draw_geography_deg
from plumewatch_alert.geo.outline import longitude_span_deg
from plumewatch_alert.geo.swath import positions_km
from plumewatch_alert.plotting.quicklook import SO2_STEPS_DU, UNOBSERVED_COLOUR, stepped_colours
from plumewatch_shared.arrays import Floats
from plumewatch_shared.geometry import latitude_longitude_deg

_RASTER = 420  # cells along each side of a map
_MOST_CLEAN_POINTS = 20_000


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110, metadata={"Software": "Plumewatch"})
    return picture.getvalue()


def _extent_deg(common: CommonPixels) -> tuple[float, float, float, float]:
    """West, east, south and north of a square around the plumes, or else around all the pixels."""
    in_plume = (common.plume != NO_PLUME).any(axis=0)
    shown = common.pixels[in_plume] if in_plume.any() else common.pixels
    latitude, longitude = latitude_longitude_deg(common.swath.position_km[shown].astype(float))
    (west, east), middle_deg = longitude_span_deg(longitude), (latitude.min() + latitude.max()) / 2
    shrink = max(np.cos(np.radians(middle_deg)), 0.25)
    half_deg = 0.6 * max(np.ptp(latitude), (east - west) * shrink) + 0.5
    aside_deg, centre_deg = min(half_deg / shrink, 180), (west + east) / 2
    west = (centre_deg - aside_deg + 180) % 360 - 180
    south, north = max(middle_deg - half_deg, -90), min(middle_deg + half_deg, 90)
    return west, west + 2 * aside_deg, south, north


def maps_png(common: CommonPixels, found: Agreement) -> bytes:
    """A and B side by side on one scale, and their difference."""
    extent = west, east, south, north = _extent_deg(common)
    steps = (np.arange(_RASTER) + 0.5) / _RASTER
    longitude, latitude = np.meshgrid(west + steps * (east - west), south + steps * (north - south))
    pixel = common.swath.pixel_at(positions_km(latitude, longitude))

    def raster(values: Floats) -> Floats:
        everywhere = np.full(common.swath.index.size + 1, np.nan)  # the last is for no pixel
        everywhere[common.pixels] = values
        return everywhere[pixel]

    a_du, b_du = map(raster, common.column_du)
    widest_du = np.percentile(np.append(np.abs(b_du - a_du)[np.isfinite(a_du)], 0), 99.5)
    columns = stepped_colours("YlGnBu", SO2_STEPS_DU)
    panels = (
        (f"A: {found.a.name}, {found.a.height_km:g} km", a_du, columns),
        (f"B: {found.b.name}, {found.b.height_km:g} km", b_du, columns),
        ("B − A", b_du - a_du, ("RdBu_r", CenteredNorm(0, max(widest_du, 0.01)))),
    )
    figure = Figure((14, 5.6), layout="constrained")
    row = figure.subplots(1, 3, sharey=True)
    for axes, (title, values, colours) in zip(row, panels, strict=True):
        axes.imshow(values, *colours, aspect="auto", extent=extent, origin="lower")
        axes.set(facecolor=UNOBSERVED_COLOUR, xlim=(west, east), ylim=(south, north))
        axes.set_title(title[:60], fontsize=10, parse_math=False)
        draw_geography_deg(axes, east - west)
    below = {"location": "bottom", "format": "%g", "shrink": 0.8}
    label = "SO₂ column (DU); grey where either has none"
    figure.colorbar(
        row[0].images[0], ax=row[:2], ticks=SO2_STEPS_DU, label=label, aspect=40, **below
    )
    figure.colorbar(row[2].images[0], ax=row[2], label="DU", **below)
    return _png(figure)


def scatter_png(common: CommonPixels, found: Agreement) -> bytes:
    """B against A, with the line of equality and the fitted one."""
    figure = Figure((6.4, 6.4), layout="constrained")
    axes, in_plume = figure.subplots(), (common.plume != NO_PLUME).any(axis=0)
    clean_du = common.column_du[:, ~in_plume]
    clean_du = clean_du[:, :: clean_du.shape[1] // _MOST_CLEAN_POINTS + 1]
    axes.plot(*clean_du, ".", color="0.65", markersize=2, label="outside plumes")
    axes.plot(*common.column_du[:, in_plume], ".", color="#0072b2", markersize=4, label="in plumes")
    ends_du = np.array([common.column_du.min(), common.column_du.max()])
    axes.plot(ends_du, ends_du, "k--", linewidth=0.8, label="B = A")
    if found.slope is not None and found.intercept_du is not None:
        line = f"B = {found.slope:.3f} A {found.intercept_du:+.2g} DU, r = {found.correlation:.3f}"
        axes.plot(ends_du, found.slope * ends_du + found.intercept_du, color="#d55e00", label=line)
    axes.set_xlabel(f"A: {found.a.name[:60]} (DU)", parse_math=False)
    axes.set_ylabel(f"B: {found.b.name[:60]} (DU)", parse_math=False)
    axes.grid(color="0.9")
    axes.legend(loc="upper left")
    return _png(figure)
