"""Whether the evidence on a patch of SO2 raises an alert, and on what grounds."""

from dataclasses import dataclass, replace

from plumewatch_alert.detection.amount import Amount
from plumewatch_alert.detection.constants import (
    ACTIVE_VENT_SIGMA,
    ASH_SIGMA,
    CLEARLY_BETTER_FIT,
    FIRM_FIT,
    INDUSTRY_CEILING_KM,
    INDUSTRY_DAYS,
    INDUSTRY_DAYS_BESIDE_VOLCANO,
    PUFF_RANGE_KM,
    UNMISTAKABLE_PEAK_SIGMA,
)
from plumewatch_alert.detection.sources import Candidate, Industry
from plumewatch_alert.model.alerts import Kind
from plumewatch_alert.model.estimates import Confidence
from plumewatch_alert.model.grounds import IndustryGrounds, SignalGrounds
from plumewatch_shared.settings.alert import AlertSettings


@dataclass(frozen=True)
class Evidence:
    """All that is known about a patch.

    `bright` says that one clean pixel is far above the noise, and `hidden` that ash or cloud may
    hide most of the SO2. `volcano` is the one that is named, and `candidates` has the others too.
    """

    significance: float
    peak_sigma: float
    pixels: int
    bright: bool
    in_one_row: bool
    amount: Amount
    hidden: bool
    ash: bool
    volcano: Candidate | None
    candidates: tuple[Candidate, ...]
    industry: Industry | None


@dataclass(frozen=True)
class Decision:
    """What a patch is, whether it alerts, and why; aerosol has no `grounds`."""

    kind: Kind
    alert: bool
    confidence: Confidence
    grounds: SignalGrounds | None = None


def _industrial(evidence: Evidence, industry: Industry) -> IndustryGrounds:
    """Whether the industry explains the patch."""
    amount, volcano = evidence.amount, evidence.volcano
    days = INDUSTRY_DAYS_BESIDE_VOLCANO if volcano and volcano.active else INDUSTRY_DAYS
    allowance_kt = days * industry.emission_kt_per_day
    grounds = IndustryGrounds(
        "explains", industry.name, industry.distance_km, amount.mass_if_low_kt, allowance_kt, days
    )
    lowest_km = amount.height_km - 2 * (amount.height_precision_km or 0.0)
    if amount.height_source != "assumed" and lowest_km > INDUSTRY_CEILING_KM:
        return replace(grounds, finding="too_high")
    if volcano and evidence.ash:
        return replace(grounds, finding="ash")
    starts_at_vent = volcano and volcano.attached and volcano.active and industry.fit < FIRM_FIT
    if starts_at_vent or (volcano and volcano.score - industry.fit > CLEARLY_BETTER_FIT):
        return replace(grounds, finding="shape")
    return (
        replace(grounds, finding="too_heavy") if amount.mass_if_low_kt > allowance_kt else grounds
    )


def _confidence(evidence: Evidence, settings: AlertSettings) -> Confidence:
    significant = evidence.significance >= settings.plume_sigma
    if evidence.ash:
        return "high" if significant else "medium"
    if not significant:
        return "low"
    unmistakable = evidence.peak_sigma >= UNMISTAKABLE_PEAK_SIGMA
    if evidence.volcano:
        return "high" if unmistakable and not evidence.industry else "medium"
    return "medium" if unmistakable or evidence.significance >= 2 * settings.plume_sigma else "low"


def _least_mass_kt(evidence: Evidence, settings: AlertSettings) -> float:
    """A plume of unknown source needs more mass, unless it is a clear puff by an active vent."""
    puff = evidence.significance >= 2 * settings.plume_sigma and any(
        candidate.active and candidate.distance_km <= PUFF_RANGE_KM
        for candidate in evidence.candidates
    )
    if evidence.volcano or puff:
        return settings.minimum_mass_kt
    return max(settings.minimum_mass_kt, settings.unknown_source_mass_kt)


def decide(evidence: Evidence, settings: AlertSettings) -> Decision | None:
    """The verdict on a patch; None when it cannot be told from noise."""
    volcano, amount = evidence.volcano, evidence.amount
    at_vent = volcano is not None and volcano.beneath and volcano.active
    with_ash = volcano is not None and volcano.likely and evidence.ash
    needed = (
        settings.plume_sigma
        - (ACTIVE_VENT_SIGMA if at_vent else 0)
        - (ASH_SIGMA if with_ash else 0)
    )
    if evidence.significance < needed and not (evidence.bright and (at_vent or with_ash)):
        return None
    least_kt = _least_mass_kt(evidence, settings)
    industry = _industrial(evidence, evidence.industry) if evidence.industry else None
    grounds = SignalGrounds(
        evidence.significance,
        needed,
        evidence.peak_sigma,
        evidence.pixels,
        industry,
        None,
        least_kt,
    )
    if industry and industry.finding == "explains":
        return Decision("industrial", False, "low" if volcano else "medium", grounds)
    if evidence.in_one_row and not (volcano and volcano.attached):
        return Decision("volcanic", False, "low", replace(grounds, held_back="stripe"))
    light = amount.mass_kt is not None and amount.mass_kt < least_kt * (1 - amount.unmeasured_share)
    if light and not (evidence.hidden and volcano):
        return Decision("volcanic", False, "low", replace(grounds, held_back="too_light"))
    return Decision("volcanic", True, _confidence(evidence, settings), grounds)
