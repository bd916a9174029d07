"""Providers that misbehave."""

import email.utils
import json
import logging
import time

import pytest

from plumewatch_ingest.download.errors import UnavailableError
from plumewatch_ingest.download.web import Web
from tests.ingest.download.offers import RADIANCE, SIZE, SO2, as_files, offer, offer_named
from tools.harness.providers import faults
from tools.harness.providers.eumetsat import too_many_requests
from tools.harness.providers.host import Reply
from tools.harness.providers.stand_ins import ACCOUNTS
from tools.harness.servers import free_ports


def ranges(host):
    return [request.headers["Range"] for request in host.requests]


def test_a_broken_download_resumes_for_as_long_as_it_gets_further(providers, fetch):
    file, bucket = offer(providers.copernicus), providers.copernicus.bucket
    bucket.fail(faults.cut(6000), times=7)
    assert fetch().files == as_files(file)
    assert ranges(bucket) == [None, *(f"bytes={6000 * number}-" for number in range(1, 8))]


def test_a_later_run_resumes_and_a_half_never_has_the_name(providers, fetch):
    file, bucket = offer(providers.copernicus), providers.copernicus.bucket
    bucket.fail(faults.cut(20_000))
    bucket.fail(faults.status(500), times=4)
    broken = fetch()
    assert (broken.status, list(broken.files)) == (1, [f".{file.name}.part"])
    assert (fetch().files, ranges(bucket)[-1]) == (as_files(file), "bytes=20000-")


@pytest.mark.parametrize("has_checksum", [True, False])
@pytest.mark.parametrize(
    "mishaps",
    [
        [faults.cut(9000), faults.ignore_range],
        [faults.cut(9000), faults.error_page()],
        [faults.error_page("application/octet-stream")],
        [faults.status(503), faults.status(429)],
    ],
)
def test_a_passing_fault_leaves_no_trace(providers, fetch, mishaps, has_checksum):
    file = offer(providers.copernicus, has_checksum=has_checksum)
    for fault in mishaps:
        providers.copernicus.bucket.fail(fault)
    done = fetch()
    assert (done.status, done.files) == (0, as_files(file))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (faults.corrupt, "wrong checksum"),
        (faults.error_page(), "error page"),
        (faults.error_page("binary/octet-stream"), "error page"),
        (faults.answer(Reply(200, bytes(2 * SIZE))), "wrong checksum"),
        (faults.status(404), "404"),
        (faults.status(403), "403"),
        (faults.status(500), "500"),
    ],
)
def test_a_file_that_stays_wrong_is_named_and_stops_no_other(providers, fetch, fault, cause):
    bad, good = offer(providers.copernicus, SO2, 5), offer(providers.copernicus, SO2, 29)
    providers.copernicus.bucket.fail(fault, times=99, on=bad.name)
    done = fetch()
    (line,) = done.err.splitlines()
    assert (done.status, done.files) == (1, as_files(good))
    assert bad.name in line
    assert cause in line


def test_a_file_missing_from_the_bucket_is_replaced(providers, fetch, configure):
    space = providers.copernicus
    orbit, piece = offer(space, SO2, 50, "OFFL", in_bucket=False), offer(space, SO2, 49.9)
    done = fetch()
    assert (done.status, done.files) == (0, as_files(piece))
    configure(**ACCOUNTS)
    assert fetch().files == as_files(piece, orbit)


@pytest.mark.parametrize("form", ["seconds", "date", "eumetsat"])
def test_a_request_to_wait_is_respected(providers, fetch, form):
    file, catalogue = offer(providers.copernicus), providers.copernicus.catalogue

    def slow_down(request, usual):
        if form == "eumetsat":
            return too_many_requests(time.time() + 1)
        later = email.utils.formatdate(time.time() + 2, usegmt=True)
        return Reply(429, headers={"Retry-After": "1" if form == "seconds" else later})

    catalogue.fail(slow_down)
    assert fetch().files == as_files(file)
    assert catalogue.requests[1].time - catalogue.requests[0].time > 0.95


def test_a_time_to_wait_for_that_is_past_gives_the_usual_pause(providers, fetch, configure):
    configure(feeds__retry_pause_s=0.3)
    file, catalogue = offer(providers.copernicus), providers.copernicus.catalogue
    catalogue.fail(faults.status(429, email.utils.formatdate(time.time() - 60, usegmt=True)))
    assert fetch().files == as_files(file)
    assert catalogue.requests[1].time - catalogue.requests[0].time > 0.28


def test_a_very_long_wait_ends_the_command_and_is_still_respected(providers, fetch):
    offer(providers.copernicus)
    providers.copernicus.bucket.fail(faults.status(429, "7200"))
    assert "120 minutes" in fetch().err
    assert len(providers.copernicus.bucket.requests) == 1


