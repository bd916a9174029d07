"""What `plumewatch fetch` chooses and says, against the stand-ins."""

import io
import re
from datetime import timedelta

import eccodes
import pytest

from plumewatch.cli import main
from plumewatch_shared.settings.feeds import FeedsSettings
from tests.ingest.download.offers import (
    AEROSOL,
    NOW,
    RADIANCE,
    SO2,
    SUN,
    as_files,
    offer,
    offer_named,
)
from tools.harness.providers import faults
from tools.harness.providers.stand_ins import ACCOUNTS


def test_the_stand_ins_replace_every_address(providers):
    addresses = {key for key in FeedsSettings.model_fields if key.endswith(("_url", "_urls"))}
    assert {f"feeds__{key}" for key in addresses} <= providers.settings().keys()


def test_one_version_of_each_overpass_of_the_area_comes_once(providers, fetch):
    space = providers.copernicus
    wanted = [
        offer(space, SO2, 5),
        offer(space, SO2, 5 - 5 / 60),  # the next piece of that orbit
        offer(space, AEROSOL, 5),
        offer(space, SO2, 53.5, "OFFL", "020800", orbit=46950),
        offer(space, AEROSOL, 53.5, "OFFL", orbit=46950),
    ]
    offer(space, SO2, 5, processor="020600")
    offer(space, SO2, 53.5, "OFFL", orbit=46950)
    offer(space, SO2, 53, orbit=46950)
    offer(space, AEROSOL, 53, orbit=46950)
    offer(space, AEROSOL, 29)  # of no overpass
    offer(space, SO2, 80)
    offer(space, SO2, 9, bounds=(-80, 28, -50, 47))
    offer(space, RADIANCE, 5)

    listed = fetch("--dry-run")
    assert (listed.status, listed.files, space.bucket.requests) == (0, {}, [])
    assert set(re.findall(r"S5P\S+", listed.out)) == as_files(*wanted).keys()

    first = fetch()
    assert (first.status, first.files) == (0, as_files(*wanted))
    assert "2 overpasses" in first.out
    assert first.out.index("5 files, 250 kB") < first.out.index("got S5P")
    assert "Nothing to download" in fetch().out
    assert len(space.bucket.requests) == 5


def test_no_overpass_is_an_answer_and_a_failed_search_is_not(providers, fetch):
    empty = fetch()
    assert (empty.status, empty.err, "No overpass" in empty.out) == (0, "", True)
    providers.copernicus.catalogue.fail(faults.error_page(), times=5)
    failed = fetch()
    assert (failed.status, "No overpass" in failed.out) == (1, False)
    assert "error page" in failed.err


@pytest.mark.parametrize("where", [("--bbox", "170,-25,-170,-10"), ("--volcano", "Taveuni")])
def test_an_area_may_cross_the_antimeridian(providers, fetch, where):
    space = providers.copernicus
    west = offer(space, SO2, 5, bounds=(160, -30, 179, 0))
    east = offer(space, SO2, 7, bounds=(-179, -30, -160, 0))
    offer(space, SO2, 9, bounds=(0, -30, 30, 0))
    assert fetch(where=(*where, "--days", "1")).files == as_files(west, east)


def test_a_box_may_begin_in_the_west_and_a_last_day_counts_whole(providers, fetch):
    file = offer(providers.copernicus, SO2, 500, bounds=(-30, 55, 0, 70))
    day = f"{file.start:%Y-%m-%d}"
    where = "--bbox", "-25,63,-13,67", "--start", day, "--end", day
    assert fetch(where=where).files == as_files(file)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--volcano Ruapeho --days 1", "did you mean Ruapehu"),
        ("--volcano Etna", "either --days"),
        ("--volcano Etna --start yesterday", "is not a time"),
        ("--volcano Etna --start 2024-02-02 --end 2024-01-01", "not before"),
        ("--bbox 1,2,3 --days 1", "west, south"),
        ("--bbox 1,nan,3,4 --days 1", "latitudes"),
        ("--volcano Etna --days 1 --instrument iasi --level 2", "only as level 1"),
        ("--volcano Etna --days 1 --level 1", "CDSE_PASSWORD. Or at NASA Earthdata"),
        ("--volcano Etna --days 1 --instrument omi", "EARTHDATA_TOKEN"),
        ("--volcano Etna --days 1 --instrument iasi", "EUMETSAT_CONSUMER_KEY"),
    ],
)
def test_a_wrong_order_is_explained_before_any_request(providers, fetch, flags, complaint):
    refused = fetch(where=flags.split())
    assert (refused.status, complaint in refused.err) == (2, True), refused.err
    assert not any(host.requests for host in providers.hosts)


