"""What every map of the quicklook has: coasts, borders, a graticule and outlines."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from plumewatch_alert.geo.outline import KM_PER_DEGREE
from plumewatch_alert.geo.swath import positions_km
from plumewatch_alert.model.geojson import Geometry
from plumewatch_alert.plotting.projections import ASPECT, LocalView, View
from plumewatch_shared.arrays import Floats
from plumewatch_shared.geometry import latitude_longitude_deg
from plumewatch_shared.physics.tables import load_table

HALO = [withStroke(linewidth=2.6, foreground="white")]
ALERT_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.5}
OTHER_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": (0, (3, 2))}
VOLCANO: dict[str, Any] = {"marker": "^", "markeredgecolor": "black", "linestyle": "none"}
ASH_LINE: dict[str, Any] = {"color": "#7b3294", "linewidth": 1.5}
GRATICULE_STEPS_DEG = np.array([1, 2, 5, 10, 20, 30, 60])


def _draw_line(axes: Axes, view: View, points_deg: Floats, **style: Any) -> None:
    """Draw (longitude, latitude) rows, in which NaN lifts the pen."""
    if isinstance(view, LocalView):  # of what lies far north or south, only lift the pen
        far = (
            np.abs(points_deg[:, 1] - view.centre_deg[0]) > 3 * view.half_height / KM_PER_DEGREE + 2
        )
        points_deg = np.where(far[:, None], np.nan, points_deg)[~(far & np.roll(far, 1))]
    points = view.project(positions_km(points_deg[:, 1], points_deg[:, 0]))
    axes.plot(points[:, 0], points[:, 1], scalex=False, scaley=False, **style)


def _degree_label(value_deg: float, hemispheres: str) -> str:
    value_deg = (value_deg + 180) % 360 - 180
    return f"{abs(value_deg):g}°" + (
        "" if value_deg % 180 == 0 else hemispheres[int(value_deg < 0)]
    )


def _edge_ticks(
    along: Floats, degrees: Floats, step_deg: int, hemispheres: str
) -> tuple[list[float], list[str]]:
    """Where an edge of the map crosses the graticule."""
    line = np.floor(np.unwrap(degrees, period=360) / step_deg)
    crossings = np.flatnonzero(np.abs(np.diff(line)) == 1)
    crossings = crossings[np.diff(crossings, prepend=-len(along)) > len(along) / 12]  # at a pole
    values_deg = step_deg * np.maximum(line[crossings], line[crossings + 1])
    return along[crossings].tolist(), [_degree_label(value, hemispheres) for value in values_deg]


def _draw_graticule(axes: Axes, view: View) -> None:
    half_deg = view.half_height / (KM_PER_DEGREE if isinstance(view, LocalView) else 1)
    shrink = np.cos(np.radians(view.centre_deg[0])) if isinstance(view, LocalView) else 1.0
    parallel_deg, meridian_deg = (
        int(GRATICULE_STEPS_DEG[np.abs(np.log(GRATICULE_STEPS_DEG / wanted)).argmin()])
        for wanted in (half_deg / 2.5, half_deg / 2 / max(shrink, 0.01))
    )
    run = np.append(np.linspace(-1, 1, 361), np.nan)
    parallels = np.broadcast_arrays(180 * run, np.arange(-180, 90, parallel_deg)[:, None])
    meridians = np.broadcast_arrays(np.arange(-180, 180, meridian_deg)[:, None], 90 * run)
    lines_deg = np.concatenate([np.stack(parallels, -1), np.stack(meridians, -1)]).reshape(-1, 2)
    lines_deg[np.abs(lines_deg[:, 1]) > 90] = np.nan
    _draw_line(axes, view, lines_deg, color="0.45", linewidth=0.3, alpha=0.6)
    y = np.linspace(-view.half_height, view.half_height, 1000)
    x = ASPECT * y
    if isinstance(view, LocalView):
        latitude = latitude_longitude_deg(view.ground_km(np.full_like(y, x[0]), y))[0]
        longitude = latitude_longitude_deg(view.ground_km(x, np.full_like(x, y[0])))[1]
    else:
        latitude, longitude = np.clip(y + view.centre_deg[0], -89.9, 89.9), x + view.centre_deg[1]
    axes.set_xticks(*_edge_ticks(x, longitude, meridian_deg, "EW"))
    axes.set_yticks(*_edge_ticks(y, latitude, parallel_deg, "NS"))
    axes.tick_params(labelsize=8, length=2)


def draw_geography(axes: Axes, view: View) -> None:
    """Coasts, borders and a labelled graticule."""
    table = load_table("coastlines")
    _draw_line(axes, view, table["border_deg"], color="0.5", linewidth=0.4)
    _draw_line(axes, view, table["coast_deg"], color="0.2", linewidth=0.6)
    _draw_graticule(axes, view)


def draw_outlines(axes: Axes, view: View, outlines: Iterable[Geometry], **style: Any) -> None:
    """Outlines as one line, without their cuts at the antimeridian."""
    shapes = shapely.segmentize([shapely.geometry.shape(outline) for outline in outlines], 1)
    rings = shapely.get_rings(shapely.get_parts(shapes))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    on_cut = (np.abs(points[:, 0]) == 180) | (np.abs(points[:, 1]) == 90)
    cuts = np.flatnonzero((on_cut[1:] & on_cut[:-1]) | (np.diff(ring) != 0)) + 1
    _draw_line(axes, view, np.insert(points, cuts, np.nan, axis=0), **style)
