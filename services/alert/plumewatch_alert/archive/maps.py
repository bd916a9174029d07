"""Pictures of the grids: the world, a region, or an alerted box."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.plotting.degree_map import (
    WIDEST_WITH_VOLCANOES_DEG,
    draw_geography,
    draw_volcanoes,
)
from plumewatch_alert.plotting.quicklook import (
    INDEX_STEPS,
    NO_COLUMN_COLOUR,
    SO2_STEPS_DU,
    UNOBSERVED_COLOUR,
    stepped_colours,
)
from plumewatch_shared.arrays import Floats
from plumewatch_shared.formats.products import NOT_AN_ADVISORY
from plumewatch_shared.model.products import COLUMNS_FROM
from plumewatch_shared.settings.archive import FINEST_GRID_DEG, Bounds

# The layout, in inches.
WIDTH, LEFT, MAP_WIDTH, TALLEST_MAP, HEADER, FOOTER = 12.0, 0.75, 10.1, 7.0, 0.85, 0.8
BOX_COLOUR = "#d55e00"
UNQUANTIFIED_SHARE = 0.25  # of a cell, from which its mean would mislead
LEAST_COVERAGE = 0.01  # less is the corner of one pixel


@dataclass(frozen=True)
class _Scale:
    label: str
    colours: str
    daily: Sequence[float]
    monthly: Sequence[float]


_MONTHLY_INDEX = (0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3)
_MONTHLY_SO2_DU = (0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
_SCALES = {
    "so2_column": _Scale("SO₂ column (DU)", "YlGnBu", SO2_STEPS_DU, _MONTHLY_SO2_DU),
    "so2_slant_column": _Scale("SO₂ slant column (DU)", "YlGnBu", SO2_STEPS_DU, _MONTHLY_SO2_DU),
    "absorbing_aerosol_index": _Scale(
        "Absorbing aerosol index", "YlOrBr", INDEX_STEPS, _MONTHLY_INDEX
    ),
    "ash_index": _Scale("Ash index above clean sky (K)", "YlOrBr", INDEX_STEPS, _MONTHLY_INDEX),
}


def _variable(grid: xr.Dataset, layer: str) -> tuple[str, str]:
    """The variable that a layer shows, and the one with its coverage."""
    if layer == "so2":
        return "so2_column", "so2_column_coverage"
    if layer == "slant":
        return "so2_slant_column", "so2_slant_column_coverage"
    if "ash_index" in grid:
        return "ash_index", "ash_index_coverage"
    return "absorbing_aerosol_index", "residue_coverage"


def _paint(axes: Axes, grid: xr.Dataset, layer: str, extent: Bounds) -> bool:
    """Whether any cell is marked as having SO2 without a column."""
    name, coverage = _variable(grid, layer)
    scale = _SCALES[name]
    steps = scale.daily if np.ptp(grid["time_bounds"].values) <= 1 else scale.monthly
    values = np.full(grid["cell_area"].shape, np.nan)
    if name in grid:
        values = grid[name].where(grid[coverage] >= LEAST_COVERAGE).values[0]
    west, south, east, north = extent

    def show(cells: Floats, palette: ListedColormap, norm: BoundaryNorm | None = None) -> None:
        corners = (west, east, south, north)
        axes.imshow(
            cells,
            palette,
            norm,
            aspect="auto",
            extent=corners,
            origin="lower",
            interpolation="nearest",
        )

    show(values, *stepped_colours(scale.colours, steps))
    beside = axes.inset_axes((1 + 0.15 / _inches_wide(axes), 0, 0.22 / _inches_wide(axes), 1))
    axes.figure.colorbar(axes.images[0], beside, ticks=steps, format="%g", label=scale.label)
    if layer != "so2" or "so2_unquantified" not in grid:
        return False
    unknown = grid["so2_unquantified"].values[0] >= UNQUANTIFIED_SHARE
    show(np.where(unknown, 1.0, np.nan), ListedColormap([NO_COLUMN_COLOUR]))
    return bool(unknown.any())


def _inches_wide(axes: Axes) -> float:
    return axes.get_position().width * WIDTH


def _draw_box(axes: Axes, box: Bounds) -> None:
    west, south, east, north = box
    for turn in (0, 360):
        corner = (west + turn, south)
        outline = Rectangle(corner, east - west, north - south, fill=False, zorder=3)
        outline.set(edgecolor=BOX_COLOUR, linewidth=1.1)
        axes.add_patch(outline)


def _write_frame(figure: Figure, grid: xr.Dataset) -> None:
    attributes, top = grid.attrs, figure.get_figheight()

    def write(x: float, down: float, text: str, size: float, **style: str) -> None:
        options = {"verticalalignment": "top", "parse_math": False, "fontsize": size, **style}
        figure.text(x / WIDTH, 1 - down / top, text, options)

    write(
        LEFT,
        0.14,
        f"{attributes['instrument'][:40]}, {attributes['period']} UTC",
        15,
        weight="bold",
    )
    height, width = (np.ptp(grid[f"{axis}_bounds"].values[0]) for axis in ("latitude", "longitude"))
    details = attributes["region"]
    if height >= FINEST_GRID_DEG:  # a close-up is finer than its data
        details += f"; mean in {height:.3g}° × {width:.3g}° cells"
    if COLUMNS_FROM in attributes:
        details += f"; columns from {attributes[COLUMNS_FROM][:50]}"
    if attributes["unreadable_granules"]:
        details += f"; UNREADABLE GRANULES LEFT OUT: {attributes['unreadable_granules']}"
    if "max_cloud_fraction" in attributes:
        details += f"; cloud ≤ {attributes['max_cloud_fraction']:g}"
    write(LEFT, 0.48, details, 10)
    if attributes["simulated"]:
        warning = "SIMULATED DATA, NOT A MEASUREMENT"
        write(WIDTH - 0.15, 0.14, warning, 13, weight="bold", color="#b2182b", ha="right")
    write(WIDTH - 0.15, 0.48, NOT_AN_ADVISORY, 9, ha="right")


def map_png(grid: xr.Dataset, layer: str, boxes: Sequence[Bounds], volcanoes: Table) -> bytes:
    """A picture of one layer of a gridded dataset, with `boxes` outlined."""
    (west, east), (south, north) = (
        grid[f"{axis}_bounds"].values.ravel()[[0, -1]] for axis in ("longitude", "latitude")
    )
    shape = (north - south) / (east - west) / max(np.cos(np.radians((south + north) / 2)), 0.25)
    shape = np.clip(shape, 0.25, 3)
    width = min(MAP_WIDTH, TALLEST_MAP / shape)
    height = HEADER + width * shape + FOOTER
    figure = Figure((WIDTH, height), dpi=100)
    left = LEFT + (MAP_WIDTH - width) / 2
    axes = figure.add_axes((left / WIDTH, FOOTER / height, width / WIDTH, width * shape / height))
    axes.set(facecolor=UNOBSERVED_COLOUR, xlim=(west, east), ylim=(south, north))
    glint = layer == "aerosol" and "residue" in grid
    keys: dict[str, Patch | Line2D] = {
        "clean": Patch(facecolor="white", edgecolor="black"),
        "not observed, or sun glint" if glint else "not observed": Patch(
            facecolor=UNOBSERVED_COLOUR, edgecolor="black"
        ),
    }
    if _paint(axes, grid, layer, (west, south, east, north)):
        keys["SO₂, amount unknown"] = Patch(facecolor=NO_COLUMN_COLOUR, edgecolor="black")
    draw_geography(axes)
    if east - west <= WIDEST_WITH_VOLCANOES_DEG:
        keys["volcano"] = draw_volcanoes(axes, volcanoes)
    for box in boxes:
        _draw_box(axes, box)
        keys["alerted 5° box"] = Patch(facecolor="none", edgecolor=BOX_COLOUR)
    _write_frame(figure, grid)
    figure.legend(keys.values(), keys, loc="lower center", ncols=len(keys), frameon=False)
    picture = io.BytesIO()
    # At 150 dpi the world is wider than a grid of 0.25°, so that no cell drops out.
    figure.savefig(picture, format="png", dpi=150, metadata={"Software": "Plumewatch"})
    return picture.getvalue()
