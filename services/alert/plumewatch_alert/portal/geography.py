"""Land, borders and volcanoes, as the page draws them."""

from typing import Any

import numpy as np
import shapely

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.text.wording import search_key, spoken_name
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


def volcano_list(table: Table) -> list[dict[str, Any]]:
    """Those that erupted last come first."""
    years = table["last_eruption_year"]
    return [
        {
            "number": int(table["number"][row]),
            "name": spoken_name(str(table["volcano_name"][row])),
            "country": str(table["country"][row]),
            "latitude": float(table["latitude_deg"][row]),
            "longitude": float(table["longitude_deg"][row]),
            "elevation_m": int(table["elevation_m"][row]),
            "last_eruption": int(years[row]) if np.isfinite(years[row]) else None,
        }
        for row in np.argsort(-years, kind="stable")
    ]


def matching(volcanoes: list[dict[str, Any]], text: str) -> list[dict[str, Any]]:
    """By number, name or country, with or without accents. The closest matches come first."""
    key = search_key(text)

    def rank(volcano: dict[str, Any]) -> int:
        name = search_key(volcano["name"])
        exact = key in (name, str(volcano["number"]))
        in_country = search_key(volcano["country"]).startswith(key)
        return [exact, name.startswith(key), key in name, in_country, True].index(True)

    ranked = sorted((rank(volcano), number) for number, volcano in enumerate(volcanoes))
    return [volcanoes[number] for place, number in ranked if key and place < 4]
