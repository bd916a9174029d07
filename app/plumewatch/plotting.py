"""`plumewatch.plot`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes

from plumewatch.sources import Source, products_in
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.geo.swath import swath_of
from plumewatch_alert.plotting.pixel_map import (
    draw_outlines,
    draw_pixels,
    extent_of,
    product_extent,
)
from plumewatch_alert.plotting.quicklook import INDEX_STEPS, SO2_STEPS_DU, stepped_colours
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.products import COLUMNS_FROM, instrument_of
from plumewatch_shared.settings.root import Settings

_USUAL_VARIABLES = ("so2_column", "residue")
_INDICES = ("residue", "absorbing_aerosol_index", "ash_index_anomaly")


def _chosen(
    products: Mapping[str, xr.Dataset], name: str | None
) -> tuple[xr.Dataset, xr.DataArray]:
    for wanted in [name] if name else _USUAL_VARIABLES:
        for product in products.values():
            if wanted in product.data_vars and set(PIXEL) <= set(product[wanted].dims):
                return product, product[wanted]
    known = {str(key) for p in products.values() for key in p.data_vars if PIXEL[0] in p[key].dims}
    raise SettingsError(f"variable: {name!r} is not one of {', '.join(sorted(known))}")


def _one_layer(values: xr.DataArray, height: float | None) -> xr.DataArray:
    if height is not None and "plume_height" in values.dims:
        if height not in (heights := values["plume_height"].values):
            raise SettingsError(
                f"height: the product has {', '.join(f'{h:g}' for h in heights)} km"
            )
        values = values.sel(plume_height=height)
    if further := [str(name) for name in values.dims if name not in PIXEL]:
        advice = "give height" if further == ["plume_height"] else f"select one {further[0]} first"
        raise SettingsError(f"variable: {values.name} has several layers; {advice}")
    return values


def _usual_colours(values: xr.DataArray) -> dict[str, Any]:
    name = str(values.name)
    if name.startswith("so2_") and name.endswith("_column"):
        return dict(zip(("cmap", "norm"), stepped_colours("YlGnBu", SO2_STEPS_DU), strict=True))
    if name in _INDICES:
        return dict(zip(("cmap", "norm"), stepped_colours("YlOrBr", INDEX_STEPS), strict=True))
    return {}


def _title(product: xr.Dataset) -> str:
    times = product["time"].values
    parts = [product.attrs["instrument"]]
    if (known := times[~np.isnat(times)]).size:
        parts.append(f"{np.datetime_as_string(known.min(), 'm').replace('T', ' ')} UTC")
    if COLUMNS_FROM in product.attrs:
        parts.append(product.attrs[COLUMNS_FROM])
    if product.attrs.get("simulated"):
        parts.append("simulated")
    return ", ".join(parts)


def plot(
    product: Source,
    variable: str | None = None,
    *,
    ax: Axes | None = None,
    height: float | None = None,
    plumes: Mapping[str, Any] | None = None,
    extent: tuple[float, float, float, float] | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Draw a map of one variable, with coasts and volcanoes, and give its axes.

    The axes are in degrees east and north; across 180 degrees, longitude goes on beyond 180. Grey
    is not observed. Volcanoes are drawn on maps up to 60 degrees wide.

    Parameters
    ----------
    product
        A product or a map, as a dataset or a path; or the path of any file that ``run`` reads.
    variable
        By default ``so2_column``, or ``residue`` for an aerosol product.
    ax
        Matplotlib axes to draw on; by default those of a new pyplot figure.
    height
        In km: which of the assumed heights to show. It makes ``so2_vertical_column`` the default.
    plumes
        What `find_plumes` gave. They are outlined, and the map closes in on the alerts.
    extent
        West, south, east and north, in degrees.
    style
        Passed to ``imshow``, such as `cmap`, `vmin` and `vmax`. Without any of those, columns and
        indices get the fixed colour steps of the quicklook.
    """
    settings = Settings()
    name = variable or (None if height is None else "so2_vertical_column")
    shown, values = _chosen(products_in(product, settings), name)
    values = _one_layer(values, height)
    outlines: dict[bool, list[Any]] = {True: [], False: []}
    features = plumes["features"] if plumes else ()
    sources = [plume["properties"]["volcano_number"] for plume in features]
    for plume in features:
        outlines[plume["properties"]["alert"]].append(shapely.geometry.shape(plume["geometry"]))
    if extent:
        west, south, east, north = extent
        extent = west, south, east if east > west else east + 360, north
    elif outlines[True]:
        longitude, latitude = shapely.get_coordinates(outlines[True]).T
        extent = extent_of(longitude, latitude, margin=0.4)
    if ax is None:
        from matplotlib import pyplot  # which chooses a screen, so only when it is wanted

        ax = pyplot.figure(layout="compressed").add_subplot()
    if not style.keys() & {"cmap", "norm", "vmin", "vmax"}:
        style |= _usual_colours(values)
    swath = swath_of(shown, instrument_of(shown).scanline_km)
    place = extent or product_extent(shown), catalogue_of(settings.alert).volcanoes
    image = draw_pixels(ax, swath, swath.take(values).astype(float), *place, sources, **style)
    for alert, shapes in outlines.items():
        draw_outlines(ax, shapes, alert=alert)
    ax.set_title(_title(shown), parse_math=False, fontsize=10)
    if colorbar:
        label = str(values.name) + ("" if height is None else f" at {height:g} km")
        if (units := values.attrs.get("units", "1")) != "1":
            label += f" ({units})"
        ax.figure.colorbar(image, ax=ax, label=label, format="%g")
    return ax
