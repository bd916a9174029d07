"""Why a plume does or does not alert, in sentences."""

from collections.abc import Collection

from plumewatch_alert.model.estimates import Caveat
from plumewatch_alert.model.grounds import AshGrounds, IndustryGrounds, MassGrounds, SignalGrounds

_ASH = {
    "raised": "The {index} points to ash in {share:.0%} of the plume: it is up to {peak} above "
    "its surroundings.",
    "so2_could_explain": "The {index} is up to {peak} above its surroundings, but this much SO2 "
    "can raise it without ash.",
    "without_so2": "A narrow plume of aerosol starts at the volcano, with the {index} up to {peak} "
    "above its surroundings. No SO2 is seen, so it may also be smoke or dust.",
    "not_raised": "The {index} shows no ash in the plume.",
    "no_index": "There is no aerosol index to show ash.",
    "unobserved": "Ash cannot be judged: the {index} is missing or in sun glint over the plume.",
    "wider_cloud": "Ash cannot be judged: there is aerosol in the plume, but most of it lies "
    "outside, as dust or smoke does.",
    "stripe": "Ash cannot be judged: the {index} is raised only along a detector row.",
    "could_be_hidden": "Ash cannot be judged: aerosol or noise around the plume could hide it.",
}
_INDUSTRY = {
    "too_high": "It is too high for the industry at {name}.",
    "ash": "Ash speaks against the industry at {name}.",
    "shape": "Its shape points away from the industry at {name}.",
}


def _index_words(grounds: AshGrounds) -> dict[str, str]:
    if grounds.infrared:
        return {"index": "ash index", "peak": f"{grounds.peak:.1f} K"}
    return {"index": "aerosol index", "peak": f"{grounds.peak:.1f}"}


def ash_reason(grounds: AshGrounds) -> str:
    """Why ash is or is not indicated."""
    share = max(grounds.raised_share, 0.01)
    return _ASH[grounds.finding].format(share=share, **_index_words(grounds))


def aerosol_reason(grounds: AshGrounds, pixels: int) -> str:
    """What is seen of a cloud of aerosol that has no SO2 and starts at no volcano."""
    words = _index_words(grounds)
    return (
        f"The {words['index']} is up to {words['peak']} above the granule's background over "
        f"{pixels:,} pixels. Aerosol by itself raises no alert."
    )


def _industry_sentence(grounds: IndustryGrounds) -> str:
    if grounds.finding in _INDUSTRY:
        return _INDUSTRY[grounds.finding].format(name=grounds.name)
    return (
        f"Near the ground it would be {grounds.mass_if_low_kt:.1f} kt, "
        f"{'within' if grounds.finding == 'explains' else 'beyond'} the {grounds.allowance_kt:.1f} "
        f"kt that industry around {grounds.name} ({grounds.distance_km:.0f} km away) emits in "
        f"{grounds.days:g} days."
    )


def signal_reason(grounds: SignalGrounds) -> str:
    """How clear the SO2 is, and why it may raise no alert all the same."""
    if grounds.significance_sigma >= grounds.needed_sigma:
        sentences = [
            f"SO2 is {grounds.significance_sigma:.1f} sigma above the noise "
            f"({grounds.needed_sigma:g} needed).",
            f"It covers {grounds.pixels:,} pixels, with up to {grounds.peak_sigma:.0f} sigma.",
        ]
    else:
        sentences = [
            f"SO2 is {grounds.peak_sigma:.0f} sigma above the noise in a pixel at a volcano."
        ]
    if grounds.industry:
        sentences.append(_industry_sentence(grounds.industry))
    if grounds.held_back:
        objection = {
            "stripe": "it follows one detector row, as a fault of the instrument does",
            "too_light": f"the mass is below {grounds.least_kt:g} kt",
        }[grounds.held_back]
        sentences.append(f"By itself it raises no alert: {objection}.")
    return " ".join(sentences)


def mass_reason(grounds: MassGrounds, caveats: Collection[Caveat]) -> str:
    """What the mass is for, and what it lacks."""
    if not grounds.known:
        return "No pixel has a column, so the mass is unknown."
    layer = "the layer that best fits the spectra"
    if grounds.height_km is not None:
        layer = f"a layer at {grounds.height_km:.3g} km"
    clauses = [f"The mass is for {layer}"]
    if grounds.above_cloud:
        clauses[0] += ", above the cloud, and is the least that explains the spectra"
    if "in_veil" in caveats:
        clauses.append("the older SO2 around it is subtracted")
    if grounds.unmeasured_share >= 0.01:
        clauses.append(
            f"it lacks the {grounds.unmeasured_share:.0%} of the signal that has no column"
        )
    if "cut_off" in caveats:
        clauses.append("part of the plume may be unobserved")
    if grounds.saturated_pixels:
        clauses.append(
            f"{grounds.saturated_pixels:,} of the pixels are saturated, so it may be low"
        )
    if "area_guessed" in caveats:
        clauses.append(
            "the size of the pixels along the track is a guess, and so are area and mass"
        )
    return "; ".join(clauses) + "."
