"""The panels of ``plumewatch aerosol``."""

import io
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plumewatch.aerosol.binning import TOMS_SHAPE, Agreement, agreement_of, binned_residue
from plumewatch.aerosol.toms import read_toms_grid
from plumewatch.plotting import plot
from plumewatch.sources import products_in
from plumewatch_aai.colour import true_colour
from plumewatch_aai.retrieval import retrieve
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.geo.swath import swath_of
from plumewatch_alert.plotting.pixel_map import draw_pixels, product_extent
from plumewatch_ingest.reading import read_granule, request_for
from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import NOT_AN_ADVISORY, PIXEL
from plumewatch_shared.model.granule import Granule, Pixels
from plumewatch_shared.settings.root import Settings


def _aerosol_product(path: Path, settings: Settings) -> tuple[xr.Dataset, Granule | None]:
    """The file's aerosol index, and its spectra in all their bands if it has any."""
    try:
        granule = read_granule(request_for(path))
    except InputError:  # a product, then; or else reading it as one names the cause
        granule = None
    if granule and not granule.infrared:
        return retrieve(granule, settings), granule
    if granule or "aai" not in (products := products_in(path, settings)):
        raise InputError("it has no ultraviolet aerosol index", str(path))
    return products["aai"], None


def _compared(product: xr.Dataset, other: Path, settings: Settings) -> Agreement:
    theirs = read_toms_grid(other)
    if theirs is None:
        theirs = binned_residue(_aerosol_product(other, settings)[0], TOMS_SHAPE)
    if not (found := agreement_of(binned_residue(product, theirs.shape), theirs)):
        raise InputError("it shares too few bins with the granule to compare them", str(other))
    return found


def _draw_colour(
    axes: Axes, pixels: Pixels, colours: Floats, product: xr.Dataset, settings: Settings
) -> None:
    place = {"latitude": (PIXEL, pixels.latitude_deg), "longitude": (PIXEL, pixels.longitude_deg)}
    swath = swath_of(xr.Dataset(place))
    listed = colours.reshape(-1, 3)[swath.index]
    known = np.isfinite(listed).all(axis=1).astype(listed.dtype)
    opaque = np.column_stack([np.nan_to_num(listed), known])
    draw_pixels(
        axes, swath, opaque, product_extent(product), catalogue_of(settings.alert).volcanoes
    )
    axes.set_title("True colour, from the PMDs", fontsize=10)


def _draw_agreement(axes: Axes, found: Agreement, other: Path) -> None:
    axes.plot(found.theirs, found.ours, ".", markersize=3, color="#0072b2")
    axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8, label="equal")
    axes.axline((0, found.intercept), slope=found.slope, color="#d55e00", label="fitted")
    axes.set_xlabel(other.name[:60], parse_math=False)
    axes.set(ylabel="residue", aspect="equal", adjustable="datalim")
    axes.set_title(agreement_words(found), fontsize=10)
    axes.legend()


def agreement_words(found: Agreement) -> str:
    """One line of figures."""
    line = f"slope {found.slope:.2f}, r {found.correlation:.2f}"
    return f"{len(found.ours)} bins: bias {found.bias:+.2f}, {line}"


def aerosol_png(path: Path, other: Path | None, settings: Settings) -> tuple[bytes, list[str]]:
    """The picture, and what to tell of it."""
    product, granule = _aerosol_product(path, settings)
    colour = true_colour(granule) if granule else None
    found = _compared(product, other, settings) if other else None
    count = 1 + bool(colour) + bool(found)
    figure = Figure((6 * count, 6), dpi=120, layout="compressed")
    panels, notes = iter(figure.subplots(1, count, squeeze=False)[0]), []
    if colour:
        _draw_colour(next(panels), *colour, product, settings)
    else:
        notes.append("No colour picture: the file has no PMD bands in visible light.")
    plot(product, "residue", ax=next(panels))
    if found and other:
        _draw_agreement(next(panels), found, other)
        notes.append(agreement_words(found))
    figure.supxlabel(NOT_AN_ADVISORY, fontsize=8)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": "Plumewatch"})
    return picture.getvalue(), notes
