"""The maps of a granule: SO2 beside the aerosol or ash index, one row for each alert.

`captions` adds the words and the volcanoes.
"""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from plumewatch_alert.model.findings import Findings
from plumewatch_alert.model.winds import FORECAST_CAVEAT
from plumewatch_alert.plotting import basemap
from plumewatch_alert.plotting.captions import SOURCE_COLOUR, Layout, RowLayout, with_layout
from plumewatch_alert.plotting.projections import ASPECT, LocalView
from plumewatch_alert.plotting.sheet import MOST_ALERTS, Sheet, SheetLayer, SheetRow
from plumewatch_alert.text.descriptions import labelled
from plumewatch_alert.text.movement import forecast_words
from plumewatch_alert.text.wording import joined, plain
from plumewatch_shared.formats.products import NOT_AN_ADVISORY

# The layout, in inches. A row is a caption, the maps, and their ticks.
DOTS_PER_INCH = 100
WIDTH, HEADER, FOOTER, CAPTION, MAP_HEIGHT, TICKS = 13.0, 0.65, 0.4, 0.95, 3.9, 0.25
MAP_LEFT = (0.6, 6.95)

# Fixed steps, so that a colour means the same in every picture. Both scales darken steadily, and
# so can be read without telling hues apart.
SO2_STEPS_DU = (0.5, 1, 2, 5, 10, 20, 50, 100, 200)
INDEX_STEPS = (0.75, 1, 1.5, 2, 2.5, 3, 4, 6)
UNOBSERVED_COLOUR, GLINT_COLOUR, NO_COLUMN_COLOUR = "#c4c4c4", "#a6cee3", "#cc79a7"
FORECAST_LINES = (("#d7191c", "solid"), ("#e66101", "dashed"), ("#5e3c99", "dotted"))


def stepped_colours(scale: str, steps: Sequence[float]) -> tuple[ListedColormap, BoundaryNorm]:
    """White below the first step, and from each step a darker colour of a Matplotlib scale."""
    colours = ["white", *map(tuple, colormaps[scale](np.linspace(0.12, 1, len(steps))))]
    return ListedColormap(colours), BoundaryNorm(steps, len(colours), extend="both")


def _paint(
    axes: Axes, layer: SheetLayer, steps: Sequence[float], scale: str, label: str, mark_colour: str
) -> None:
    extent = (*axes.get_xlim(), *axes.get_ylim())
    image = axes.imshow(
        layer.values,
        *stepped_colours(scale, steps),
        extent=extent,
        origin="lower",
        interpolation="nearest",
    )
    bar = axes.figure.colorbar(image, axes.inset_axes((1.02, 0, 0.03, 1)), ticks=steps, format="%g")
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    if layer.marked.any():
        axes.imshow(
            np.where(layer.marked, 1.0, np.nan),
            cmap=ListedColormap([mark_colour]),
            extent=extent,
            origin="lower",
            interpolation="nearest",
        )


def _add_map(figure: Figure, left: float, bottom: float, row: SheetRow, findings: Findings) -> Axes:
    height, half = figure.get_figheight(), row.view.half_height
    axes = figure.add_axes(
        (left / WIDTH, bottom / height, ASPECT * MAP_HEIGHT / WIDTH, MAP_HEIGHT / height),
        facecolor=UNOBSERVED_COLOUR,
        xlim=(-ASPECT * half, ASPECT * half),
        ylim=(-half, half),
    )
    basemap.draw_geography(axes, row.view)
    alert_line = {**basemap.ALERT_LINE, "path_effects": basemap.HALO}
    for alert, style in ((False, basemap.OTHER_LINE), (True, alert_line)):
        outlines = [plume.geometry for plume in findings.plumes if plume.alert == alert]
        basemap.draw_outlines(axes, row.view, outlines, **style)
    return axes


def _draw_forecasts(axes: Axes, row: SheetRow) -> None:
    lines = []
    for forecast, (colour, dashes) in zip(row.forecasts, FORECAST_LINES, strict=False):
        style = {"color": colour, "linestyle": dashes, "linewidth": 2.2}
        basemap.draw_outlines(axes, row.view, [forecast.outline], **style)
        lines.append(
            Line2D([], [], color=colour, ls=dashes, lw=2.2, label=forecast_words(forecast))
        )
    axes.legend(
        handles=lines,
        title=textwrap.fill(FORECAST_CAVEAT, 42),
        loc="upper left",
        bbox_to_anchor=(1.24, 1),
        alignment="left",
        frameon=False,
        fontsize=13,
        title_fontsize=13,
    )


