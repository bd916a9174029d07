import re

import numpy as np
import pytest
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping

from plumewatch_alert.export.advisory import advisory_draft, position
from plumewatch_alert.geo.shapes import WORLD
from plumewatch_shared.physics.tables import load_table
from tests.alert.notify.stage import START, event, overpass
from tests.alert.notify.test_doubts_and_winds import eastward

POSITION = r"([NS])(\d\d)([0-5]\d) ([EW])(\d{3})([0-5]\d)"


def fields(*overpasses, **changes):
    record = event(*overpasses, latitude=48.292, longitude=153.25, **changes)
    text = advisory_draft(record, load_table("volcanoes"), START)
    heading, *lines = text.replace("\n  ", " ").splitlines()
    assert heading.startswith("UNOFFICIAL DRAFT")
    assert "VA ADVISORY" not in text
    assert max(map(len, text.splitlines())) <= 69
    return dict(line.split(": ", 1) for line in lines)


def polygons_in(text):
    for ring in re.finditer(rf"{POSITION}( - {POSITION})+", text):
        corners = [
            [
                (int(degrees) + int(minutes) / 60) * (-1 if side in "SW" else 1)
                for side, degrees, minutes in (found[3:], found[:3])
            ]
            for found in re.findall(POSITION, ring[0])
        ]
        longitude, latitude = np.transpose(corners)
        yield shapely.Polygon(np.c_[np.unwrap(longitude, period=360), latitude])


def test_minutes_carry_into_degrees():
    assert position(51.5, -179.6) == "N5130 W17936"
    assert position(-7.9999, 180.4) == "S0800 W17936"


def test_the_draft_has_the_volcano_both_clouds_and_the_forecasts():
    seen = overpass(
        ash=True,
        ash_outline=mapping(shapely.box(153.2, 48.2, 153.5, 48.4)),
        height_range_km=(9, 12),
        winds=eastward(162, 172),
        onset_range=("2019-06-21T17:00Z", "2019-06-21T19:30Z"),
    )
    draft = fields(seen)
    assert (draft["VOLCANO"], draft["PSN"]) == ("RAIKOKE 290250", "N4818 E15315")
    assert (draft["SOURCE ELEV"], draft["OBS SO2 DTG"]) == ("551M AMSL", "22/0200Z")
    assert draft["ERUPTION DETAILS"] == "ONSET BETWEEN 20190621/1700Z AND 20190621/1930Z"
    assert re.fullmatch(r"FL290/390 N.* MOV E 45KT", draft["OBS SO2 CLD"])
    (so2,), (ash,) = polygons_in(draft["OBS SO2 CLD"]), polygons_in(draft["OBS VA CLD"])
    assert ash.area < so2.area / 4
    assert draft["FCST SO2 CLD +12 HR"].startswith("22/1400Z FL280/380 N")
    assert draft["FCST SO2 CLD +18 HR"] == "NOT AVBL"


def test_what_is_not_known_is_not_made_up():
    draft = fields(overpass(height_source="assumed"), volcano=None, simulated=True)
    assert (draft["VOLCANO"], draft["STATUS"]) == ("UNKNOWN", "TEST (SIMULATED DATA)")
    assert draft["OBS SO2 CLD"].startswith("FL UNKNOWN")
    assert draft["OBS VA CLD"] == "VA NOT IDENTIFIABLE FM SATELLITE DATA"
    assert "NO WINDS WERE USED" in draft["RMK"]


@pytest.mark.parametrize(
    ("longitude", "latitude", "spread"),
    [(15, 38, (2, 1)), (179, 52, (6, 2)), (-70, -16, (20, 9)), (0, 86, (100, 2)), (0, 0, (0, 0))],
)
def test_polygons_of_seven_corners_cover_the_cloud(longitude, latitude, spread):
    rng = np.random.default_rng(1)
    centres = rng.normal((longitude, latitude), spread, (30, 2))
    blobs = shapely.union_all(shapely.buffer(shapely.points(centres), rng.uniform(0.05, 1, 30)))
    cloud = shapely.union_all([translate(blobs, turn) & WORLD for turn in (-360, 0, 360)])
    found = list(polygons_in(fields(overpass(outline=mapping(cloud)))["OBS SO2 CLD"]))
    assert all(len(one.exterior.coords) - 1 <= 7 and one.is_valid for one in found)
    turned = [translate(one, turn) for one in found for turn in (-360, 0, 360)]
    assert cloud.difference(shapely.union_all(turned)).area < 1e-9
