"""From an observation to its plumes. Nothing here draws or writes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.detection.aerosol import AerosolBackground, AerosolCloud
from plumewatch_alert.detection.amount import Amount, measure
from plumewatch_alert.detection.ash import judge_ash
from plumewatch_alert.detection.constants import (
    ACTIVE_VENT_SIGMA,
    ASH_ALONE_FIT,
    ASH_ALONE_THRESHOLDS,
    ASH_SIGMA,
    BRIGHT_PIXEL_SIGMA,
    CORROBORATING_RANGE_KM,
    FEWEST_LISTED_CLOUD_PIXELS,
    MOST_LISTED_CLOUDS,
    SMALLEST_LISTED_CLOUD_KM2,
    THICK_DU,
)
from plumewatch_alert.detection.decision import Decision, Evidence, decide
from plumewatch_alert.detection.observation import AerosolField, Observation, So2Field
from plumewatch_alert.detection.parting import parted
from plumewatch_alert.detection.patches import (
    Patch,
    find_patches,
    guided_patch,
    in_one_row,
    without_rim,
)
from plumewatch_alert.detection.shape import PlumeShape
from plumewatch_alert.detection.sources import (
    Candidate,
    SourceFinder,
    named_source,
    source_confidence,
)
from plumewatch_alert.detection.uncertainty import Ranges, ranges_of
from plumewatch_alert.detection.veil import unveiled
from plumewatch_alert.geo.outline import outline_of
from plumewatch_alert.model.estimates import Confidence
from plumewatch_alert.model.grounds import AshGrounds, MassGrounds
from plumewatch_alert.text import reasons
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.settings.alert import AlertSettings


@dataclass(frozen=True)
class Plume:
    """A plume in one granule.

    `pixels` index the SO2 field's swath, or the aerosol field's when `amount` is None.
    `outline` and `ash_outline` are shapely shapes in longitude and latitude.
    """

    pixels: Integers
    outline: Any
    area_km2: float
    time: np.datetime64 | None
    decision: Decision
    reason: str
    peak_km: Floats
    evidence: Evidence | None = None
    amount: Amount | None = None
    ranges: Ranges | None = None
    ash: AshGrounds | None = None
    ash_outline: Any = None
    volcano: Candidate | None = None
    candidates: tuple[Candidate, ...] = ()
    source_confidence: Confidence | None = None


def _importance(plume: Plume) -> tuple[bool, bool, float]:
    mass_kt = (plume.amount.mass_kt if plume.amount else None) or 0.0
    return plume.decision.alert, plume.amount is not None, mass_kt


class _Search:
    """The search of one granule, with what all its plumes share."""

    def __init__(self, observation: Observation, settings: AlertSettings) -> None:
        self.observation, self.settings = observation, settings
        self.least_sigma = settings.plume_sigma - ACTIVE_VENT_SIGMA - ASH_SIGMA
        self.sources = SourceFinder(catalogue_of(settings))
        aerosol = observation.aerosol
        self.background = AerosolBackground(aerosol) if aerosol else None
        self.clouds = self.background.clouds() if self.background else []
        self.from_vent = np.zeros(len(aerosol.index) if aerosol else 0, bool)
        self.vents = [self._vents(aerosol, cloud) for cloud in self.clouds] if aerosol else []
        for cloud, candidates in zip(self.clouds, self.vents, strict=True):
            self.from_vent[cloud.pixels] = bool(candidates)

    def _vents(self, aerosol: AerosolField, cloud: AerosolCloud) -> list[Candidate]:
        """The candidates for a narrow cloud of aerosol that starts at an active vent; else none."""
        position_km = aerosol.swath.position_km[cloud.pixels]
        if len(cloud.pixels) < FEWEST_LISTED_CLOUD_PIXELS or not self.sources.active_vents_near(
            position_km, CORROBORATING_RANGE_KM
        ):
            return []
        shape = PlumeShape(aerosol.swath, aerosol.usable, cloud.pixels, cloud.excess)
        candidates = self.sources.volcanoes(shape, fans_only=True)
        volcano = named_source(candidates)
        starts = volcano and volcano.active and volcano.beneath and volcano.fit >= ASH_ALONE_FIT
        return candidates if starts else []

    def _time(self, time: np.datetime64) -> np.datetime64 | None:
        period = self.observation.period
        return (period[0] if period else None) if np.isnat(time) else time

    @staticmethod
    def _shape(field: So2Field, patch: Patch) -> PlumeShape:
        swath, pixels = field.swath, patch.pixels
        thin = not (field.take("so2_column", pixels) >= THICK_DU).any()
        if patch.guide is not None:
            return PlumeShape(swath, field.observed, pixels, patch.guide, thin=thin)
        signal = patch.signal(field)
        return PlumeShape(
            swath, field.observed, pixels, signal, signal / field.noise[pixels], thin=thin
        )

    def _may_count(self, field: So2Field, patch: Patch) -> bool:
        """Only a volcano can corroborate a weak patch."""
        position_km = field.swath.position_km[patch.pixels]
        strong = patch.significance >= self.settings.plume_sigma
        return strong or self.sources.active_vents_near(position_km, CORROBORATING_RANGE_KM) > 0

    def so2_plumes(self, field: So2Field) -> Iterator[Plume]:
        """The plumes of SO2, each volcano's parted from older SO2 and from the others."""

        def source(patch: Patch) -> Candidate | None:
            return named_source(self.sources.volcanoes(self._shape(field, patch)))

        patches = [p for p in find_patches(field, self.least_sigma) if self._may_count(field, p)]
        if patches:
            field = field.gathering(np.concatenate([patch.pixels for patch in patches]))
        for patch in patches:
            parts = unveiled(field, patch, source)
            position_km, reach_km = (
                field.swath.position_km[patch.pixels],
                field.swath.longest_diagonal_km,
            )
            if len(parts) == 1 and self.sources.active_vents_near(position_km, reach_km) > 1:
                parts = parted(field, patch, source)
            for part in parts:
                if plume := self.so2_plume(field, part):
                    yield plume

    def so2_plume(self, field: So2Field, patch: Patch) -> Plume | None:
        """The plume in a patch; None if it cannot be told from noise."""
        pixels, sigma, swath = patch.pixels, field.sigma[patch.pixels], field.swath
        shape = self._shape(field, patch)
        candidates = tuple(self.sources.volcanoes(shape))
        volcano = named_source(candidates)
        if volcano is None and patch.significance < self.settings.plume_sigma:
            return None
        amount = measure(field, patch)
        verdict = judge_ash(self.background, field, pixels, amount.column_du, self.from_vent)
        ash = verdict.grounds.status == "indicated"
        if patch.guide is not None and not (volcano and volcano.likely and volcano.active and ash):
            return None
        vent_km = volcano.elevation_km if volcano and volcano.attached else None
        ranges = ranges_of(field, patch, amount, verdict.mean_excess, ash, vent_km)
        evidence = Evidence(
            significance=patch.significance,
            peak_sigma=float(sigma.max()),
            pixels=len(pixels),
            bright=bool((sigma[~field.suspect[pixels]] >= BRIGHT_PIXEL_SIGMA).any()),
            in_one_row=in_one_row(field, pixels),
            amount=amount,
            hidden=ranges.mass_kt is not None and ranges.mass_kt[1] is None,
            ash=ash,
            volcano=volcano,
            candidates=candidates,
            industry=self.sources.industry(shape),
        )
        decision = decide(evidence, self.settings)
        if decision is None or decision.grounds is None:
            return None
        mass = MassGrounds(
            known=amount.mass_kt is not None,
            height_km=amount.mass_height_km,
            above_cloud=amount.cloud_top_km is not None,
            unmeasured_share=amount.unmeasured_share,
            saturated_pixels=ranges.saturated_pixels,
        )
        sentences = [
            reasons.signal_reason(decision.grounds),
            reasons.mass_reason(mass, ranges.caveats),
            reasons.ash_reason(verdict.grounds),
        ]
        body = without_rim(field, pixels) if patch.guide is None else pixels
        aerosol, volcano = (
            self.observation.aerosol,
            volcano if decision.kind == "volcanic" else None,
        )
        return Plume(
            pixels=pixels,
            outline=outline_of(swath, body),
            area_km2=float(swath.area_km2[body].sum(dtype=float)),
            time=self._time(field.take("time", pixels[[sigma.argmax()]])[0]),
            decision=decision,
            reason=" ".join(sentences),
            peak_km=shape.peak_km,
            evidence=evidence,
            amount=amount,
            ranges=ranges,
            ash=verdict.grounds,
            ash_outline=outline_of(aerosol.swath, verdict.pixels)
            if aerosol and verdict.pixels.size
            else None,
            volcano=volcano,
            candidates=candidates,
            source_confidence=source_confidence(candidates) if volcano else None,
        )

    def with_guided(
        self, field: So2Field, aerosol: AerosolField, found: list[Plume]
    ) -> list[Plume]:
        """The plumes, and those whose SO2 is too weak to be found without the outline of its ash.

        Such a plume replaces the faint scraps of itself that were `found` without a volcano.
        """
        owner = np.full(len(field.sigma), -1)
        for number, plume in enumerate(found):
            owner[plume.pixels] = number
        plumes = dict(enumerate(found))
        for cloud in self.clouds:
            pixels = cloud.pixels
            if aerosol.swath is not field.swath:
                pixels = field.swath.pixel_at(aerosol.swath.position_km[pixels])
            patch = guided_patch(field, pixels, cloud.excess) if owner.size else None
            if (
                not patch
                or patch.significance < self.least_sigma
                or not self._may_count(field, patch)
            ):
                continue
            within = [number for number in np.unique(owner[patch.pixels]).tolist() if number >= 0]
            scraps = all(_is_scrap(field, found[number]) for number in within)
            if (
                scraps
                and (guided := self.so2_plume(field, patch))
                and (guided.decision.alert or not within)
            ):
                plumes = {number: plume for number, plume in plumes.items() if number not in within}
                plumes[-1 - int(cloud.pixels[0])] = guided
        return list(plumes.values())

    def _aerosol_plume(
        self, aerosol: AerosolField, cloud: AerosolCloud, candidates: Sequence[Candidate]
    ) -> Plume:
        """A cloud without SO2. With `candidates` it is an alert, of possible ash."""
        peak = cloud.pixels[[cloud.excess.argmax()]]
        grounds = AshGrounds("without_so2", aerosol.infrared, float(cloud.excess.max()), 1.0)
        outline, volcano = outline_of(aerosol.swath, cloud.pixels), named_source(candidates)
        return Plume(
            pixels=cloud.pixels,
            outline=outline,
            area_km2=float(aerosol.swath.area_km2[cloud.pixels].sum(dtype=float)),
            time=self._time(aerosol.swath.take(aerosol.time, peak)[0]),
            decision=Decision("aerosol", bool(volcano), "low"),
            reason=reasons.ash_reason(grounds)
            if volcano
            else reasons.aerosol_reason(grounds, len(cloud.pixels)),
            peak_km=aerosol.swath.position_km[peak[0]].astype(float),
            ash=grounds if volcano else None,
            ash_outline=outline if volcano else None,
            volcano=volcano,
            candidates=tuple(candidates),
            source_confidence=source_confidence(candidates) if volcano else None,
        )

    def aerosol_plumes(self, aerosol: AerosolField, found: Sequence[Plume]) -> Iterator[Plume]:
        """Thick clouds that start at a vent, and the largest others, but for a plume's ash."""
        assert self.background is not None
        ashy = [plume.ash_outline for plume in found if plume.ash_outline and plume.decision.alert]
        alerting = {
            plume.volcano.number for plume in found if plume.volcano and plume.decision.alert
        }
        least_excess, listed = ASH_ALONE_THRESHOLDS * self.background.threshold, 0
        for cloud, candidates in zip(self.clouds, self.vents, strict=True):
            alerts = self.settings.ash_without_so2 and bool(candidates)
            alerts = (
                alerts
                and cloud.excess.max() >= least_excess
                and candidates[0].number not in alerting
            )
            large = len(cloud.pixels) >= FEWEST_LISTED_CLOUD_PIXELS and (
                aerosol.swath.area_km2[cloud.pixels].sum() >= SMALLEST_LISTED_CLOUD_KM2
            )
            if not alerts and not (large and listed < MOST_LISTED_CLOUDS):
                continue
            listed += 1
            plume = self._aerosol_plume(aerosol, cloud, candidates if alerts else ())
            inside = sum(outline.intersection(plume.outline).area for outline in ashy)
            if inside < plume.outline.area / 2:
                yield plume


def _is_scrap(field: So2Field, plume: Plume) -> bool:
    placed = plume.decision.alert and plume.volcano is not None and plume.volcano.attached
    return not placed and bool(field.sigma[plume.pixels].max() < BRIGHT_PIXEL_SIGMA)


def find_plumes(observation: Observation, settings: AlertSettings) -> list[Plume]:
    """All the plumes in a granule: alerts first, heaviest first, and aerosol clouds last."""
    search, field, aerosol = _Search(observation, settings), observation.so2, observation.aerosol
    plumes: list[Plume] = []
    if field:
        plumes += search.so2_plumes(field)
    if field and aerosol:
        plumes = search.with_guided(field, aerosol, plumes)
    if aerosol:
        plumes += list(search.aerosol_plumes(aerosol, plumes))
    return sorted(plumes, key=_importance, reverse=True)
