"""Names, times and figures in the words that the terminal, pictures, mail and portal share."""

import math
import re
import unicodedata
from datetime import UTC, datetime

from plumewatch_alert.model.alerts import Alert, SourceCandidate
from plumewatch_alert.model.estimates import Assessment, Caveat, Estimates, Range
from plumewatch_alert.model.events import Attribution, Overpass, Seen

ASH_WORDS = {
    "indicated": "ash indicated",
    "possible": "ash possible",
    "none": "no sign of ash",
    "unknown": "ash unknown",
}
# Those that can hide SO2 come first, the weightiest at the top: it explains an "at least".
CAVEAT_WORDS: dict[Caveat, str] = {
    "ash_shielding": "thick ash hides some",
    "in_cloud": "cloud may hide some",
    "saturated": "the thickest part saturates the signal",
    "cut_off": "part of the plume may lie outside the data",
    "no_background": "there was no clean sky to compare with",
    "low_sun": "the Sun was low",
    "in_veil": "older SO2 around it was subtracted",
    "area_guessed": "the size of the pixels is a guess",
    "height_assumed": "the mass is for an assumed height",
    "height_uncertain": "the mass depends on a height that is only roughly known",
    "other_height": "the mass could not be worked out for the operator's height",
}
# With an open range, the estimate is called a lower bound if the range starts this near it.
NEAR_LOWER_BOUND = 0.75
_HEIGHT_WORDS = {"retrieved": "{}", "lower_bound": "at least {}", "assumed": "{} assumed"}
_BY_OPERATOR = " (operator)"


def plain(text: str, longest: int = 2000) -> str:
    """Text from a file as one printable line, which is safe in a header and legal in XML."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub(r"=(?=\?)", "= ", line)  # mail software would decode what follows "=?"
    return line if len(line) <= longest else line[: longest - 1] + "…"


def spoken_name(catalogue_name: str) -> str:
    """A volcano's name as it is said: the catalogue files El Chichon as "Chichon, El"."""
    name, _, prefix = catalogue_name.partition(", ")
    return f"{prefix} {name}".strip()


def search_key(name: str) -> str:
    """A name without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    letters = letters.translate(str.maketrans({"ø": "o", "ð": "d", "þ": "th", "æ": "ae", "ı": "i"}))
    return "".join(letter for letter in letters if letter.isalnum())


def volcano_words(catalogue_name: str) -> str:
    """One volcano's name."""
    return plain(spoken_name(catalogue_name), 60)


def source_words(named: Alert | Attribution) -> str:
    """The volcano with any close rivals, or that it is unknown."""
    if not named.volcano:
        return "Source unknown"
    return " or ".join(map(volcano_words, [named.volcano, *(one.volcano for one in named.rivals)]))


def source_doubt_words(named: Alert | Attribution) -> str:
    """How sure the source is, and whose word it is."""
    if named.source_overridden:
        measured = volcano_words(named.measured_volcano) if named.measured_volcano else "no volcano"
        return f"set by the operator; the data point to {measured}"
    if named.volcano and named.source_confidence:
        return f"{named.source_confidence} confidence in the source"
    return ""


def candidate_words(
    named: Alert | Attribution, candidates: list[SourceCandidate]
) -> tuple[str, str]:
    """A label, and the likeliest volcanoes besides those `named`; empty when there are none."""
    numbers = {named.volcano_number, *(rival.volcano_number for rival in named.rivals)}
    others = [
        f"{volcano_words(candidate.volcano)} ({candidate.distance_km} km)"
        for candidate in candidates
        if candidate.volcano_number not in numbers
    ]
    return "other candidates" if named.volcano else "volcanoes near the plume", ", ".join(others)


def time_words(time: datetime | None) -> str:
    """A time in UTC, to the minute. One without a zone is UTC already."""
    if time is None:
        return "time unknown"
    return f"{time.astimezone(UTC) if time.tzinfo else time:%Y-%m-%d %H:%M} UTC"


def seen_words(seen: Seen | Overpass) -> str:
    """When and by what."""
    return f"{time_words(seen.time)} by {plain(seen.instrument, 40)}"


def position_words(latitude: float, longitude: float) -> str:
    """A position to a tenth of a degree."""
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.1f}°{north} {abs(longitude):.1f}°{east}"


