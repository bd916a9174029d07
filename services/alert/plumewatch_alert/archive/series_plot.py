"""A picture of a region's time series."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from plumewatch_alert.archive.selection import NothingThereError
from plumewatch_alert.archive.series import SeriesRow
from plumewatch_shared.formats.products import NOT_AN_ADVISORY

_MARKERS = "osD^v"


def series_png(rows: Sequence[SeriesRow], title: str) -> bytes:
    """Each instrument's daily mass with its error, above the share of the region that it saw."""
    if not rows:
        raise NothingThereError("there is no such data in the archive, so nothing to draw")
    figure = Figure((10, 5.6), dpi=120, layout="constrained")
    mass, seen = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for number, sensor in enumerate(sorted({(row.instrument, row.simulated) for row in rows})):
        own = [row for row in rows if (row.instrument, row.simulated) == sensor]
        days = np.array([row.day for row in own], "datetime64[D]")
        mass_kt, error_kt, fraction = np.array(
            [(row.so2_mass_kt, row.so2_mass_error_kt, row.so2_observed_fraction) for row in own],
            float,
        ).T
        label = f"{sensor[0]}, SIMULATED" if sensor[1] else sensor[0]
        marker, colour = _MARKERS[number % len(_MARKERS)], f"C{number}"
        mass.errorbar(days, mass_kt, error_kt, fmt=marker, color=colour, capsize=3, label=label)
        seen.plot(days, 100 * fraction, marker, color=colour, markersize=4, clip_on=False)
    mass.axhline(0, color="0.4", linewidth=0.6)
    mass.set_ylabel("SO₂ over the observed part (kt)")
    mass.set_title(title, loc="left", fontweight="bold", parse_math=False)
    for text in mass.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    first, last = (np.datetime64(rows[end].day) for end in (0, -1))
    margin = np.timedelta64(max(2, (last - first).astype(int) // 40), "D")
    seen.set(xlim=(first - margin, last + margin), ylim=(0, 100), ylabel="Observed (%)")
    seen.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))  # type: ignore[no-untyped-call]
    seen.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    for axes in (mass, seen):
        axes.grid(color="0.9")
    note = "Days in UTC. Bars: noise and zero level, not the assumed height."
    figure.supxlabel(f"{note} {NOT_AN_ADVISORY}", fontsize=8)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": "Plumewatch"})
    return picture.getvalue()