def test_a_large_download_needs_consent_and_room(providers, fetch, configure, monkeypatch):
    file = offer(providers.copernicus)
    configure(feeds__least_free_gb=1e9)
    assert "too little" in fetch().err
    configure(feeds__ask_above_gb=1e-6, feeds__least_free_gb=0)
    assert "--yes" in fetch().err

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stdin", Terminal("\ny\n"))
    assert (fetch().status, providers.copernicus.bucket.requests) == (1, [])
    agreed = fetch()
    assert (agreed.files, "Download 50 kB?" in agreed.out) == (as_files(file), True)
    offer(providers.copernicus, hours_ago=9)
    assert len(fetch("--yes").files) == 2


def test_level_1_comes_with_its_irradiance_from_whichever_provider_works(
    providers, fetch, configure
):
    configure(**ACCOUNTS)
    space, nasa = providers.copernicus, providers.nasa
    orbit, sun = offer(space, RADIANCE, 29, "OFFL"), offer(space, SUN, 35, "OFFL")
    offer(space, SUN, 60, "OFFL")
    offer(nasa, RADIANCE, 29, "OFFL", collection="S5P_L1B_RA_BD3_HiR")
    piece = offer(nasa, RADIANCE, 2, collection="S5P_L1B_RA_BD3_HiR_NRT")
    assert fetch("--level", "1").files == as_files(orbit, sun, piece)
    assert len(nasa.signed.requests) == 1

    newer = offer(nasa, RADIANCE, 1, collection="S5P_L1B_RA_BD3_HiR_NRT")
    space.catalogue.fail(faults.status(503), times=99)
    partly = fetch("--level", "1")
    assert (partly.status, newer.name in partly.files, "503" in partly.err) == (1, True, True)


def test_nasa_gives_the_newest_version_from_every_page(providers, fetch, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", providers.nasa.tokens.issue() + "\n")
    name = "OMI-Aura_L2-OMSO2_2024m1007t{0}57-o1076{0}_v{1}-2024m1008t1148{2}.{3}"
    versions = [(11, "004", 10, "nc"), (13, "003", 19, "he5"), (15, "003", 19, "he5")]
    wanted = [offer_named(providers.nasa, name.format(*one), "OMSO2") for one in versions]
    for older in (11, "003", 19, "he5"), (13, "003", 10, "he5"):
        offer_named(providers.nasa, name.format(*older), "OMSO2")
    assert fetch("--instrument", "omi").files == as_files(*wanted)


def test_eumetsat_gives_zips_from_every_page(providers, fetch, configure):
    configure(**ACCOUNTS)
    name = "IASI_xxx_1C_M01_202506010{0}0000Z_202506010{0}5959Z_N_O_202506011{1}0000Z"
    store, collection = providers.eumetsat, "EO:EUM:DAT:METOP:IASIL1C-ALL"
    wanted = [offer_named(store, name.format(hour, 2), collection) for hour in (1, 3, 5)]
    offer_named(store, name.format(1, 1), collection)
    expected = {f"{file.name}.zip": file.content for file in wanted}
    assert fetch("--instrument", "iasi").files == expected


@pytest.mark.parametrize("grid", ["0p50", "0p25"])
def test_winds_are_the_needed_fields_of_the_newest_runs(providers, fetch, grid):
    file, noaa = offer(providers.copernicus, hours_ago=2), providers.noaa
    noaa.grids, noaa.newest_run = {grid}, NOW - timedelta(hours=11)
    done, times = fetch("--winds"), []
    for path in done.folder.glob("gfs*"):
        fields = []
        with path.open("rb") as stream:
            while handle := eccodes.codes_grib_new_from_file(stream):
                keys = "shortName", "level", "validityDate", "validityTime"
                name, level, day, hour = (eccodes.codes_get(handle, key) for key in keys)
                fields.append((name, level))
                eccodes.codes_release(handle)
        levels = 100, 200, 300, 500, 700, 850
        assert fields == [(name, level) for level in levels for name in ("gh", "u", "v")]
        times.append(NOW.fromisoformat(f"{day}T{hour:04}Z"))
    assert min(times) <= file.start - timedelta(hours=24)
    assert max(times) >= file.end + timedelta(hours=18)
    assert len(set(times)) == len(times) == (max(times) - min(times)) / timedelta(hours=3) + 1

    def downloads():
        return [one for one in noaa.bucket.requests if not one.path.endswith(".idx")]

    assert all("Range" in request.headers for request in downloads())
    count = len(downloads())
    assert (fetch("--winds").status, len(downloads())) == (0, count)


def test_the_check_tries_each_provider_and_account(providers, configure, capsys):
    def check():
        status = main(["fetch", "--check"])
        return status, [line[23:35].strip() for line in capsys.readouterr().out.splitlines()]

    assert check() == (0, ["ok", "ok", "not set up", "not set up", "ok"])
    assert max(len(host.requests) for host in providers.hosts) == 1
    configure(**ACCOUNTS)
    assert check() == (0, ["ok"] * 5)
    configure(feeds__dataspace_password="x", feeds__eumetsat_consumer_secret="x")
    configure(feeds__earthdata_username="", feeds__earthdata_token="expired")
    providers.noaa.grids = set()
    assert check() == (1, ["ok", *["FAILED"] * 4])
