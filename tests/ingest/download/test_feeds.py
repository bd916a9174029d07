"""A feed between the stand-ins and a store. A new `Feed` on the same folder is a restart."""

from contextlib import ExitStack, closing
from datetime import timedelta

import pytest

from plumewatch_ingest.download.products import REMOTE_PRODUCTS
from plumewatch_ingest.download.query import Area
from plumewatch_ingest.download.search import Providers
from plumewatch_ingest.service.feeds.feed import Feed, IntakeCalls
from plumewatch_ingest.service.feeds.listing import OverpassListing, WindListing
from plumewatch_shared.settings.loading import load_settings
from plumewatch_shared.store.folder import FolderStore
from tests.ingest.download.offers import AEROSOL, NOW, RADIANCE, SO2, SUN, offer, offer_named
from tools.harness.providers import faults
from tools.harness.providers.stand_ins import ACCOUNTS

ETNA = Area.around("Etna", 37.7, 15.0, 300)


@pytest.fixture
def accepted():
    return []


@pytest.fixture
def start(providers, tmp_path, accepted):
    def accept(received, _):
        accepted.append(received.file_name)
        return received.id

    def started(product="tropomi-l2", accept=accept, **feeds):
        settings = load_settings(feeds=feeds, service={"data": tmp_path})
        sources = held.enter_context(closing(Providers(settings.feeds)))
        listing = (
            OverpassListing(sources, REMOTE_PRODUCTS[product], [ETNA])
            if product
            else WindListing(sources)
        )
        store, handover = FolderStore(tmp_path / "store"), IntakeCalls(lambda: None, accept)
        return Feed(listing, sources.web, store, handover, settings)

    with ExitStack() as held:
        yield started


@pytest.fixture
def clock(monkeypatch):
    def set_to(**later):
        time = NOW + timedelta(**later)
        monkeypatch.setattr("plumewatch_ingest.service.feeds.feed.now", lambda: time)
        return time

    return set_to


def polled(feed):
    feed.poll()
    return feed.report(["Etna"]).status


def names(*files):
    return [file.name for file in files]


def test_a_backlog_comes_newest_first_and_a_restart_repeats_nothing(providers, start, accepted):
    space = providers.copernicus
    old, new, aerosol = offer(space, SO2, 29), offer(space, SO2, 5), offer(space, AEROSOL, 5)
    offer(space, SO2, 40, published=NOW - timedelta(hours=38))  # before the watch
    offer(space, SO2, 9000, "RPRO")
    status = polled(start())
    assert (status.state, status.newest, accepted) == ("ok", new.end, names(aerosol, new, old))

    offer(space, SO2, 29.5, "OFFL", orbit=47000 - 29)
    late = offer(space, AEROSOL, 29, published=NOW - timedelta(hours=2))  # shown out of order
    polled(start())
    assert (accepted[3:], len(space.bucket.requests)) == (names(late), 4)


def test_what_is_new_goes_ahead_of_a_backlog(providers, start, accepted):
    files = [offer(providers.copernicus, SO2, hours) for hours in (20, 30)]
    feed = start(poll_interval_s=1e-9)
    assert feed.poll()
    fresh = offer(providers.copernicus, SO2, 1)
    while feed.poll():
        pass
    assert accepted == names(files[0], fresh, files[1])


def test_a_long_outage_leaves_no_gap(providers, start, accepted, clock):
    space, feed = providers.copernicus, start()
    polled(feed)
    files = [
        offer(space, SO2, -24 * day, published=clock(days=day, hours=1)) for day in (1, 15, 19)
    ]
    clock(days=20)
    space.catalogue.fail(faults.status(503), times=5)
    assert "503" in polled(feed).problem
    space.bucket.fail(faults.status(429, "9999"), on=files[1].name)
    status = polled(feed)
    assert (status.state, status.waiting) == ("failing", 2)
    assert (polled(start()).state, accepted) == ("ok", names(*reversed(files)))


