"""What every map in longitude and latitude has: coasts, borders, a graticule and volcanoes."""

from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator
from matplotlib.transforms import Bbox

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.catalogue.names import all_volcanoes
from plumewatch_alert.plotting.basemap import HALO
from plumewatch_alert.text.degrees import degree_words
from plumewatch_shared.physics.tables import load_table

WIDEST_WITH_VOLCANOES_DEG = 60
MOST_NAMED = 30


def draw_geography(axes: Axes) -> None:
    """Coasts, borders and a labelled graticule, within the limits that the axes have."""
    axes.set_autoscale_on(False)
    span_deg = np.ptp(axes.get_xlim())
    lines = load_table("coastlines")
    for turn in (0, 360) if axes.get_xlim()[1] > 180 else (0,):
        for name, colour, width in (("border_deg", "0.55", 0.35), ("coast_deg", "0.2", 0.55)):
            axes.plot(lines[name][:, 0] + turn, lines[name][:, 1], color=colour, linewidth=width)
    for axis, hemispheres in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        fine = MaxNLocator("auto", steps=[1, 2, 5, 10])
        axis.set_major_locator(MultipleLocator(30) if span_deg > 150 else fine)
        axis.set_major_formatter(FuncFormatter(lambda x, _, h=hemispheres: degree_words(x, h)))
    axes.tick_params(labelsize=9, length=2)
    axes.grid(color="0.45", linewidth=0.3, alpha=0.6)


def draw_volcanoes(axes: Axes, table: Table, first: Collection[int] = ()) -> Line2D:
    """All are marked. The numbers in `first` are named, then the latest to erupt, if they fit."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    placed: list[Bbox] = []
    for volcano in sorted(all_volcanoes(table), key=lambda one: one.number not in first):
        place = (volcano.longitude_deg - west) % 360 + west, volcano.latitude_deg
        if not (place[0] < east and south < place[1] < north) or len(placed) == MOST_NAMED:
            continue
        name = axes.annotate(volcano.name, place, (4, 3), textcoords="offset points", fontsize=7.5)
        name.set(path_effects=HALO, parse_math=False)
        room = name.get_window_extent()
        if room.count_overlaps(placed) or not axes.bbox.contains(room.x1, room.y1):
            name.remove()
        else:
            placed.append(room)
    longitude = (table["longitude_deg"] - west) % 360 + west
    (marks,) = axes.plot(longitude, table["latitude_deg"], "^", ms=4.5, mfc="w", mec="k", mew=0.6)
    return marks
