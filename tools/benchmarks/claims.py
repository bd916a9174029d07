"""How often what the alerts claim is true: their ranges, their sources and their ash."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from plumewatch.sources import products_in
from plumewatch_alert.detection.geojson import alert_of
from plumewatch_alert.detection.observation import observe
from plumewatch_alert.detection.plumes import find_plumes
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.estimates import Range
from plumewatch_shared.settings.root import Settings
from tools.plume_maps import plume_map


@dataclass(frozen=True)
class Claim:
    """The alert that a plume raised, if any, and the truth about the plume."""

    kind: str
    alert: Alert | None
    volcano_number: int | None
    mass_kt: float = 0.0
    height_km: float = 0.0
    ash: bool = False


def row_of(*cells: object) -> str:
    """A row of a Markdown table."""
    return "| " + " | ".join(map(str, cells)) + " |"


def _table(
    headings: Sequence[str], claims: Sequence[Claim], cells: Callable[[Sequence[Claim]], list[str]]
) -> str:
    kinds = {claim.kind: [c for c in claims if c.kind == claim.kind] for claim in claims}
    rows = [
        row_of(kind, len(some), *cells(some)) for kind, some in (kinds | {"all": claims}).items()
    ]
    return "\n".join([row_of(*headings), row_of(*["---"] * len(headings)), *rows])


def _share(truths: Sequence[bool]) -> str:
    return f"{sum(truths)} of {len(truths)}" if truths else ""


def _holds(ends: Range, truth: float) -> bool:
    return ends[0] <= truth and (ends[1] is None or truth <= ends[1])


def _range_cells(claims: Sequence[Claim]) -> list[str]:
    alerted = [(claim, claim.alert) for claim in claims if claim.alert]
    masses = [(ends, c.mass_kt) for c, alert in alerted if (ends := alert.so2_mass_range_kt)]
    heights = [(ends, c.height_km) for c, alert in alerted if (ends := alert.height_range_km)]
    ratios = [high / low for (low, high), _ in masses if high and low]
    widths_km = [high - low for (low, high), _ in heights if high]
    return [
        _share([_holds(*pair) for pair in masses]),
        f"{median(ratios):.2f}" if ratios else "",
        _share([_holds(*pair) for pair in heights]),
        f"{median(widths_km):.1f}" if widths_km else "",
        _share([claim.ash == (alert.ash_status == "indicated") for claim, alert in alerted]),
    ]


def claims_report(claims: Sequence[Claim]) -> str:
    """By kind of case: how often each range holds the truth, and its median width."""
    headings = "Mass held", "high / low", "Height held", "width, km", "Ash right"
    return _table(["Ranges", "Alerts", *headings], claims, _range_cells)


def _source_cells(claims: Sequence[Claim]) -> list[str]:
    alerted = [(claim.volcano_number, claim.alert) for claim in claims if claim.alert]
    right = [
        _share(
            [
                alert.volcano_number == true
                for true, alert in alerted
                if alert.source_confidence == level
            ]
        )
        for level in ("high", "medium", "low")
    ]
    listed = [any(c.volcano_number == true for c in alert.candidates) for true, alert in alerted]
    return [*right, str(sum(alert.volcano is None for _, alert in alerted)), _share(listed)]


def sources_report(claims: Sequence[Claim]) -> str:
    """By kind of case: how often the source is right at each level of confidence."""
    headings = "`high`", "`medium`", "`low`", "Unnamed", "Among the candidates"
    return _table(["Source right", "Plumes", *headings], claims, _source_cells)


def map_claims(numbers: Iterable[int]) -> list[Claim]:
    """The heaviest alert of each of these maps."""
    settings, claims = Settings(), []
    for case in map(plume_map, numbers):
        observation = observe(products_in(case.dataset, settings))
        plumes = [p for p in find_plumes(observation, settings.alert) if p.decision.alert]
        alert = alert_of(observation, plumes[0]) if plumes else None
        claims.append(Claim(case.kind, alert, case.volcano_number))
    return claims
