"""From the spectra of three granules of one eruption to a real mail server."""

from datetime import UTC, datetime
from itertools import permutations

import pytest
from lxml import etree

import plumewatch
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.processing import draw, examine, publish
from plumewatch_shared.settings.root import Settings

SCENES = "gome2_eruption", "iasi_eruption", "gome2_short"


@pytest.fixture(scope="module")
def examined(test_data):
    """What the alert service finds in each scene, and its maps."""
    results = {}
    for name in SCENES:
        granule = plumewatch.open_granule(test_data / "scenes" / f"{name}.nc")
        if name.startswith("iasi"):
            products = {"iasi": plumewatch.retrieve_iasi(granule)}
        else:
            so2, aai = plumewatch.retrieve_so2(granule), plumewatch.retrieve_aai(granule)
            products = {"so2": so2, "aai": aai}
        examination = examine(name, products, Settings().alert)
        results[name] = examination, draw(examination.sheet)
    return results


@pytest.mark.parametrize("order", list(permutations(SCENES)), ids=", ".join)
def test_one_first_notice_and_then_only_updates(examined, order, open_office, mail, cap_schema):
    office = open_office(**mail.settings(), max_age_hours="inf")
    office.now, store = datetime.now(UTC), office.store

    def feed_granules():
        alert_index = AlertIndex(store, None, Settings(), office.notifier.event_changed)
        for name in order:
            examination, maps = examined[name]
            publish(alert_index, examination, lambda sheet, maps=maps: maps)
            office.wait(minutes=1)
        office.wait(hours=7)
        alert_index.close()

    feed_granules()
    first, *updates = mail.mails
    assert first["in-reply-to"] is None
    assert "Kasatochi" in mail.subjects()[-1]
    assert any("ash indicated" in subject for subject in mail.subjects())
    assert updates
    for update in updates:
        assert "Update: " in update["subject"]
        assert first["message-id"] in update["references"]
        assert "What changed:\n- " in "\n".join(
            update.get_body(["plain"]).get_content().splitlines()
        )
    for letter in mail.mails:
        (picture,) = (part for part in letter.walk() if part.get_content_type() == "image/png")
        assert picture.get_content().startswith(b"\x89PNG")
    documents = [store.get(key) for key in store.keys("notify/cap/")]
    assert len(documents) == len(mail.mails)
    for document in documents:
        cap_schema.assertValid(etree.fromstring(document))

    office.restart()
    feed_granules()  # to a new index, rebuilt from the store
    assert len(mail.mails) == 1 + len(updates)