def test_an_expired_token_is_renewed_without_the_password(providers, fetch, configure):
    configure(**ACCOUNTS)
    space = providers.copernicus
    file = offer(space, RADIANCE, mode="OFFL")

    def expire(request, usual):
        reply = faults.cut(9000)(request, usual)
        space.tokens.valid.clear()
        return reply

    space.zipper.fail(expire)
    assert fetch("--level", "1").files == as_files(file)
    assert [one.values["grant_type"] for one in space.login.requests] == [
        "password",
        "refresh_token",
    ]


def test_secrets_stay_with_their_provider_and_out_of_all_text(providers, fetch, configure, caplog):
    configure(**ACCOUNTS)
    space, nasa = providers.copernicus, providers.nasa
    offer(space, RADIANCE, 5, "OFFL")
    offer(nasa, RADIANCE, 2, collection="S5P_L1B_RA_BD3_HiR_NRT")
    elsewhere = Reply(302, headers={"Location": f"{providers.noaa.bucket.url}/x"})
    space.download.fail(faults.answer(elsewhere))
    nasa.signed.fail(faults.status(500), times=99)
    with caplog.at_level(logging.DEBUG, "plumewatch"):
        failed = fetch("--level", "1", "--verbose")
    strangers = providers.noaa.bucket.requests, nasa.signed.requests
    assert all(strangers)
    assert not [one for asked in strangers for one in asked if "Authorization" in one.headers]
    assert len(failed.err.splitlines()) == 2
    assert "stand-in-" not in failed.out + failed.err + caplog.text


def test_a_wrong_password_is_tried_once_and_not_shown(providers, fetch, configure):
    configure(feeds__dataspace_username="me", feeds__dataspace_password="hunter2")
    for hours in range(5, 60, 8):
        offer(providers.copernicus, RADIANCE, hours, "OFFL")
    refused = fetch("--level", "1")
    (line,) = refused.err.splitlines()
    assert ("refused the credentials" in line, "hunter2" in line) == (True, False)
    assert len(providers.copernicus.login.requests) == 1


def test_credentials_do_not_travel_in_the_clear(providers):
    # The unspecified address is not loopback by its form, and yet leads only to this machine.
    url = providers.eumetsat.api.url.replace("127.0.0.1", "0.0.0.0")
    with pytest.raises(UnavailableError, match="without HTTPS"):
        Web(0).log_in(f"{url}/token", {}, ("key", "secret"))
    assert providers.eumetsat.api.requests == []


@pytest.mark.parametrize("name", ["../out.nc", "{}/out.nc", "..\\out.nc", ".out", "a\x1b[2J.nc"])
def test_a_name_from_a_server_is_never_a_path(providers, fetch, configure, tmp_path, name):
    configure(**ACCOUNTS)
    offer_named(providers.copernicus, name.format(tmp_path), SO2)
    good = offer(providers.copernicus)
    done = fetch()
    assert (done.files, list(tmp_path.iterdir())) == (as_files(good), [done.folder])
    assert ("not a plain file name" in done.err, "\x1b" in done.err) == (True, False)


def test_no_network_is_one_line(fetch, configure):
    configure(feeds__catalogue_url=f"http://127.0.0.1:{free_ports()}", feeds__retry_pause_s=600)
    failed = fetch("--winds")  # any second try would take ten minutes
    (line,) = failed.err.splitlines()
    assert (failed.status, "cannot reach 127.0.0.1" in line) == (1, True)


def test_without_the_winds_the_overpass_still_comes(providers, fetch, configure):
    file = offer(providers.copernicus)
    configure(feeds__gfs_url=f"http://127.0.0.1:{free_ports()}")
    done = fetch("--winds")
    assert (done.status, done.files, len(done.err.splitlines())) == (1, as_files(file), 1)


def test_winds_survive_broken_and_ignored_ranges(providers, fetch):
    offer(providers.copernicus)
    first = fetch("--winds")
    path = min(first.folder.glob("gfs*f003*"))
    for mishaps in [faults.cut(100), faults.cut(100)], [faults.ignore_range], [faults.corrupt]:
        path.unlink()
        providers.noaa.bucket.fail(lambda request, usual: usual(request), on="f003")  # the index
        for fault in mishaps:
            providers.noaa.bucket.fail(fault, on="f003")
        assert (fetch("--winds").files, providers.noaa.bucket.faults) == (first.files, [])


def test_a_proxy_variable_is_honoured(providers, fetch, configure, monkeypatch):
    """The stand-in is the proxy here, in front of a port that is closed."""
    file, closed = offer(providers.copernicus), f"http://127.0.0.1:{free_ports()}"
    configure(feeds__catalogue_url=closed)
    monkeypatch.setenv("http_proxy", providers.copernicus.catalogue.url)
    assert file.name in fetch("--dry-run").out
    assert providers.copernicus.catalogue.requests[0].target.startswith(closed)


def test_pages_without_end_are_given_up(providers, fetch):
    catalogue = providers.copernicus.catalogue
    page = {"value": [], "@odata.nextLink": f"{catalogue.url}/odata/v1/Products?again"}
    catalogue.fail(faults.answer(Reply(200, json.dumps(page).encode())), times=300)
    assert "no end" in fetch().err