def test_a_file_that_the_bucket_lacks_is_awaited_and_at_last_given_up(
    providers, start, accepted, clock
):
    space, feed = providers.copernicus, start()
    late, never = (offer(space, SO2, hours, in_bucket=False) for hours in (1, 3))
    status = polled(feed)
    assert (status.state, status.waiting) == ("ok", 2)
    newer = offer(space, SO2, -47, published=clock(days=2))
    assert [polled(feed).state, polled(feed).state] == ["failing"] * 2
    late.in_bucket = True
    clock(days=4)
    assert (polled(feed).state, accepted) == ("ok", names(newer, late))
    asked = len(space.bucket.requests)
    polled(start())
    assert (len(space.bucket.requests), never.name in accepted) == (asked, False)


def test_a_corrupt_file_is_not_downloaded_at_every_poll(providers, start):
    offer(providers.copernicus)
    providers.copernicus.bucket.fail(faults.corrupt, times=99)
    feed = start()
    assert all("checksum" in polled(feed).problem for _ in range(5))
    assert len(providers.copernicus.bucket.requests) == 4


def test_a_download_that_was_not_accepted_is_kept_for_the_next_try(providers, start, accepted):
    def refuse(*_):
        raise OSError("the store does not answer")

    file = offer(providers.copernicus)
    assert polled(start(accept=refuse)).problem == "the store does not answer"
    polled(start())
    assert (accepted, len(providers.copernicus.bucket.requests)) == (names(file), 1)


def test_a_full_disk_pauses_it_loudly(providers, start, accepted, caplog, tmp_path):
    file = offer(providers.copernicus)
    feed = start(least_free_gb=1e9)
    assert [polled(feed).state, polled(feed).waiting, accepted] == ["paused", 1, []]
    assert [(one.levelname, "paused" in one.message) for one in caplog.records] == [("ERROR", True)]
    assert (polled(start()).state, accepted) == ("ok", names(file))
    assert list(tmp_path.glob("downloads/*/*")) == []


def test_level_1_gets_an_irradiance_from_before_the_watch(providers, start, accepted, configure):
    configure(**ACCOUNTS)
    sun = offer(providers.copernicus, SUN, 40, "OFFL", published=NOW - timedelta(hours=36))
    piece = offer(providers.nasa, RADIANCE, 2, collection="S5P_L1B_RA_BD3_HiR_NRT")
    feed = start("tropomi-l1")
    polled(feed)
    newer = offer(providers.copernicus, RADIANCE, 0, "OFFL")
    assert (polled(feed).state, accepted) == ("ok", names(sun, piece, newer))


def test_eumetsat_is_polled_by_publication(providers, start, accepted, configure):
    configure(**ACCOUNTS)
    collection = "EO:EUM:DAT:METOP:GOMEL1"
    offer_named(providers.eumetsat, "old", collection, 30, published=NOW - timedelta(hours=28))
    offer_named(providers.eumetsat, "new", collection, 30)
    assert (polled(start("gome-2-l1")).state, accepted) == ("ok", ["new.zip"])


def test_winds_come_again_only_with_a_new_run(providers, start, accepted, clock):
    run = NOW.replace(hour=NOW.hour // 6 * 6, minute=0, second=0)
    providers.noaa.newest_run = run - timedelta(hours=6)
    clock(seconds=0)
    polled(start(None, backfill_hours=0))
    count = len(accepted)
    assert (polled(start(None)).state, len(accepted), count > 14) == ("ok", count, True)
    providers.noaa.newest_run = run
    polled(start(None))
    assert {name[:17] for name in accepted[count:]} == {f"gfs.{run:%Y%m%d.t%H}z"}


def test_a_feed_turns_silent_without_ingest_or_without_data(start, clock):
    feed = start()
    feed.poll()
    report = feed.report(["Etna"])
    assert report.status_at(report.status.checked).state == "ok"
    assert (
        "stopped polling" in report.status_at(report.status.checked + timedelta(minutes=9)).problem
    )
    later = clock(days=3)
    feed.poll()
    status = feed.report(["Etna"]).status_at(later)
    assert (status.state, "overdue" in status.problem) == ("silent", True)
