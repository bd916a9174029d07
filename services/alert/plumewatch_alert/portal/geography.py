"""Land, borders and volcanoes, as the page draws them."""

from typing import Any

import numpy as np
import shapely

from plumewatch_alert.catalogue.names import Volcano
from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.tables import load_table

STEPS_PER_DEGREE = 200


def _joined(points_deg: Floats) -> list[Floats]:
    """The longest lines that can be made of pieces which each end in a row of NaN."""
    lifted = np.isnan(points_deg[:, 0])
    pieces = shapely.linestrings(points_deg[~lifted], indices=np.cumsum(lifted)[~lifted])
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pieces)))
    return [shapely.get_coordinates(line) for line in lines]


def _fillable(coast_deg: Floats) -> Floats:
    """A coast that ends at the antimeridian is led to it, and Antarctica's round the pole."""
    if (coast_deg[0] == coast_deg[-1]).all():
        return coast_deg
    first, last = ((np.copysign(180, x), y) for x, y in coast_deg[[0, -1]])
    if first[0] == last[0]:
        return np.vstack([first, coast_deg, last])
    return np.vstack([(first[0], -90), first, coast_deg, last, (last[0], -90)])


def _steps(line_deg: Floats) -> list[int]:
    points = np.rint(line_deg * STEPS_PER_DEGREE).astype(int)
    return np.diff(points, axis=0, prepend=0).ravel().tolist()


def basemap() -> dict[str, Any]:
    """Each line is a flat list of steps in longitude and latitude, the first from zero."""
    table = load_table("coastlines")
    return {
        "steps_per_degree": STEPS_PER_DEGREE,
        "coasts": [_steps(_fillable(line)) for line in _joined(table["coast_deg"])],
        "borders": [_steps(line) for line in _joined(table["border_deg"])],
    }


def volcano_entry(volcano: Volcano) -> dict[str, Any]:
    """With short keys, since the page fetches the whole catalogue."""
    return {
        "number": volcano.number,
        "name": volcano.name,
        "country": volcano.country,
        "latitude": volcano.latitude_deg,
        "longitude": volcano.longitude_deg,
        "elevation_m": volcano.elevation_m,
        "last_eruption": volcano.last_eruption_year,
    }
