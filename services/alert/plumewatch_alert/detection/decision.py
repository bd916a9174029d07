"""Whether the evidence on a patch of SO2 raises an alert, and why."""

from dataclasses import dataclass

from plumewatch_alert.detection.amount import Amount
from plumewatch_alert.detection.sources import Candidate, Industry
from plumewatch_alert.model.alerts import Kind
from plumewatch_alert.model.estimates import Confidence
from plumewatch_shared.settings.alert import AlertSettings

# With a volcano beneath a patch, its being active and ash each lower the significance needed.
# Ash counts for more: noise seldom has a small cloud of aerosol just where it is raised itself.
ACTIVE_VENT_SIGMA = 1.0
ASH_SIGMA = 2.0
# How many days of its output a plume may hold and still be put down to industry. SO2 near the
# ground lasts about a day; the allowance is tighter where a volcano could be the source.
INDUSTRY_DAYS = 5.0
INDUSTRY_DAYS_BESIDE_VOLCANO = 2.0
INDUSTRY_CEILING_KM = 5.0  # which a height must exceed by twice its precision
CLEARLY_BETTER_FIT = 1.5
UNMISTAKABLE_PEAK_SIGMA = 20.0
NO_ALERT = "By itself it raises no alert:"


@dataclass(frozen=True)
class Evidence:
    """All that is known about a patch. `bright` says that one clean pixel is far above noise."""

    significance: float
    peak_sigma: float
    bright: bool
    in_one_row: bool
    amount: Amount
    ash: bool
    volcano: Candidate | None
    industry: Industry | None


@dataclass(frozen=True)
class Decision:
    """What a patch is, whether it alerts, and a sentence that says why."""

    kind: Kind
    alert: bool
    confidence: Confidence
    reason: str
    needed_sigma: float | None = None


def _industrial(evidence: Evidence, industry: Industry) -> tuple[bool, str]:
    """Whether the industry explains the patch, and the grounds."""
    amount, volcano = evidence.amount, evidence.volcano
    lowest_km = amount.height_km - 2 * (amount.height_precision_km or 0.0)
    if amount.height_source != "assumed" and lowest_km > INDUSTRY_CEILING_KM:
        return (
            False,
            f"At {amount.height_km:.0f} km it is too high for the industry at {industry.name}.",
        )
    if volcano and evidence.ash:
        return False, f"Ash speaks against the industry at {industry.name}."
    if volcano and volcano.score - industry.fit > CLEARLY_BETTER_FIT:
        return False, f"Its shape points away from the industry at {industry.name}."
    rival = volcano is not None and volcano.active
    days = INDUSTRY_DAYS_BESIDE_VOLCANO if rival else INDUSTRY_DAYS
    allowance_kt = days * industry.emission_kt_per_day
    explained = amount.mass_if_low_kt <= allowance_kt
    return explained, (
        f"Near the ground it would be {amount.mass_if_low_kt:.1f} kt, "
        f"{'within' if explained else 'beyond'} the {allowance_kt:.1f} kt that industry around "
        f"{industry.name} ({industry.distance_km:.0f} km away) emits in {days:g} days."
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


def _held_back(evidence: Evidence, settings: AlertSettings) -> str | None:
    if evidence.in_one_row and not (evidence.volcano and evidence.volcano.beneath):
        return f"{NO_ALERT} it follows one detector row, as a fault of the instrument does."
    least_kt = settings.minimum_mass_kt
    if not evidence.volcano:
        least_kt = max(least_kt, settings.unknown_source_mass_kt)
    amount = evidence.amount
    if amount.mass_kt is not None and amount.mass_kt < least_kt * (1 - amount.unmeasured_share):
        return f"{NO_ALERT} the mass is below {least_kt:g} kt."
    return None


def decide(evidence: Evidence, settings: AlertSettings) -> Decision | None:
    """The verdict on a patch; None when it cannot be told from noise."""
    volcano = evidence.volcano
    at_vent = volcano is not None and volcano.beneath and volcano.active
    with_ash = volcano is not None and volcano.likely and evidence.ash
    needed = settings.plume_sigma - ACTIVE_VENT_SIGMA * at_vent - ASH_SIGMA * with_ash
    if evidence.significance >= needed:
        reason = f"SO2 is {evidence.significance:.1f} sigma above the noise ({needed:g} needed)."
    elif evidence.bright and (at_vent or with_ash):
        reason = f"SO2 is {evidence.peak_sigma:.0f} sigma above the noise in a pixel at a volcano."
    else:
        return None
    confidence = _confidence(evidence, settings)
    if evidence.industry:
        explained, grounds = _industrial(evidence, evidence.industry)
        reason += f" {grounds}"
        if explained:
            return Decision("industrial", False, "low" if volcano else "medium", reason, needed)
    if objection := _held_back(evidence, settings):
        return Decision("volcanic", False, "low", f"{reason} {objection}", needed)
    return Decision("volcanic", True, confidence, reason, needed)
