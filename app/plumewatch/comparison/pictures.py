"""The maps and the scatter plot of a comparison."""

import io
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from plumewatch.comparison.agreement import Agreement
from plumewatch.comparison.common_pixels import NO_PLUME, CommonPixels
from plumewatch_alert.plotting.pixel_map import draw_pixels, extent_of
from plumewatch_alert.plotting.quicklook import SO2_STEPS_DU, stepped_colours
from plumewatch_shared.geometry import latitude_longitude_deg
from plumewatch_shared.physics.tables import load_table

_MOST_CLEAN_POINTS = 20_000


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110, metadata={"Software": "Plumewatch"})
    return picture.getvalue()


def maps_png(common: CommonPixels, found: Agreement) -> bytes:
    """A and B side by side on one scale, and their difference, around the plumes if any."""
    in_plume = (common.plume != NO_PLUME).any(axis=0)
    shown = common.pixels[in_plume] if in_plume.any() else common.pixels
    latitude, longitude = latitude_longitude_deg(common.swath.position_km[shown].astype(float))
    place = extent_of(longitude, latitude, margin=0.25), load_table("volcanoes")
    a_du, b_du = everywhere = np.full((2, common.swath.index.size), np.nan)
    everywhere[:, common.pixels] = common.column_du
    widest_du = np.percentile(np.append(np.abs(b_du - a_du)[shown], 0), 99.5)
    columns = stepped_colours("YlGnBu", SO2_STEPS_DU)
    panels = (
        (f"A: {found.a.name}, {found.a.height_km:g} km", a_du, columns),
        (f"B: {found.b.name}, {found.b.height_km:g} km", b_du, columns),
        ("B − A", b_du - a_du, ("RdBu_r", CenteredNorm(0, max(widest_du, 0.01)))),
    )
    figure = Figure((14, 5.6), layout="constrained")
    row = figure.subplots(1, 3, sharey=True)
    for axes, (title, values, (cmap, norm)) in zip(row, panels, strict=True):
        draw_pixels(axes, common.swath, values, *place, cmap=cmap, norm=norm)
        axes.set_title(title[:60], fontsize=10, parse_math=False)
    below: dict[str, Any] = {"location": "bottom", "format": "%g", "shrink": 0.8}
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
