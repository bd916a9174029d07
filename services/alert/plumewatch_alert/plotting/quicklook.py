"""The picture of a granule: SO2 beside the aerosol or ash index, one row of maps per alert."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from plumewatch_alert.detection.geojson import alert_of
from plumewatch_alert.detection.observation import AerosolField, Observation, So2Field
from plumewatch_alert.detection.plumes import Plume
from plumewatch_alert.geo.neighbours import thinned
from plumewatch_alert.geo.swath import Swath, positions_km
from plumewatch_alert.plotting import basemap
from plumewatch_alert.plotting.projections import ASPECT, View, view_of
from plumewatch_alert.text import wording
from plumewatch_alert.text.descriptions import alert_lines
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.formats.products import NOT_AN_ADVISORY
from plumewatch_shared.statistics import finite_median

MOST_ROWS = 4
RASTER_ROWS = 300
# The layout, in inches.
WIDTH, HEADER, FOOTER, CAPTION, MAP_HEIGHT = 13.0, 0.45, 0.65, 1.0, 3.9
MAP_LEFT = (0.6, 6.95)

# Fixed steps, so that a colour means the same in every picture. Both scales darken steadily, and
# so can be read without telling hues apart.
SO2_STEPS_DU = (0.5, 1, 2, 5, 10, 20, 50, 100, 200)
INDEX_STEPS = (0.75, 1, 1.5, 2, 2.5, 3, 4, 6)
UNOBSERVED_COLOUR, GLINT_COLOUR, NO_COLUMN_COLOUR = "#c4c4c4", "#a6cee3", "#cc79a7"


def _raster(swath: Swath, view: View) -> Integers:
    """The pixel that each point of the map shows; -1 for none."""
    y = ((np.arange(RASTER_ROWS) + 0.5) / RASTER_ROWS * 2 - 1) * view.half_height
    columns = round(ASPECT * RASTER_ROWS)
    x = ((np.arange(columns) + 0.5) / columns * 2 - 1) * ASPECT * view.half_height
    return swath.pixel_at(view.ground_km(*np.meshgrid(x, y)))


def stepped_colours(scale: str, steps: Sequence[float]) -> tuple[ListedColormap, BoundaryNorm]:
    """White below the first step, and from each step a darker colour of a Matplotlib scale."""
    colours = ["white", *map(tuple, colormaps[scale](np.linspace(0.12, 1, len(steps))))]
    return ListedColormap(colours), BoundaryNorm(steps, len(colours), extend="both")


def _paint(
    axes: Axes, values: Floats, raster: Integers, steps: Sequence[float], scale: str, label: str
) -> None:
    image = axes.imshow(
        np.append(values, np.nan)[raster],
        *stepped_colours(scale, steps),
        extent=(*axes.get_xlim(), *axes.get_ylim()),
        origin="lower",
        interpolation="nearest",
    )
    bar = axes.figure.colorbar(image, axes.inset_axes((1.02, 0, 0.03, 1)), ticks=steps, format="%g")
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)


def _overlay(axes: Axes, where: Mask, raster: Integers, colour: str) -> None:
    shown = np.append(where, False)[raster]
    if shown.any():
        axes.imshow(
            np.where(shown, 1.0, np.nan),
            cmap=ListedColormap([colour]),
            extent=(*axes.get_xlim(), *axes.get_ylim()),
            origin="lower",
            interpolation="nearest",
        )


def _paint_so2(axes: Axes, field: So2Field, raster: Integers, plumes: Sequence[Plume]) -> None:
    column_du = field.swath.take(field.product["so2_column"])
    # Outside plumes, what is within the noise is shown as clean.
    column_du = np.where(field.sigma < 3, 0.0, column_du)
    for plume in plumes:
        if plume.amount:
            column_du[plume.pixels] = plume.amount.column_du
    observed = np.isfinite(field.sigma)
    shown_du = np.where(observed, np.nan_to_num(column_du), np.nan)
    _paint(axes, shown_du, raster, SO2_STEPS_DU, "YlGnBu", "SO₂ column (DU)")
    _overlay(axes, np.isnan(column_du) & (field.sigma >= 3), raster, NO_COLUMN_COLOUR)


def _paint_aerosol(axes: Axes, field: AerosolField, raster: Integers) -> None:
    background = np.nan_to_num(finite_median(field.index[~field.glint]))
    label = f"{'Ash' if field.infrared else 'Aerosol'} index above the granule's median"
    label += "" if field.wavelengths_nm else " (K)"
    _paint(axes, field.index - background, raster, INDEX_STEPS, "YlOrBr", label)
    _overlay(axes, field.glint & np.isfinite(field.index), raster, GLINT_COLOUR)


def _draw_row(
    figure: Figure, bottom: float, view: View, observation: Observation, plumes: Sequence[Plume]
) -> None:
    height, half = figure.get_figheight(), view.half_height
    so2, aerosol = observation.so2, observation.aerosol
    left, right = (
        figure.add_axes(
            (start / WIDTH, bottom / height, ASPECT * MAP_HEIGHT / WIDTH, MAP_HEIGHT / height),
            facecolor=UNOBSERVED_COLOUR,
            xlim=(-ASPECT * half, ASPECT * half),
            ylim=(-half, half),
        )
        for start in MAP_LEFT
    )
    if so2:
        raster = _raster(so2.swath, view)
        _paint_so2(left, so2, raster, plumes)
    if aerosol:
        if not (so2 and so2.swath is aerosol.swath):
            raster = _raster(aerosol.swath, view)
        _paint_aerosol(right, aerosol, raster)
    for axes, field, name in ((left, so2, "SO₂"), (right, aerosol, "aerosol index")):
        basemap.draw_geography(axes, view)
        for plume in plumes:
            basemap.draw_plume(axes, view, plume)
        if field is None:
            axes.text(0, 0, f"No {name} product", ha="center", path_effects=basemap.HALO)


def _alert_row(observation: Observation, field: So2Field, plume: Plume) -> tuple[View, str]:
    position_km = field.swath.position_km[thinned(plume.pixels, 5000)]
    if volcano := plume.volcano:
        vent_km = positions_km(volcano.latitude_deg, volcano.longitude_deg)
        position_km = np.vstack([position_km, vent_km])
    alert = alert_of(observation, plume)
    caption = f"{wording.source_words(alert)}, {wording.time_words(alert.time)}\n"
    caption += "; ".join(alert_lines(alert))
    return view_of(position_km, margin=1.45), caption.strip()


def _overview_row(observation: Observation, plumes: Sequence[Plume]) -> tuple[View, str]:
    field = observation.so2 or observation.aerosol
    position_km = field.swath.position_km if field else np.empty((0, 3))
    view = view_of(position_km[thinned(np.arange(len(position_km)), 5000)], margin=1.1)
    if observation.so2 is None or not np.isfinite(observation.so2.sigma).any():
        return view, "SO2 was not observed, so this granule says nothing about eruptions"
    kinds = sorted({plume.decision.kind for plume in plumes})
    return view, "No alert" + (f"\nOutlined without an alert: {', '.join(kinds)}" if kinds else "")


def _write(figure: Figure, x: float, y: float, text: str, size: float, **style: str) -> None:
    """Text at a position in inches, taken literally whatever a file has put into it."""
    options = {"verticalalignment": "top", "parse_math": False, "fontsize": size, **style}
    figure.text(x / WIDTH, y / figure.get_figheight(), text, options)


def _draw_frame(figure: Figure, observation: Observation, alerts: int) -> None:
    top, right = figure.get_figheight() - 0.12, WIDTH - 0.15
    period = "time unknown"
    if observation.period:
        start, end = (str(np.datetime_as_string(time, "m")) for time in observation.period)
        until = "" if end == start else f" to {end.removeprefix(start[:11])}"
        period = f"{start}{until}".replace("T", " ") + " UTC"
    _write(figure, MAP_LEFT[0], top, f"{observation.instrument[:30]}, {period}", 15, weight="bold")
    count = f"{alerts} alert{'' if alerts == 1 else 's'}"
    count += f"; the {MOST_ROWS} heaviest are shown" if alerts > MOST_ROWS else ""
    _write(figure, MAP_LEFT[0], top - 0.32, f"{count}. Granule {observation.granule}", 9)
    if observation.simulated:
        warning = "SIMULATED DATA, NOT A MEASUREMENT"
        _write(figure, right, top, warning, 14, weight="bold", color="#b2182b", ha="right")
    _write(figure, right, top - 0.32, NOT_AN_ADVISORY, 10, ha="right")
    keys = {
        "alert": Line2D([], [], **basemap.ALERT_LINE),
        "no alert": Line2D([], [], **basemap.OTHER_LINE),
        "likeliest source": Line2D([], [], color=basemap.SOURCE_COLOUR, ms=9, **basemap.VOLCANO),
        "other candidate": Line2D([], [], color="white", ms=5, **basemap.VOLCANO),
        "clean": Patch(facecolor="white", edgecolor="black"),
        "not observed": Patch(facecolor=UNOBSERVED_COLOUR, edgecolor="black"),
        "sun glint": Patch(facecolor=GLINT_COLOUR, edgecolor="black"),
        "SO₂, amount unknown": Patch(facecolor=NO_COLUMN_COLOUR, edgecolor="black"),
    }
    figure.legend(
        keys.values(), keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=9
    )


def quicklook_png(observation: Observation, plumes: Sequence[Plume]) -> bytes:
    """The picture of a granule and its plumes; of the whole swath when nothing alerts."""
    alerts = [plume for plume in plumes if plume.decision.alert]
    if observation.so2 and alerts:
        rows = [_alert_row(observation, observation.so2, plume) for plume in alerts[:MOST_ROWS]]
    else:
        rows = [_overview_row(observation, plumes)]
    height = HEADER + len(rows) * (CAPTION + MAP_HEIGHT) + FOOTER
    figure = Figure((WIDTH, height), dpi=100)
    _draw_frame(figure, observation, len(alerts))
    for number, (view, caption) in enumerate(rows, start=1):
        bottom = height - HEADER - number * (CAPTION + MAP_HEIGHT)
        _write(
            figure,
            MAP_LEFT[0],
            bottom + MAP_HEIGHT + 0.06,
            caption,
            11.5,
            verticalalignment="bottom",
        )
        _draw_row(figure, bottom, view, observation, plumes)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": "Plumewatch"})
    return picture.getvalue()