def number_words(value: float, digits: int = 2) -> str:
    """A number to so many significant figures, without an exponent."""
    rounded = float(f"{value:.{digits}g}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0) if rounded else 0
    text = f"{rounded:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def range_words(bounds: Range, unit: str) -> str:
    """A range, which may be open above."""
    low, high = bounds
    if high is None:
        return f"{number_words(low)} {unit} or more"
    return f"{number_words(low)} to {number_words(high)} {unit}"


def _is_overridden(seen: Estimates, what: str) -> bool:
    return isinstance(seen, Assessment) and what in seen.overrides


def _is_lower_bound(seen: Estimates) -> bool:
    low, high = seen.so2_mass_range_kt or (0.0, 0.0)
    return high is None and low >= NEAR_LOWER_BOUND * (seen.so2_mass_kt or 0.0)


def _hidden_by(seen: Estimates) -> Caveat | None:
    """The likeliest reason why the mass has no upper bound, if it has none."""
    if seen.so2_mass_kt is None or not seen.so2_mass_range_kt or seen.so2_mass_range_kt[1]:
        return None
    return next((caveat for caveat in CAVEAT_WORDS if caveat in seen.caveats), None)


def mass_words(seen: Estimates, of: str = "") -> str:
    """The mass, to the two figures that its range allows, and why there may be more."""
    if seen.so2_mass_kt is None:
        return "unknown"
    in_doubt = seen.so2_mass_range_kt or _is_overridden(seen, "height")
    words = f"{number_words(seen.so2_mass_kt, 2 if in_doubt else 3)} kt{of}"
    if _is_lower_bound(seen):
        words = f"at least {words}"
    elif seen.so2_mass_range_kt and seen.so2_mass_range_kt[1] is None:
        words = f"{words}, perhaps more"
    hidden_by = _hidden_by(seen)
    return f"{words} ({CAVEAT_WORDS[hidden_by]})" if hidden_by else words


def mass_range_words(seen: Estimates) -> str:
    """The range of the mass, unless `mass_words` has said it."""
    if seen.so2_mass_kt is None or not seen.so2_mass_range_kt or _is_lower_bound(seen):
        return ""
    return f"likely {range_words(seen.so2_mass_range_kt, 'kt')}"


def height_words(seen: Estimates) -> str:
    """Height and flight level, and how they are known. Tenths are kept where they mean much."""
    if seen.height_km is None:
        return "unknown"
    low, high = seen.height_range_km or (0.0, 0.0)
    coarse = seen.height_km > 5 and (high is None or high - low > 1)
    words = f"{round(seen.height_km, 0 if coarse else 1):g} km (FL{seen.level():03d})"
    if _is_overridden(seen, "height"):
        return f"{words} set by the operator"
    return _HEIGHT_WORDS[seen.height_source or "assumed"].format(words)


def height_range_words(seen: Estimates) -> str:
    """The range of the height."""
    if not seen.height_range_km:
        return ""
    known = seen.height_is_measured()
    return f"{'likely' if known else 'could be'} {range_words(seen.height_range_km, 'km')}"


def ash_words(seen: Estimates) -> str:
    """The verdict on ash."""
    return ASH_WORDS[seen.ash_status] + (_BY_OPERATOR if _is_overridden(seen, "ash") else "")


def lacks_so2(seen: Estimates) -> bool:
    """Whether the cloud was seen by its aerosol alone."""
    measured = seen.measured if isinstance(seen, Assessment) and seen.measured else seen
    return measured.so2_mass_kt is None and measured.height_km is None


def amount_words(seen: Estimates) -> str:
    """The mass, or that the cloud has no SO2."""
    return "no SO2 seen" if lacks_so2(seen) else mass_words(seen)


def estimate_words(seen: Assessment) -> str:
    """Mass, height and ash in one line, as a subject has them."""
    height = height_words(seen) if seen.height_is_known() else f"height {height_words(seen)}"
    if lacks_so2(seen):
        doubtful = seen.ash_status == "possible" and "ash" not in seen.overrides
        words = f"{'possible ash' if doubtful else ash_words(seen)}, no SO2 seen"
        return f"{words}, {height}" if seen.height_is_known() else words
    mass = "SO2 mass unknown" if seen.so2_mass_kt is None else mass_words(seen, " SO2")
    return f"{mass}, {height}, {ash_words(seen)}"


def caveat_words(seen: Estimates) -> list[str]:
    """The caveats, less the one that `mass_words` gives."""
    unsaid = set(seen.caveats) - {_hidden_by(seen)}
    return [words for caveat, words in CAVEAT_WORDS.items() if caveat in unsaid]


def measured_words(seen: Assessment) -> str:
    """What an operator has overridden."""
    if not (measured := seen.measured):
        return ""
    parts = []
    if "height" in seen.overrides:
        parts.append(f"{mass_words(measured, ' SO2')}, height {height_words(measured)}")
    if "ash" in seen.overrides:
        parts.append(ash_words(measured))
    return ", ".join(parts)


def confidence_words(confidence: str) -> str:
    """Confidence, and what it is confidence in."""
    return f"{confidence} that this is a volcanic cloud"


def joined(*parts: str | None, by: str = "; ") -> str:
    """Those of the parts that say something."""
    return by.join(filter(None, parts))
