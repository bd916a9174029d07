"""Alerts as release 0.1.0 stored them; the sentences are its own."""

import pytest

from plumewatch_alert.events.history import EventSource, published_alert
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.text.descriptions import describe_alert

RAISED = "The ash index is 1.5 K or more above its background of 0.0 K in 9 of 12 pixels"
IN_DOUBT = f"{RAISED}; so much SO2 could also cause that without ash (up to 4.1 K)."
STORED = {
    **{"id": "a", "event": None, "time": "2008-08-08T21:30:00Z", "instrument": "IASI"},
    **{"granule": "g", "volcano": None, "volcano_number": None, "candidates": []},
    **{"latitude": 52.0, "longitude": -175.0, "so2_mass_kt": 637.0, "so2_peak_du": 210.0},
    **{"area_km2": 5e5, "height_km": 10.0, "height_source": "assumed", "flight_level": 330},
    **{"ash": None, "confidence": "high", "simulated": False, "reason": "", "evidence": None},
    **{"kind": "volcanic", "alert": True},
}


def read(**changes):
    geometry = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    feature = {"type": "Feature", "id": "a", "geometry": geometry, "properties": STORED | changes}
    return Alert.model_validate(feature)


@pytest.mark.parametrize(
    ("ash", "reason", "words"),
    [
        (True, IN_DOUBT, "ash possible"),
        (True, f"{RAISED}.", "ash indicated"),
        (False, "", "no sign of ash"),
        (None, "", "ash unknown"),
    ],
)
def test_an_alert_keeps_its_properties_and_its_verdict_on_ash(ash, reason, words):
    alert = read(ash=ash, reason=reason)
    assert alert.properties().items() >= (STORED | {"ash": ash, "reason": reason}).items()
    assert words in describe_alert(alert)
    assert Alert.model_validate_json(alert.model_dump_json()) == alert


def test_a_plume_that_continues_an_event_says_so_in_the_same_words():
    piece = read(alert=False, reason="SO2 is 9 sigma. No alert: the mass is below 1 kt.")
    assert published_alert(piece, "event", EventSource(), None).reason == (
        "SO2 is 9 sigma. It counts as a piece of a plume in another granule, although the mass is "
        "below 1 kt."
    )
