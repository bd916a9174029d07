"""An event in the notation of a volcanic ash advisory (ICAO Annex 3), to write one from.

Only the advisory centres issue advisories, so this never has their heading, and its labels say
SO2 wherever it is SO2 that was seen.
"""

import textwrap
import unicodedata
from datetime import UTC, datetime

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.catalogue.names import named_volcanoes
from plumewatch_alert.events.figures import counted, figures_of, good_view, recent
from plumewatch_alert.geo.corners import covering_corners
from plumewatch_alert.geo.shapes import united
from plumewatch_alert.model.estimates import flight_level
from plumewatch_alert.model.events import EventRecord, Figures, Overpass, Seen
from plumewatch_alert.model.geojson import Geometry
from plumewatch_alert.model.winds import FORECAST_CAVEAT, NO_WINDS
from plumewatch_alert.text import wording
from plumewatch_alert.text.descriptions import labelled
from plumewatch_alert.text.movement import CALM_KNOTS, compass_point, rounded_knots
from plumewatch_alert.text.wording import joined

HEADING = "UNOFFICIAL DRAFT FROM PLUMEWATCH. NOT AN ADVISORY. CHECK BEFORE USE."
LEAD_HOURS = (6, 12, 18)
WIDTH = 69
_NONE = "NOT AVBL"
_UNBROKEN = "\N{NO-BREAK SPACE}"


def _angle(value_deg: float, letters: str, digits: int) -> str:
    degrees, minutes = divmod(round(abs(value_deg) * 60), 60)
    return f"{letters[1] if value_deg < 0 else letters[0]}{degrees:0{digits}d}{minutes:02d}"


def position(latitude: float, longitude: float) -> str:
    """Degrees and minutes, such as ``N5130 W17936``."""
    return f"{_angle(latitude, 'NS', 2)} {_angle((longitude + 180) % 360 - 180, 'EW', 3)}"


def _day_time(time: datetime) -> str:
    return f"{time.astimezone(UTC):%d/%H%M}Z"


def _date_time(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y%m%d/%H%M}Z"


def _layer(bottom: int, top: int) -> str:
    return f"FL{bottom:03d}/{top:03d}" if bottom > 0 else f"SFC/FL{top:03d}"


def _levels(figures: Figures) -> str:
    """The layer within which the cloud probably lies. An assumed height is no observation."""
    if figures.height_km is None or not figures.height_is_known():
        return "FL UNKNOWN"
    low_km, high_km = figures.height_range_km or (figures.height_km, figures.height_km)
    if figures.height_source == "lower_bound" or high_km is None:
        return f"TOP ABV FL{flight_level(figures.height_km):03d}"
    bottom, top = flight_level(low_km), flight_level(high_km)
    return _layer(bottom, top) if bottom < top else f"FL{top:03d}"


def _movement(seen: Overpass) -> str:
    if not (motion := seen.winds and seen.winds.motion):
        return ""
    moving = f"MOV {compass_point(motion)} {rounded_knots(motion)}KT"
    return "STNR" if motion.speed_kt < CALM_KNOTS else moving


def _cloud(levels: str, outline: Geometry, movement: str = "") -> str:
    rings = (
        " - ".join(position(north, east).replace(" ", _UNBROKEN) for east, north in corners)
        for corners in covering_corners(united([outline]))
    )
    return " ".join(
        joined(levels, ring, movement.replace(" ", _UNBROKEN), by=" ") for ring in rings
    )


def _ash_lines(figures: Figures, latest: list[Overpass]) -> list[tuple[str, str]]:
    seen = next(seen for seen in latest if seen.seen() == figures.ash_seen)
    if not figures.ash:
        cloud = "VA NOT IDENTIFIABLE FM SATELLITE DATA" if figures.ash is False else _NONE
    elif outline := seen.ash_outline or (seen.outline if wording.lacks_so2(seen) else None):
        cloud = _cloud("FL UNKNOWN", outline)
        cloud += " (POSSIBLE VA)" if figures.ash_status == "possible" else ""
    else:
        cloud = f"{wording.ash_words(figures)}, OUTLINE {_NONE}"
    return [("OBS VA DTG", _day_time(seen.time)), ("OBS VA CLD", cloud)]


