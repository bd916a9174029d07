"""Whether an SO2 plume holds ash, and where there is absorbing aerosol without SO2."""

from dataclasses import dataclass

import numpy as np

from plumewatch_alert.detection.observation import AerosolField, So2Field
from plumewatch_alert.detection.patches import EDGE_SIGMA
from plumewatch_alert.geo.neighbours import label_touching, members, thinned
from plumewatch_alert.geo.swath import search_tree
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.physics.tables import load_table
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION

SO2_PART_MARGIN = 1.2  # for the errors of the column and of the layer's temperature
SURROUNDINGS_KM = 400.0
FEWEST_BACKGROUND_PIXELS = 20
FEWEST_ROW_PIXELS = 8
SHORTEST_STRIPE_PIXELS = 4
STRIPE_SHARE = 0.85
BACKGROUND_SAMPLE = 50_000
RAISED_SIGMA = 3.0
FEWEST_RAISED_PIXELS = 3
LEAST_RAISED_SHARE = 0.01
LEAST_CONTRAST = 2.0  # how much more often the index is raised in the plume than around it
LEAST_SHARE_INSIDE = 0.25  # of a cloud that fills under half of the plume, to count as its ash

# Glint does not end where its flag does. It is allowed this much residue beside a flagged pixel,
# and less and less out to this distance, over which the glint angle changes by 7 degrees or more.
GLINT_SKIRT_RESIDUE = 1.0
GLINT_SKIRT_KM = 800.0

MOST_CLOUDS = 500


@dataclass(frozen=True)
class AshVerdict:
    """True or false, or None when the data cannot tell; and the numbers behind it.

    `firm` says that the index is raised by more than the SO2 itself could cause.
    """

    ash: bool | None
    reason: str
    firm: bool = False


@dataclass(frozen=True)
class AerosolCloud:
    """Pixels of the aerosol field with a raised index, and the excess of each."""

    pixels: Integers
    excess: Floats


def so2_residue(slant_column_du: Floats, wavelengths_nm: tuple[float, float]) -> Floats:
    """The part of the residue that is absorption by SO2, by the Beer-Lambert law."""
    spectra = load_table("spectra")
    short_cm2, long_cm2 = (
        spectra["so2_cm2"][0, np.abs(spectra["wavelength_nm"] - centre_nm) <= 0.5].mean()
        for centre_nm in wavelengths_nm
    )
    optical_depth = (short_cm2 - long_cm2) * MOLECULES_PER_CM2_PER_DU * slant_column_du
    return 100 * np.log10(np.e) * np.maximum(optical_depth, 0)


def _usable(aerosol: AerosolField) -> Mask:
    return np.isfinite(aerosol.index) & ~aerosol.glint


def _glint_skirt(aerosol: AerosolField, pixels: Integers) -> Floats:
    position_km = aerosol.swath.position_km
    tree = search_tree(position_km[thinned(np.flatnonzero(aerosol.glint), 5000)])
    distance_km = tree.query(position_km[pixels], distance_upper_bound=GLINT_SKIRT_KM)[0]
    return GLINT_SKIRT_RESIDUE * np.maximum(1 - distance_km / GLINT_SKIRT_KM, 0)


def _background(aerosol: AerosolField, values: Floats) -> tuple[float, float]:
    """The usual index and the excess that counts as raised.

    Clouds widen the lower half of the values and aerosol the upper; noise widens both.
    """
    if len(values) < FEWEST_BACKGROUND_PIXELS:
        return 0.0, aerosol.raised_by
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    scatter = SIGMA_PER_MEDIAN_DEVIATION * float(min(median - lower, upper - median))
    return float(median), max(aerosol.raised_by, RAISED_SIGMA * scatter)


def _granule_background(aerosol: AerosolField) -> tuple[float, float]:
    sample = slice(None, None, len(aerosol.index) // BACKGROUND_SAMPLE + 1)
    values = aerosol.index[sample]
    return _background(aerosol, values[np.isfinite(values) & ~aerosol.glint[sample]])


def _inside_and_around(
    aerosol: AerosolField, so2: So2Field, pixels: Integers
) -> tuple[Integers, Integers, Integers]:
    """Aerosol pixels in the plume, the SO2 pixel of each, and usable ones around the plume."""
    plume_km = so2.swath.position_km[pixels]
    low_km, high_km = plume_km.min(axis=0) - SURROUNDINGS_KM, plume_km.max(axis=0) + SURROUNDINGS_KM
    position_km = aerosol.swath.position_km
    near = np.flatnonzero((position_km[:, 2] >= low_km[2]) & (position_km[:, 2] <= high_km[2]))
    near = near[((position_km[near] >= low_km) & (position_km[near] <= high_km)).all(axis=1)]
    partner = near if aerosol.swath is so2.swath else so2.swath.pixel_at(position_km[near])
    inside = np.isin(partner, pixels)
    around = near[~inside & _usable(aerosol)[near]]
    tree = search_tree(so2.swath.position_km[thinned(pixels, 5000)])
    distance_km = tree.query(position_km[around], distance_upper_bound=SURROUNDINGS_KM)[0]
    return near[inside], partner[inside], around[np.isfinite(distance_km)]


def _so2_part(
    aerosol: AerosolField, so2: So2Field, pixels: Integers, column_du: Floats
) -> Floats | float:
    if not aerosol.wavelengths_nm:
        return 0.0
    # The fitted slant column saturates; the geometric light path through the column does not.
    path = sum(
        1 / np.cos(np.radians(so2.swath.take(so2.product[name], pixels)))
        for name in ("solar_zenith_angle", "viewing_zenith_angle")
    )
    return so2_residue(np.nan_to_num(path * column_du), aerosol.wavelengths_nm)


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
        unchecked.max(initial=0) >= SHORTEST_STRIPE_PIXELS
        and unchecked.sum() >= STRIPE_SHARE * len(raised)
    )


