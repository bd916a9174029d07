"""Which overpass an event's outline and forecast come from."""

from plumewatch_alert.events.figures import good_view
from tests.alert.notify.stage import overpass


def test_of_two_on_one_pass_the_one_that_measured_the_height_gives_the_view():
    measured = overpass(0.0)
    blind = overpass(0.1, instrument="IASI", height_source="assumed")
    assert good_view([measured, blind]) is measured
    assert good_view([measured, later := overpass(3.0, height_source="assumed")]) is later
