"""Whether a plume of SO2 holds ash. Spectra cannot tell ash from dust or smoke; extent can."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from plumewatch_alert.detection.aerosol import AerosolBackground
from plumewatch_alert.detection.constants import (
    EDGE_SIGMA,
    FEWEST_RAISED_PIXELS,
    FEWEST_ROW_PIXELS,
    LEAST_CONTRAST,
    LEAST_RAISED_SHARE,
    LEAST_SHARE_INSIDE,
    SHORTEST_ASH_STRIPE_PIXELS,
    SO2_PART_MARGIN,
    STRIPE_SHARE,
    SURROUNDINGS_KM,
    USUAL_LIGHT_PATH,
)
from plumewatch_alert.detection.observation import AerosolField, So2Field
from plumewatch_alert.geo.neighbours import label_touching, members, within_box
from plumewatch_alert.model.grounds import AshFinding, AshGrounds
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.physics.tables import load_table


@dataclass(frozen=True)
class AshVerdict:
    """What the index shows in a plume.

    `mean_excess` is the index above its background, weighted by the plume's SO2. `pixels` are
    those of the aerosol field that hold the plume's ash, also where it lies outside the SO2.
    """

    grounds: AshGrounds
    mean_excess: float = 0.0
    pixels: Integers = field(default_factory=lambda: np.empty(0, int))


@cache
def so2_residue_per_du(wavelengths_nm: tuple[float, float]) -> float:
    """The residue that a slant column of 1 DU of SO2 causes, by the Beer-Lambert law.

    It is 100 log10(e) times the difference of SO2's optical depths at the two wavelengths.
    """
    spectra = load_table("spectra")
    short_cm2, long_cm2 = (
        spectra["so2_cm2"][0, np.abs(spectra["wavelength_nm"] - centre_nm) <= 0.5].mean()
        for centre_nm in wavelengths_nm
    )
    return float(100 * np.log10(np.e) * (short_cm2 - long_cm2) * MOLECULES_PER_CM2_PER_DU)


def _inside(aerosol: AerosolField, so2: So2Field, pixels: Integers) -> tuple[Integers, Integers]:
    """The aerosol pixels in a plume, and the place of each in the plume's sorted `pixels`."""
    if aerosol.swath is so2.swath:
        return pixels, np.arange(len(pixels))
    near = within_box(aerosol.swath, so2.swath.position_km[pixels], so2.swath.longest_diagonal_km)
    partner = so2.swath.pixel_at(aerosol.swath.position_km[near])
    inside = np.isin(partner, pixels)
    return near[inside], np.searchsorted(pixels, partner[inside])


def _so2_part(aerosol: AerosolField, so2: So2Field, pixels: Integers, column_du: Floats) -> Floats:
    if not aerosol.wavelengths_nm:
        return np.zeros(len(pixels))
    # The fitted slant column saturates; the geometric light path through the column does not.
    path = sum(
        1 / np.cos(np.radians(so2.take(name, pixels)))
        for name in ("solar_zenith_angle", "viewing_zenith_angle")
    )
    slant_du = np.nan_to_num(path, nan=USUAL_LIGHT_PATH) * np.nan_to_num(column_du)
    return np.maximum(so2_residue_per_du(aerosol.wavelengths_nm) * slant_du, 0)


def _stripes(aerosol: AerosolField, inside: Integers, around: Integers, level: float) -> Floats:
    """How far the detector row of each pixel `inside` reads high around the plume."""
    rows = aerosol.swath.shape[1]
    stripe = np.zeros(rows)
    for row, at in enumerate(members(aerosol.swath.index[around] % rows, np.arange(rows))):
        if len(at) >= FEWEST_ROW_PIXELS:
            stripe[row] = max(float(np.median(aerosol.index[around[at]])) - level, 0.0)
    return stripe[aerosol.swath.index[inside] % rows]


def _may_be_a_stripe(aerosol: AerosolField, raised: Integers, around: Integers) -> bool:
    """Whether the pixels follow one or two detector rows that are not seen outside the plume.

    A faulty row reads high in SO2 and in the index alike, and so corroborates itself.
    """
    rows = aerosol.swath.shape[1]
    in_row, outside = (
        np.bincount(aerosol.swath.index[pixels] % rows, minlength=rows)
        for pixels in (raised, around)
    )
    unchecked = np.sort(in_row[outside < FEWEST_ROW_PIXELS])[-2:]
    return bool(
        unchecked.max(initial=0) >= SHORTEST_ASH_STRIPE_PIXELS
        and unchecked.sum() >= STRIPE_SHARE * len(raised)
    )


