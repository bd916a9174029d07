"""Values on a product's pixels, drawn on axes in degrees east and north."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.geo.outline import longitude_span_deg
from plumewatch_alert.geo.swath import Swath, positions_km
from plumewatch_alert.plotting import basemap, degree_map
from plumewatch_alert.plotting.quicklook import UNOBSERVED_COLOUR
from plumewatch_shared.arrays import Floats
from plumewatch_shared.settings.archive import Bounds

RASTER_POINTS = 700  # each way
_LEAST_MARGIN_DEG = 1.0


def extent_of(longitude_deg: Floats, latitude_deg: Floats, margin: float = 0.03) -> Bounds:
    """West, south, east and north around some places; east is beyond 180 across that meridian."""
    known = (np.abs(latitude_deg) <= 90) & np.isfinite(longitude_deg)
    if not known.any():
        return -180.0, -90.0, 180.0, 90.0
    west, east = longitude_span_deg(longitude_deg[known])
    south, north = float(latitude_deg[known].min()), float(latitude_deg[known].max())
    more = max(margin * max(east - west, north - south), _LEAST_MARGIN_DEG)
    if east - west + 2 * more >= 360:
        west, east = -180 + more, 180 - more
    return west - more, max(south - more, -90), east + more, min(north + more, 90)


def product_extent(product: xr.Dataset) -> Bounds:
    """The extent of all of a product's pixels."""
    return extent_of(product["longitude"].values.ravel(), product["latitude"].values.ravel())


def draw_pixels(
    axes: Axes,
    swath: Swath,
    values: Floats,
    extent: Bounds,
    volcanoes: Table,
    sources: Collection[int] = (),
    **style: Any,
) -> AxesImage:
    """Each pixel of `swath` in the colour of its value, under coasts and volcanoes.

    `values` has one number for each pixel, or four: red, green, blue and opacity. Ground without a
    pixel, or with NaN, is grey. `sources` are volcanoes to name before others. `style` goes to
    `imshow`.
    """
    west, south, east, north = extent
    steps = (np.arange(RASTER_POINTS) + 0.5) / RASTER_POINTS
    longitude, latitude = np.meshgrid(west + steps * (east - west), south + steps * (north - south))
    shown = swath.pixel_at(positions_km(latitude, longitude))
    nothing = np.full((1, *values.shape[1:]), np.nan if values.ndim == 1 else 0.0)
    image = axes.imshow(
        np.concatenate([values, nothing])[shown],
        extent=(west, east, south, north),
        origin="lower",
        interpolation="nearest",
        aspect=1 / max(np.cos(np.radians((south + north) / 2)), 0.25),
        **style,
    )
    axes.set_facecolor(UNOBSERVED_COLOUR)
    degree_map.draw_geography(axes)
    if east - west <= degree_map.WIDEST_WITH_VOLCANOES_DEG:
        axes.apply_aspect()  # names are placed by the room that they take on the page
        degree_map.draw_volcanoes(axes, volcanoes, sources)
    return image


def draw_outlines(axes: Axes, outlines: Iterable[Any], *, alert: bool) -> None:
    """Plumes, as shapely shapes."""
    style = basemap.ALERT_LINE if alert else basemap.OTHER_LINE
    for ring in shapely.get_rings(shapely.get_parts(list(outlines))):
        longitude, latitude = shapely.get_coordinates(ring).T
        for turn in (-360, 0, 360):
            axes.plot(longitude + turn, latitude, **style)