def _forecast_lines(view: Overpass) -> list[tuple[str, str]]:
    clouds = dict.fromkeys(LEAD_HOURS, _NONE)
    for one in view.winds.forecasts if view.winds else ():
        layer = _layer(one.flight_level_bottom, one.flight_level_top)
        clouds[one.lead_hours] = f"{_day_time(one.valid_time)} {_cloud(layer, one.outline)}"
    return [(f"FCST SO2 CLD +{hours} HR", cloud) for hours, cloud in clouds.items()]


def _volcano_lines(record: EventRecord, volcanoes: Table) -> list[tuple[str, str]]:
    name, place, area, summit = "UNKNOWN", "UNKNOWN", "UNKNOWN", "UNKNOWN"
    if record.volcano and record.latitude is not None and record.longitude is not None:
        name = f"{wording.volcano_words(record.volcano)} {record.volcano_number}"
        place = position(record.latitude, record.longitude)
        for volcano in named_volcanoes(volcanoes, str(record.volcano_number))[:1]:
            area = volcano.country or area
            if (metres := volcano.elevation_m) is not None:
                summit = f"{abs(metres):.0f}M {'BLW MSL' if metres < 0 else 'AMSL'}"
    return [("VOLCANO", name), ("PSN", place), ("AREA", area), ("SOURCE ELEV", summit)]


def _measured_at(seen: Seen | None) -> str:
    return f" AT {_day_time(seen.time)}" if seen else ""


def _remarks(record: EventRecord, figures: Figures, view: Overpass) -> str:
    words = figures.words
    mass = joined(f"SO2 MASS {words.mass}{_measured_at(figures.mass_seen)}", words.mass_range)
    height = f"SO2 HEIGHT {words.height}{_measured_at(figures.height_seen)}"
    sentences = [
        labelled("SOURCE MAY BE", words.source if record.rivals else ""),
        labelled("SOURCE", wording.source_doubt_words(record) if record.source_overridden else ""),
        *(["NO SO2 SEEN"] if wording.lacks_so2(figures) else [mass, height]),
        f"{words.ash}{_measured_at(figures.ash_seen)}",
        "ASH HEIGHT IS NOT MEASURED, AND MAY DIFFER FROM THAT OF THE SO2" if figures.ash else "",
        labelled("BEFORE THE OPERATOR'S CHANGE:", words.measured),
        *words.caveats,
        f"CONFIDENCE {words.confidence}",
        *(view.winds.lacking if view.winds else [NO_WINDS]),
        labelled("FCST:", FORECAST_CAVEAT if view.winds and view.winds.forecasts else ""),
    ]
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences if sentence)


def _status(record: EventRecord) -> str:
    marks = {
        "TEST (SIMULATED DATA)": record.simulated,
        "WITHDRAWN AFTER REPROCESSING": record.withdrawn,
        "DISMISSED BY THE OPERATOR": record.dismissed,
    }
    return ", ".join(mark for mark, holds in marks.items() if holds)


def _line(label: str, value: str) -> str:
    line = "".join(c if c.isprintable() or c == _UNBROKEN else " " for c in f"{label}: {value}")
    wrapped = textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    letters = unicodedata.normalize("NFKD", wrapped.upper())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def advisory_draft(record: EventRecord, volcanoes: Table, now: datetime) -> str:
    """The draft, in capitals and lines that a teleprinter would take."""
    overpasses = counted(record.overpasses)
    latest, figures = recent(overpasses), figures_of(overpasses, record)
    view = good_view(latest)
    onset = f"ONSET NOT KNOWN. FIRST SEEN {_date_time(figures.since)}"
    first = next(seen for seen in overpasses if seen.time >= figures.since)
    if onset_range := first.onset_range or view.onset_range:
        onset = "ONSET BETWEEN {} AND {}".format(*map(_date_time, onset_range))
    sources = (joined(s.instrument, labelled("VIA", s.columns_from), by=" ") for s in latest)
    so2 = _cloud(_levels(figures), view.outline, _movement(view))
    lines = [
        ("STATUS", _status(record)),
        ("DTG", _date_time(now)),
        *_volcano_lines(record, volcanoes),
        ("INFO SOURCE", ", ".join(dict.fromkeys(sources))),
        ("ERUPTION DETAILS", onset),
        ("OBS SO2 DTG", _day_time(view.time)),
        ("OBS SO2 CLD", "NO SO2 SEEN" if wording.lacks_so2(view) else so2),
        *_ash_lines(figures, latest),
        *_forecast_lines(view),
        ("RMK", _remarks(record, figures, view)),
    ]
    return "\n".join([HEADING, *(_line(label, value) for label, value in lines if value)]) + "\n"
