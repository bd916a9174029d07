"""The chart of a volcano's emissions."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter

from plumewatch_alert.model.winds import EmissionDay, Emissions

_MEASURED, _LIMIT, _UNOBSERVED, _INK = "#b3421a", "#44607a", "#e6e6e6", "#555555"
_LOG_SPAN = 100  # an eruption would flatten the days of degassing on a linear axis
Figures = tuple[float | None, float | None, float | None]  # best, low and high


def _draw(axes: Axes, days: Sequence[EmissionDay], values: Sequence[Figures], label: str) -> None:
    place = dates.date2num([day.day for day in days])  # type: ignore[no-untyped-call]
    best, low, high = np.array(values, float).T
    size = 6 if len(days) <= 60 else 3
    axes.errorbar(place, best, [best - low, high - best], fmt="o", color=_MEASURED, ms=size, lw=1.2)
    axes.plot(
        place[np.isnan(best)], high[np.isnan(best)], "v", color=_LIMIT, mfc="none", ms=size + 1
    )
    for at, day, top in zip(place, days, high, strict=True):
        if day.status != "unobserved" and np.isnan(top):
            axes.text(at, 0.03, "×", ha="center", color=_INK, transform=axes.get_xaxis_transform())
    if np.nanmax(high, initial=0) > _LOG_SPAN * np.nanmin(high, initial=np.inf):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.08 * np.nanmax(high, initial=1))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_ylabel(label)


def _method(emissions: Emissions, has_rates: bool) -> str:
    if not (seen := [day for day in emissions.days if day.height_km is not None]):
        return "No overpass saw enough of the ground around the vent."
    instruments = ", ".join(sorted({day.instrument or "" for day in seen}))
    heights_km = [day.height_km or 0.0 for day in seen]
    low_km, high_km = min(heights_km), max(heights_km)
    heights = f"{low_km:g}" if low_km == high_km else f"{low_km:g} to {high_km:g}"
    layer = f"Columns from {instruments}, for a layer at {heights} km. "
    rates = "Rates by the disk method (Grandin et al. 2024), checked only on simulated plumes."
    return layer + (rates if has_rates else "No emission rates: no day had a usable wind.")


def emissions_png(emissions: Emissions) -> bytes:
    """The rate if there is any, the mass, and how much of the ground was observed."""
    days = emissions.days
    rates = [(day.flux_t_per_day, day.flux_low_t_per_day, day.flux_high_t_per_day) for day in days]
    has_rates = any(high is not None for *_, high in rates)
    ratios = [3, 3, 1] if has_rates else [3, 1]
    figure = Figure(figsize=(9, 7 if has_rates else 5), layout="constrained")
    *panels, bottom = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    if has_rates:
        _draw(panels[0], days, rates, "Emission rate (t/day)")
    masses = [(day.mass_t, day.mass_low_t, day.mass_high_t) for day in days]
    _draw(panels[-1], days, masses, f"Mass within {emissions.radius_km:g} km (t)")
    place = dates.date2num([day.day for day in days])  # type: ignore[no-untyped-call]
    bottom.bar(place, [100 * day.coverage for day in days], 0.6, color=_LIMIT, zorder=2)
    bottom.set(ylim=(0, 100), ylabel="Observed (%)", xlim=(place[0] - 0.5, place[-1] + 0.5))
    bottom.set_xticks(place[:: -(-len(days) // 10)])
    bottom.xaxis.set_major_formatter(dates.DateFormatter("%-d %b" if len(days) < 300 else "%b %Y"))  # type: ignore[no-untyped-call]
    missing = [
        (at - 0.5, 1) for at, day in zip(place, days, strict=True) if day.status == "unobserved"
    ]
    for axes in (*panels, bottom):
        axes.broken_barh(
            missing, (0, 1), transform=axes.get_xaxis_transform(), color=_UNOBSERVED, lw=0, zorder=0
        )
        axes.grid(axis="y", color="#d5d5d5", lw=0.5)
        axes.spines[["top", "right"]].set_visible(False)
    keys = [
        Line2D([], [], marker="o", color=_MEASURED, label="Measured, with its 90 % range"),
        Line2D([], [], marker="v", color=_LIMIT, mfc="none", ls="", label="Upper limit"),
        Patch(color=_UNOBSERVED, label="Unobserved"),
    ]
    if has_rates:
        keys.append(Line2D([], [], marker="x", color=_INK, ls="", label="No usable wind"))
    panels[0].legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    simulated = "SIMULATED: " if any(day.simulated for day in days) else ""
    period = f"{days[0].day:%-d %b %Y} to {days[-1].day:%-d %b %Y} (UTC)"
    figure.suptitle(
        f"{simulated}SO₂ from {emissions.volcano}, {period}", weight="bold", parse_math=False
    )
    figure.supxlabel(
        _method(emissions, has_rates), fontsize=8, color=_INK, parse_math=False, wrap=True
    )
    figure.align_ylabels()
    figure.savefig(picture := io.BytesIO(), format="png", dpi=150)
    return picture.getvalue()