def _whole_cloud(aerosol: AerosolField, raised: Integers, others: Integers) -> Integers:
    """The pixels `raised`, and those of the `others` that are joined to them."""
    pixels = np.concatenate([raised, others])
    labels = label_touching(aerosol.swath, pixels)
    return pixels[np.isin(labels, labels[: len(raised)])]


def _extent(
    aerosol: AerosolField,
    plume: Integers,
    raised: Integers,
    margin: Floats,
    needed: float,
    background: tuple[float, float, float],
    from_vent: Mask,
) -> tuple[AshFinding, Integers]:
    """Whether the pixels that are `raised` in a plume, by `margin` to spare, are its ash.

    With the finding come the pixels of the whole aerosol cloud. Ash lies mostly within its SO2, or
    starts at a vent; dust and smoke do neither.
    """
    level, threshold, least_anywhere = background
    near = within_box(aerosol.swath, aerosol.swath.position_km[plume], SURROUNDINGS_KM)
    near = near[aerosol.usable[near]]
    around = np.setdiff1d(near, plume, assume_unique=True)
    raised = raised[margin >= _stripes(aerosol, raised, around, level)]
    if len(raised) < needed or _may_be_a_stripe(aerosol, raised, around):
        return "stripe", raised
    high = near[aerosol.index[near] >= min(level + threshold, least_anywhere)]
    cloud = _whole_cloud(aerosol, raised, np.setdiff1d(high, raised, assume_unique=True))
    if from_vent[raised].mean() > 0.5:
        return "raised", cloud
    common = len(raised) / len(plume) * len(around) < LEAST_CONTRAST * np.isin(high, around).sum()
    outside = np.isin(cloud, plume).mean() < LEAST_SHARE_INSIDE
    return "wider_cloud" if common or outside else "raised", cloud


def judge_ash(
    background: AerosolBackground | None,
    so2: So2Field,
    pixels: Integers,
    column_du: Floats,
    from_vent: Mask,
) -> AshVerdict:
    """Whether the index is raised in a plume, beyond what SO2 and sun glint add to it.

    Parameters
    ----------
    pixels, column_du
        The plume's sorted pixels, and its column at each; NaN where it has none.
    from_vent
        For each pixel of the aerosol field, whether it is in a cloud that starts at a volcano.
    """
    if background is None:
        return AshVerdict(AshGrounds("no_index"))
    aerosol = background.field
    plume, place = _inside(aerosol, so2, pixels)
    sigma = so2.sigma[pixels]
    thick = sigma[place] >= np.minimum(EDGE_SIGMA, np.median(sigma))
    seen = thick & aerosol.usable[plume]
    if not seen.any():
        return AshVerdict(AshGrounds("unobserved", aerosol.infrared))
    inside, place = plume[seen], place[seen]
    around = background.sample_around(so2.swath.position_km[pixels])
    level, threshold = background.of(np.setdiff1d(around, plume, assume_unique=True))
    excess = aerosol.index[inside] - level - background.glint_skirt(inside)
    excess -= _so2_part(aerosol, so2, pixels[place], column_du[place])
    sure = excess - SO2_PART_MARGIN * aerosol.from_so2[inside]
    raised = excess >= threshold
    needed = max(min(FEWEST_RAISED_PIXELS, raised.size / 2), LEAST_RAISED_SHARE * raised.size)
    finding: AshFinding = "not_raised"
    cloud = np.empty(0, int)
    if raised.sum() >= needed:
        margin = excess[raised] - threshold
        finding, cloud = _extent(
            aerosol,
            plume,
            inside[raised],
            margin,
            needed,
            (level, threshold, background.level + background.threshold),
            from_vent,
        )
        if finding == "raised" and (sure >= threshold).sum() < needed:
            finding = "so2_could_explain"
    elif seen.sum() < thick.sum() / 2:
        finding = "unobserved"
    elif level - background.level >= aerosol.raised_by or threshold > 2 * aerosol.raised_by:
        finding = "could_be_hidden"
    grounds = AshGrounds(finding, aerosol.infrared, float(excess.max()), float(raised.mean()))
    mean_excess = float(np.average(sure, weights=np.fmax(column_du[place], 1e-3)))
    return AshVerdict(grounds, mean_excess, np.sort(cloud) if grounds.ash else cloud[:0])
