"""From an observation to its plumes. Nothing here draws or writes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.detection.aerosol import AerosolCloud, find_aerosol_clouds, judge_ash
from plumewatch_alert.detection.amount import Amount, measure
from plumewatch_alert.detection.decision import (
    ACTIVE_VENT_SIGMA,
    ASH_SIGMA,
    Decision,
    Evidence,
    decide,
)
from plumewatch_alert.detection.observation import AerosolField, Observation, So2Field
from plumewatch_alert.detection.parting import parted
from plumewatch_alert.detection.patches import (
    BRIGHT_PIXEL_SIGMA,
    EDGE_SIGMA,
    Patch,
    find_patches,
    guided_patch,
)
from plumewatch_alert.detection.sources import (
    Candidate,
    PlumeShape,
    candidate_volcanoes,
    industry_at,
)
from plumewatch_alert.geo.outline import outline_of
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.model.quality import Quality, has_flag
from plumewatch_shared.settings.alert import AlertSettings

SHORTEST_STRIPE_PIXELS = 8
SMALLEST_LISTED_CLOUD_KM2 = 10_000.0
FEWEST_LISTED_CLOUD_PIXELS = 6
MOST_LISTED_CLOUDS = 10
SATURATING_DU = 30.0
AEROSOL_ALONE = "Aerosol by itself raises no alert."


@dataclass(frozen=True)
class Plume:
    """A plume in one granule.

    `pixels` index the SO2 field's swath, or the aerosol field's when `amount` is None.
    `outline` is a shapely shape in longitude and latitude.
    """

    pixels: Integers
    outline: Any
    area_km2: float
    time: np.datetime64 | None
    decision: Decision
    reason: str
    peak_km: Floats
    evidence: Evidence | None = None
    cut_off: bool = False
    amount: Amount | None = None
    ash: bool | None = None
    volcano: Candidate | None = None
    candidates: tuple[Candidate, ...] = ()


def _in_one_row(field: So2Field, pixels: Integers) -> bool:
    """Whether the strong pixels are a stripe along one detector row."""
    strong = pixels[field.sigma[pixels] >= EDGE_SIGMA]
    if len(strong) < SHORTEST_STRIPE_PIXELS or field.swath.shape[1] == 1:
        return False
    rows = field.swath.index[strong] % field.swath.shape[1]
    return bool(np.bincount(rows).max() >= 0.85 * len(strong))


def _is_cut_off(field: So2Field, pixels: Integers) -> bool:
    """Whether clear SO2 borders on the edge of the granule or on pixels without data."""
    lines, rows = field.swath.shape
    observed = np.zeros(lines * rows, bool)
    observed[field.swath.index] = np.isfinite(field.sigma)
    padded = np.pad(observed.reshape(lines, rows), 1)
    line, row = np.divmod(field.swath.index[pixels[field.sigma[pixels] >= EDGE_SIGMA]], rows)
    return not all(padded[line + i, row + j].all() for i, j in ((0, 1), (2, 1), (1, 0), (1, 2)))


def _mass_sentence(amount: Amount, cut_off: bool) -> str:
    if amount.mass_kt is None:
        return "No pixel has a column, so the mass is unknown."
    sentence = "The mass is for the layer that best fits the spectra"
    if amount.mass_height_km is not None:
        sentence = f"The mass is for a layer at {amount.mass_height_km:.3g} km"
    if amount.height_precision_km is not None:
        sentence += f", the height that fits its spectra within {amount.height_precision_km:.1f} km"
    others = sorted(amount.mass_by_height_kt.items())
    if len(others) > 1 and amount.height_source != "retrieved":
        ends = others[0], others[-1]
        sentence += " (" + ", ".join(f"{kt:,.1f} kt at {km:g} km" for km, kt in ends) + ")"
    if amount.unmeasured_share >= 0.01:
        sentence += f"; it lacks the {amount.unmeasured_share:.0%} of the signal that has no column"
    return sentence + ("; part of the plume may be unobserved." if cut_off else ".")


def _start(observation: Observation) -> np.datetime64 | None:
    return observation.period[0] if observation.period else None


def _so2_plume(
    observation: Observation, field: So2Field, patch: Patch, settings: AlertSettings
) -> Plume | None:
    catalogue = catalogue_of(settings)
    pixels, sigma = patch.pixels, field.sigma[patch.pixels]
    amount = measure(field, pixels)
    shape = PlumeShape(field, pixels, amount.column_du, patch.guide)
    candidates = candidate_volcanoes(shape, catalogue.volcanoes)
    volcano = candidates[0] if candidates and candidates[0].convincing else None
    if volcano is None and patch.significance < settings.plume_sigma:
        return None  # only a volcano can corroborate so weak a patch
    verdict = judge_ash(observation.aerosol, field, pixels, amount.column_du)
    if patch.guide is not None and not (
        volcano and volcano.likely and volcano.active and verdict.firm
    ):
        return None
    evidence = Evidence(
        significance=patch.significance,
        peak_sigma=float(sigma.max()),
        bright=bool((sigma[~field.suspect[pixels]] >= BRIGHT_PIXEL_SIGMA).any()),
        in_one_row=_in_one_row(field, pixels),
        amount=amount,
        ash=verdict.firm,
        volcano=volcano,
        industry=industry_at(shape, catalogue.industry),
    )
    decision = decide(evidence, settings)
    if decision is None:
        return None
    time = field.swath.take(field.product["time"], pixels)[sigma.argmax()]
    extent = f"It covers {len(pixels):,} pixels, the strongest at {sigma.max():.0f} sigma."
    cut_off = _is_cut_off(field, pixels)
    mass = _mass_sentence(amount, cut_off)
    flags = field.swath.take(field.product["quality_flags"], pixels)
    # The flag holds for any of the heights, and so is also set on thin plumes for the lowest.
    if saturated := (has_flag(flags, Quality.SATURATED) & (amount.column_du > SATURATING_DU)).sum():
        mass += f" {saturated:,} of the pixels are saturated, so peak and mass may be low."
    if field.swath.area_guessed:
        mass += " The size of the pixels along the track is a guess, and so are area and mass."
    return Plume(
        pixels=pixels,
        outline=outline_of(field.swath, pixels),
        area_km2=float(field.swath.area_km2[pixels].sum(dtype=float)),
        time=_start(observation) if np.isnat(time) else time,
        decision=decision,
        reason=" ".join([decision.reason, extent, mass, verdict.reason]),
        peak_km=shape.peak_km,
        evidence=evidence,
        cut_off=cut_off,
        amount=amount,
        ash=verdict.ash,
        volcano=volcano if decision.kind == "volcanic" else None,
        candidates=tuple(candidates),
    )


def _aerosol_plume(observation: Observation, aerosol: AerosolField, cloud: AerosolCloud) -> Plume:
    reason = (
        f"The {aerosol.name} is up to {cloud.excess.max():.1f}{aerosol.unit} above the granule's "
        f"background over {len(cloud.pixels):,} pixels. {AEROSOL_ALONE}"
    )
    peak = cloud.pixels[aerosol.index[cloud.pixels].argmax()]
    time = aerosol.swath.take(aerosol.time, np.array([peak]))[0]
    return Plume(
        pixels=cloud.pixels,
        outline=outline_of(aerosol.swath, cloud.pixels),
        area_km2=float(aerosol.swath.area_km2[cloud.pixels].sum(dtype=float)),
        time=_start(observation) if np.isnat(time) else time,
        decision=Decision("aerosol", False, "low", reason),
        reason=reason,
        peak_km=aerosol.swath.position_km[peak].astype(float),
    )


def _patches(field: So2Field, settings: AlertSettings) -> list[Patch]:
    def source(pixels: Integers) -> Candidate | None:
        shape = PlumeShape(field, pixels, field.swath.take(field.product["so2_column"], pixels))
        return next(iter(candidate_volcanoes(shape, catalogue_of(settings).volcanoes)), None)

    found = find_patches(field, settings.plume_sigma - ACTIVE_VENT_SIGMA - ASH_SIGMA)
    return [part for patch in found for part in parted(field, patch, source)]


def _importance(plume: Plume) -> tuple[bool, float]:
    return plume.decision.alert, (plume.amount.mass_kt if plume.amount else None) or 0.0


def _guided_plumes(
    observation: Observation,
    clouds: Sequence[AerosolCloud],
    found: Sequence[Plume],
    settings: AlertSettings,
) -> Iterator[Plume]:
    """The plumes whose SO2 is too weak to be `found` without the outline that ash gives it."""
    field, aerosol = observation.so2, observation.aerosol
    if not field or not aerosol:
        return
    taken = np.zeros(len(field.sigma), bool)
    for plume in found:
        taken[plume.pixels] = True
    for cloud in clouds:
        pixels = cloud.pixels
        if aerosol.swath is not field.swath:
            pixels = field.swath.pixel_at(aerosol.swath.position_km[pixels])
        patch = guided_patch(field, pixels, cloud.excess) if taken.size else None
        least_sigma = settings.plume_sigma - ACTIVE_VENT_SIGMA - ASH_SIGMA
        if not patch or patch.significance < least_sigma or taken[patch.pixels].any():
            continue
        if guided := _so2_plume(observation, field, patch, settings):
            yield guided


def _listed_clouds(
    observation: Observation, clouds: Sequence[AerosolCloud], found: Sequence[Plume]
) -> Iterator[Plume]:
    """The largest aerosol clouds that are not the ash of a plume."""
    if not (aerosol := observation.aerosol):
        return
    ashy = [plume.outline for plume in found if plume.ash]
    large = [
        cloud
        for cloud in clouds
        if len(cloud.pixels) >= FEWEST_LISTED_CLOUD_PIXELS
        and aerosol.swath.area_km2[cloud.pixels].sum() >= SMALLEST_LISTED_CLOUD_KM2
    ]
    for cloud in large[:MOST_LISTED_CLOUDS]:
        plume = _aerosol_plume(observation, aerosol, cloud)
        inside = sum(outline.intersection(plume.outline).area for outline in ashy)
        if inside < plume.outline.area / 2:
            yield plume


def find_plumes(observation: Observation, settings: AlertSettings) -> list[Plume]:
    """All the plumes in a granule: alerts first, heaviest first, and aerosol clouds last."""
    plumes: list[Plume] = []
    if field := observation.so2:
        patches = _patches(field, settings)
        plumes += filter(None, (_so2_plume(observation, field, p, settings) for p in patches))
    clouds = find_aerosol_clouds(observation.aerosol) if observation.aerosol else []
    plumes += list(_guided_plumes(observation, clouds, plumes, settings))
    plumes.sort(key=_importance, reverse=True)
    return [*plumes, *_listed_clouds(observation, clouds, plumes)]