def _share_inside(aerosol: AerosolField, inside: Integers, around: Integers) -> float:
    """How much of the clouds that hold the pixels `inside` those pixels are."""
    labels = label_touching(aerosol.swath, np.concatenate([inside, around]))
    return len(inside) / int(np.isin(labels, labels[: len(inside)]).sum())


def judge_ash(
    aerosol: AerosolField | None, so2: So2Field, pixels: Integers, column_du: Floats
) -> AshVerdict:
    """Whether the index is raised in the plume, which has `column_du` at its sorted `pixels`."""
    if aerosol is None:
        return AshVerdict(None, "There is no aerosol index.")
    inside, partner, around = _inside_and_around(aerosol, so2, pixels)
    thick = so2.sigma[partner] >= np.minimum(EDGE_SIGMA, np.median(so2.sigma[pixels]))
    seen = thick & _usable(aerosol)[inside]
    if not seen.any():
        return AshVerdict(None, f"The {aerosol.name} is missing or in sun glint over the plume.")
    inside, partner = inside[seen], partner[seen]
    level, threshold = _background(aerosol, aerosol.index[around])
    from_so2 = _so2_part(aerosol, so2, partner, column_du[np.searchsorted(pixels, partner)])
    excess = aerosol.index[inside] - level - from_so2 - _glint_skirt(aerosol, inside)
    raised = excess >= threshold
    less = ", less the parts of SO2 and glint," if aerosol.wavelengths_nm else ""
    numbers = (
        f"The {aerosol.name}{less} is {threshold:.1f}{aerosol.unit} or more above its background "
        f"of {level:.1f}{aerosol.unit} in {raised.sum()} of {raised.size} pixels"
    )
    needed = max(min(FEWEST_RAISED_PIXELS, raised.size / 2), LEAST_RAISED_SHARE * raised.size)
    if raised.sum() >= needed:
        numbers += f", by up to {excess[raised].max():.1f}{aerosol.unit}"
        raised &= excess - _stripes(aerosol, inside, around, level) >= threshold
        raised_around = around[aerosol.index[around] - level >= threshold]
        stands_out = raised.mean() * around.size >= LEAST_CONTRAST * raised_around.size
        stands_out &= raised.sum() >= needed
        stands_out &= not _may_be_a_stripe(aerosol, inside[raised], around)
        if stands_out and (
            raised.mean() >= 0.5
            or _share_inside(aerosol, inside[raised], raised_around) >= LEAST_SHARE_INSIDE
        ):
            most_from_so2 = SO2_PART_MARGIN * aerosol.from_so2[inside[raised]]
            firm = bool((excess[raised] - most_from_so2 >= threshold).sum() >= needed)
            doubt = f"; the SO2 could add {most_from_so2.max():.1f}{aerosol.unit} without ash"
            doubt = "" if firm else doubt
            return AshVerdict(True, f"{numbers}{doubt}.", firm)
        return AshVerdict(None, f"{numbers}, but no less so nearby, as with dust or a stripe.")
    if seen.sum() < thick.sum() / 2:
        return AshVerdict(None, f"{numbers}, but is missing or in glint over most of the plume.")
    usual, _ = _granule_background(aerosol)
    if level - usual >= aerosol.raised_by or threshold > 2 * aerosol.raised_by:
        return AshVerdict(None, f"{numbers}, but the aerosol or noise around it could hide ash.")
    return AshVerdict(False, f"{numbers}.")


def find_aerosol_clouds(aerosol: AerosolField) -> list[AerosolCloud]:
    """The areas where the index stands above the granule's own background, largest first."""
    usable = _usable(aerosol)
    level, threshold = _granule_background(aerosol)
    pixels = np.flatnonzero(usable & (aerosol.index >= level + threshold))
    pixels = pixels[aerosol.index[pixels] - _glint_skirt(aerosol, pixels) >= level + threshold]
    if not pixels.size:
        return []
    labels = label_touching(aerosol.swath, pixels)
    area_km2 = np.bincount(labels, aerosol.swath.area_km2[pixels])
    large = np.bincount(labels) >= FEWEST_RAISED_PIXELS
    order = np.argsort(-area_km2, kind="stable")
    return [
        AerosolCloud(pixels[at], aerosol.index[pixels[at]] - level)
        for at in members(labels, order[large[order]][:MOST_CLOUDS])
    ]
