"""From a name to an alert, through the stand-ins."""

import json
import threading

from shapely.geometry import shape

from plumewatch.cli import main
from tools.harness.providers import faults
from tools.harness.providers.overpasses import overpass_of_etna
from tools.harness.servers import MailServer, eventually
from tools.harness.system import System


def test_recent_tells_its_answers_apart_and_ends_at_a_forecast(
    providers, tmp_path, capsys, configure
):
    out, files = tmp_path / "out", providers.copernicus.files

    def recent(days):
        assert main(["recent", "Etna", "--days", days, "-o", str(out), "--workers", "1"]) == 0
        return capsys.readouterr().out

    configure(feeds__winds=False)
    assert "No overpass" in recent("3")
    files += overpass_of_etna(tmp_path, 52, blind=True)
    assert "Etna was not observed" in recent("3")
    files += overpass_of_etna(tmp_path, 28, peak_du=0)
    assert "No plume was found" in recent("3")

    configure(feeds__winds=True)
    files += overpass_of_etna(tmp_path, 3)
    said = recent("1")
    assert ("ALERT  Etna" in said, f"plumewatch view {out}" in said) == (True, True)
    forecasts = json.loads((out / "forecasts.geojson").read_text())["features"]
    assert [one["properties"]["lead_hours"] for one in forecasts] == [6, 12, 18]
    # The stand-in's 15 m/s for 18 h are 970 km, or 11 degrees to the east of Etna.
    assert abs(shape(forecasts[-1]["geometry"]).centroid.x - 26) < 1.5

    for host in providers.hosts:
        host.requests.clear()
    assert "ALERT  Etna" in recent("1")
    assert providers.copernicus.bucket.requests == []
    assert all(request.path.endswith(".idx") for request in providers.noaa.bucket.requests)


def test_a_watch_mails_an_eruption_once_though_ingest_is_killed_in_mid_download(
    providers, tmp_path
):
    space, released = providers.copernicus, threading.Event()
    quick = {"feeds__poll_interval_s": 0.5, "feeds__backfill_hours": 4}
    quick["feeds__watch"] = "Etna"  # for the second replica; the flags replace it
    with MailServer() as mail:
        system = System(tmp_path, **providers.settings(), **mail.settings(), **quick)
        system.command += ["--watch", "Etna", "--watch", "Ruapehu"]

        def feeds():
            return {one["name"]: one for one in system.get("alert", "/v1/feeds").json()["feeds"]}

        with system, system.another("ingest") as replica:
            assert "Etna, Ruapehu: TROPOMI level 2, GFS winds" in system.output()
            system.until(lambda: feeds().get("gfs", {}).get("newest"), "winds")
            replica.until(lambda: "listening" in replica.output(), "the second replica")
            polls = len(space.catalogue.requests)
            eventually(lambda: len(space.catalogue.requests) > polls + 16, "four more polls")
            assert "this replica polls" not in replica.output()

            aerosol, so2 = overpass_of_etna(tmp_path, 1)
            space.bucket.fail(faults.cut(100_000, released), on=so2.name)
            space.files += [aerosol, so2]
            partial = system.data / f"downloads/tropomi-l2/.{so2.name}.part"
            eventually(lambda: partial.stat().st_size == 100_000, "half of the file")
            system.kill("ingest")
            released.set()

            system.until(lambda: mail.messages, "the mail")
            system.until(lambda: feeds()["tropomi-l2"]["newest"], "the feed's report")
            polls = len(space.catalogue.requests)
            eventually(lambda: len(space.catalogue.requests) > polls + 8, "more polls")
            assert "this replica polls" in replica.output()
            asked = [one.headers["Range"] for one in space.bucket.requests if so2.name in one.path]
            assert asked == [None, "bytes=100000-"]
            (alert,) = system.alerts()
            granule = alert["properties"]["granule"]
            assert "aai.nc" in system.finished(granule)["products"]
            assert (system.data / f"store/feeds/downloaded/{granule}").exists()
            assert {one["state"] for one in feeds().values()} == {"ok"}
            eventually(lambda: system.metric("ingest", "feed_data_age_seconds", feed="tropomi-l2"))
            assert list(system.data.glob("store/failed/*")) == []
        (message,) = mail.messages
        assert "Etna" in message["Subject"]


def test_a_watch_that_cannot_work_is_refused_before_anything_starts(
    providers, tmp_path, capsys, configure
):
    up = ["up", "--data", str(tmp_path / "data"), "--watch"]
    assert main([*up, "Ruapeho"]) == 2
    configure(feeds__products="iasi-l1")
    assert main([*up, "world"]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert ("Ruapehu" in first, "EUMETSAT_CONSUMER_KEY" in second) == (True, True)