def _draw_row(figure: Figure, bottom: float, row: SheetRow, sheet: Sheet) -> None:
    left = _add_map(figure, MAP_LEFT[0], bottom, row, sheet.findings)
    if row.so2:
        _paint(left, row.so2, SO2_STEPS_DU, "YlGnBu", "SO₂ column (DU)", NO_COLUMN_COLOUR)
    else:
        left.text(0, 0, "No SO₂ product", ha="center", path_effects=basemap.HALO)
    if row.forecasts:
        _draw_forecasts(left, row)
        return
    right = _add_map(figure, MAP_LEFT[1], bottom, row, sheet.findings)
    if row.aerosol:
        _paint(right, row.aerosol, INDEX_STEPS, "YlOrBr", sheet.index_label, GLINT_COLOUR)
    else:
        right.text(0, 0, "No aerosol index product", ha="center", path_effects=basemap.HALO)
    ash = [plume.ash_outline for plume in sheet.findings.plumes if plume.ash_outline]
    basemap.draw_outlines(right, row.view, ash, **basemap.ASH_LINE)


def _write(figure: Figure, x: float, y: float, text: str, size: float, **style: str) -> None:
    """Text at a position in inches, taken literally whatever a file has put into it."""
    options = {"verticalalignment": "top", "parse_math": False, "fontsize": size, **style}
    figure.text(x / WIDTH, y / figure.get_figheight(), text, options)


def _draw_frame(figure: Figure, findings: Findings) -> None:
    top, right, granule = figure.get_figheight() - 0.12, WIDTH - 0.15, findings.granule
    period = "time unknown"
    if granule.start and granule.end:
        start, end = (f"{time:%Y-%m-%d %H:%M}" for time in (granule.start, granule.end))
        until = "" if end == start else f" to {end.removeprefix(start[:11])}"
        period = f"{start}{until} UTC"
    _write(figure, MAP_LEFT[0], top, f"{granule.instrument[:30]}, {period}", 15, weight="bold")
    alerts = sum(plume.alert for plume in findings.plumes)
    details = joined(
        f"Granule {granule.id}",
        labelled("Columns from", plain(granule.columns_from or "", 40)),
        f"The {MOST_ALERTS} heaviest of {alerts} alerts" if alerts > MOST_ALERTS else "",
        by=". ",
    )
    _write(figure, MAP_LEFT[0], top - 0.32, details, 9)
    if granule.simulated:
        warning = "SIMULATED DATA, NOT A MEASUREMENT"
        _write(figure, right, top, warning, 14, weight="bold", color="#b2182b", ha="right")
    _write(figure, right, top - 0.32, NOT_AN_ADVISORY, 10, ha="right")
    keys = {
        "alert": Line2D([], [], **basemap.ALERT_LINE),
        "no alert by itself": Line2D([], [], **basemap.OTHER_LINE),
        "ash": Line2D([], [], **basemap.ASH_LINE),
        "likely source": Line2D([], [], color=SOURCE_COLOUR, ms=9, **basemap.VOLCANO),
        "other candidate": Line2D([], [], color="white", ms=5, **basemap.VOLCANO),
        "clean": Patch(facecolor="white", edgecolor="black"),
        "not observed": Patch(facecolor=UNOBSERVED_COLOUR, edgecolor="black"),
        "sun glint": Patch(facecolor=GLINT_COLOUR, edgecolor="black"),
        "SO₂, amount unknown": Patch(facecolor=NO_COLUMN_COLOUR, edgecolor="black"),
    }
    figure.legend(
        keys.values(), keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=9
    )


def _dots(inches: float) -> int:
    return round(inches * DOTS_PER_INCH)


def _row_layout(row: SheetRow, top: float) -> RowLayout:
    size = _dots(ASPECT * MAP_HEIGHT), _dots(MAP_HEIGHT)
    lefts = MAP_LEFT[:1] if row.forecasts else MAP_LEFT
    return RowLayout(
        alert=row.alert,
        forecast=bool(row.forecasts),
        top=_dots(top),
        bottom=_dots(top + CAPTION + MAP_HEIGHT + TICKS),
        maps=[(_dots(left), _dots(top + CAPTION), *size) for left in lefts],
        local=isinstance(row.view, LocalView),
        centre_deg=row.view.centre_deg,
        half_height=row.view.half_height,
    )


def maps_png(sheet: Sheet) -> bytes:
    """The picture of a granule, still without its captions."""
    row_height = CAPTION + MAP_HEIGHT + TICKS
    height = HEADER + len(sheet.rows) * row_height + FOOTER
    figure = Figure((WIDTH, height), dpi=DOTS_PER_INCH)
    _draw_frame(figure, sheet.findings)
    layout = Layout(granule=sheet.findings.granule.id, note=sheet.note, rows=[])
    for number, row in enumerate(sheet.rows):
        top = HEADER + number * row_height
        _draw_row(figure, height - top - CAPTION - MAP_HEIGHT, row, sheet)
        layout.rows.append(_row_layout(row, top))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    return with_layout(Image.fromarray(pixels).convert("RGB"), layout)
