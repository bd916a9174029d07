from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions, missing, pair, wait_left_s
from plumewatch_shared.settings.ingest import IngestSettings

SETTINGS = IngestSettings()
LATE_EVENING = datetime(2024, 2, 29, 23, 30, tzinfo=UTC)


def file(role, hours=0.0, lasts=1.0, **fields):
    start = LATE_EVENING + timedelta(hours=hours)
    usual = {"instrument": "TROPOMI", "start": start, "end": start + timedelta(hours=lasts)}
    return Description(format_name="test", role=role, **usual | fields)


GRANULE = file(Role.RADIANCE, wants=(Role.IRRADIANCE, Role.CLOUD), platform="Sentinel-5P")


@pytest.mark.parametrize(
    ("hours", "chosen"),
    [([-20, 3, -100], 3), ([-300, -100, 50], -100), ([200, 50], 50), ([-2, 30], -2)],
    ids=["nearest fresh", "latest earlier", "later if no other", "earlier and fresh"],
)
def test_the_choice_of_irradiance_in_any_order_of_arrival(hours, chosen):
    for order in permutations(hours):
        known = {at: file(Role.IRRADIANCE, at) for at in order}
        assert pair(GRANULE, known, SETTINGS).irradiance == chosen


def test_another_sensor_or_orbit_is_no_companion():
    known = {
        "omi": file(Role.IRRADIANCE, instrument="OMI"),
        "twin": file(Role.IRRADIANCE, platform="Sentinel-5"),
        "next orbit": file(Role.CLOUD, 1.7),
        "unwanted": file(Role.VISIBLE),
    }
    assert pair(GRANULE, known, SETTINGS) == Companions()
    assert missing(GRANULE, Companions()) == (Role.IRRADIANCE, Role.CLOUD)


def test_every_piece_of_cloud_is_taken_across_midnight():
    known = {at: file(Role.CLOUD, at, 0.4) for at in (-0.5, -0.3, 0.4, 0.8, 1.1)}
    assert set(pair(GRANULE, known, SETTINGS).clouds) == {-0.3, 0.4, 0.8}


def test_an_undated_sun_goes_with_the_granule_of_the_same_origin():
    known = {name: file(Role.IRRADIANCE, start=None, end=None, origin=name) for name in "abc"}
    assert pair(GRANULE.model_copy(update={"origin": "b"}), known, SETTINGS).irradiance == "b"


def test_only_a_granule_with_no_irradiance_waits_and_not_for_long():
    assert wait_left_s(GRANULE, Companions(), 20, SETTINGS) == 100
    assert wait_left_s(GRANULE, Companions(), 500, SETTINGS) == 0
    assert wait_left_s(GRANULE, Companions(irradiance="old"), 0, SETTINGS) == 0
    assert wait_left_s(file(Role.RADIANCE), Companions(), 0, SETTINGS) == 0


def test_a_description_survives_storage():
    assert Description.model_validate_json(GRANULE.model_dump_json()) == GRANULE
