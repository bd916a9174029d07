"""The routes and commands, on one `plumewatch up` with a token."""

import gzip
import hashlib
import json
import os
import re
import shutil
import socket
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import numpy as np
import pytest
import xarray as xr

import plumewatch
from tests.ingest.downloads import download
from tests.support.granules import eruption, infrared
from tests.support.windy import FOURNAISE, FOURNAISE_NUMBER, so2_map, steady_plume, west_wind
from tools.harness.servers import eventually, http
from tools.harness.system import SERVICES, System, command, frozen, granule_id, open_product

TOKEN = "the-test-token"


@pytest.fixture(scope="module")
def system(tmp_path_factory, mail):
    limits = {"max_upload_mb": 30, "max_json_mb": 0.1, "max_uploads": 2, "inbox_settle_s": 0.2}
    settings = {f"service__{name}": value for name, value in limits.items()} | mail.settings()
    with System(tmp_path_factory.mktemp("up"), api_token=TOKEN, **settings) as running:
        yield running


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    return eruption(tmp_path_factory.mktemp("input"), "etna")


@pytest.fixture(scope="module")
def done(system, granule):
    answer = system.upload(granule, wait=True)
    assert (answer.status_code, answer.json()["state"]) == (200, "done")
    return answer.json()


def problem(answer, status):
    """The detail of an RFC 9457 document."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == status
    return answer.json()["detail"]


def example(system, service, path):
    operation = system.get(service, "/openapi.json").json()["paths"][path]["post"]
    return operation["requestBody"]["content"]["application/json"]["example"]


def test_an_upload_becomes_products_an_alert_and_one_email(system, done, granule, mail):
    assert done["id"] == hashlib.sha256(granule.read_bytes()).hexdigest()[:16]
    files = {name: http.get(link).raise_for_status() for name, link in done["products"].items()}
    assert files["quicklook.png"].content.startswith(b"\x89PNG")
    assert open_product(files["aai.nc"].content).attrs["input_file"] == "etna.nc"
    (alert,) = system.alerts(done["id"])
    assert (alert["properties"]["volcano"], done["alerts"][0]["id"]) == ("Etna", alert["id"])
    assert "Etna" in eventually(lambda: mail.messages)[0]["Subject"]
    assert "no iasi.nc" in problem(system.get("alert", f"/v1/granules/{done['id']}/iasi.nc"), 404)


def test_the_same_content_is_processed_once_unless_asked(system, done, granule, mail):
    again = system.upload(granule.read_bytes(), "another name.nc")
    assert (again.status_code, again.json()) == (202, done)
    assert system.upload(gzip.compress(granule.read_bytes()), "packed.nc.gz").json() == done
    anew = system.upload(granule, reprocess=True, wait=True).json()
    assert (anew["state"], anew["attempt"]) == ("done", 2)
    assert anew["manifest"] != done["manifest"]
    path = f"/v1/granules/{done['id']}/manifest.json"
    assert system.get("alert", path).json()["revision"] == 2
    assert system.get("alert", path, manifest=done["manifest"]).json()["revision"] == 1
    assert len(system.alerts(done["id"])) == len(eventually(lambda: mail.messages)) == 1
    problem(system.post("ingest", f"/v1/granules/{done['id']}/retry"), 409)


def test_a_corrupt_upload_fails_with_its_cause_and_the_next_goes_through(system, granule, tmp_path):
    failed = system.process_file(granule.read_bytes()[:20_000], name="<b>cut</b>\u2603.nc")
    assert (failed["state"], failed["products"]) == ("failed", {})
    assert "cut short" in failed["error"]
    assert str(system.data) not in failed["error"]
    assert system.process_file(infrared(tmp_path, "next"))["state"] == "done"

    portal = "/v1/ingest/granules"
    assert failed in system.get("alert", portal, state="failed").json()["granules"]
    retried = system.post("alert", f"{portal}/{failed['id']}/retry", params={"wait": True}).json()
    assert (retried["attempt"], retried["error"]) == (2, failed["error"])
    assert system.get("alert", f"{portal}/{failed['id']}").json() == retried


def test_failed_granules_are_listed_in_pages(system):
    ids = {system.process_file(content)["id"] for content in (b"", b"one", b"two")}
    listed, after = [], ""
    while after is not None:
        page = system.get("ingest", "/v1/granules", limit=2, after=after).json()
        listed, after = listed + [status["id"] for status in page["granules"]], page["next"]
    assert ids <= set(listed)
    assert len(listed) == len(set(listed)) == page["total"]


@pytest.mark.parametrize(
    ("low_nm", "high_nm", "state", "product"),
    [(0, 333, "done", "so2.nc"), (335, 999, "failed", "aai.nc")],
)
def test_one_product_is_published_without_the_other(
    system, granule, tmp_path, low_nm, high_nm, state, product
):
    whole = xr.load_dataset(granule)
    kept = (whole.wavelength[0] > low_nm) & (whole.wavelength[0] < high_nm)
    whole.isel(channel=kept.values).to_netcdf(tmp_path / "narrow.nc")
    status = system.process_file(tmp_path / "narrow.nc")
    assert (status["state"], [n for n in status["products"] if ".nc" in n]) == (state, [product])
    assert "needs ultraviolet channels" in (status["error"] or status["remarks"][0])
    assert system.product(status["id"], product).sizes["ground_pixel"] == 6


def test_a_granule_waits_for_its_irradiance_which_its_manifest_pins(
    system, done, granule, tmp_path
):
    whole, solar = xr.load_dataset(granule), ["irradiance", "irradiance_wavelength"]
    whole.drop_vars(solar).to_netcdf(tmp_path / "radiance.nc")
    whole[solar].to_netcdf(tmp_path / "sun.nc")
    waiting = system.upload(tmp_path / "radiance.nc").json()["id"]
    eventually(
        lambda: any(
            e.get("granule") == waiting and e["message"].startswith("did")
            for e in system.log_entries("ingest")
        )
    )
    assert system.status(waiting)["state"] == "processing"
    sun = system.process_file(tmp_path / "sun.nc")
    assert (sun["state"], sun["products"]) == ("done", {})
    assert system.finished(waiting)["state"] == "done"
    manifest = system.get("alert", f"/v1/granules/{waiting}/manifest.json").json()
    assert manifest["companions"] == [
        {"role": "irradiance", "key": f"companions/{sun['id']}", "file_name": "sun.nc"}
    ]
    paired, own = (system.product(one, "aai.nc").residue for one in (waiting, done["id"]))
    xr.testing.assert_allclose(paired, own, atol=1e-4)


def test_native_files_are_paired_in_the_store(system, tmp_path):
    radiance, sun, clouds = download("tropomi", tmp_path)
    for companion in (clouds, sun):
        assert "kept as" in system.process_file(companion)["remarks"][0]
    status = system.process_file(radiance)
    manifest = system.get("alert", f"/v1/granules/{status['id']}/manifest.json").json()
    pinned = {file["role"]: file["file_name"] for file in manifest["companions"]}
    assert (status["state"], pinned) == ("done", {"irradiance": sun.name, "cloud": clouds.name})


def test_every_route_that_writes_needs_the_token(system):
    for service in SERVICES:
        paths = system.get(service, "/openapi.json").json()["paths"]
        writing = [re.sub(r"{\w+}", "0" * 16, path) for path in paths if "post" in paths[path]]
        assert writing
        for path in writing:
            for given in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": TOKEN}):
                answer = http.post(system.urls[service] + path, headers=given, content=b"x")
                problem(answer, 401)
                assert ("is wrong" in answer.text) == ("Bearer wrong" in given.values())
                assert answer.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("service", SERVICES)
def test_health_metrics_docs_and_logs(system, done, service):
    assert system.get(service, "/healthz").json()["service"] == service
    assert system.get(service, "/readyz").json()["parts"]["bus"] == "ok"
    assert {sample.name.split("_")[0] for sample in system.samples(service)} == {"plumewatch"}
    assets = re.findall(r'(?:src|href)="([^"]+)"', system.get(service, "/docs").text)
    assert [system.get(service, asset).status_code for asset in assets] == [200] * 3
    problem(system.get(service, "/nowhere"), 404)
    entries = system.log_entries(service)
    assert service == "iasi" or any(entry.get("granule") == done["id"] for entry in entries)
    assert TOKEN not in json.dumps(entries)


def test_a_file_on_demand_gives_the_product_and_stores_nothing(system, granule):
    before = set(system.data.glob("store/[!h]*/*"))
    files = {"file": ("etna.nc", granule.read_bytes())}
    answer = system.post("ingest", "/v1/retrieve/uv-so2", files=files, params={"heights": "4,11"})
    expected = plumewatch.retrieve_so2(granule, heights=[4, 11])
    served = open_product(answer.raise_for_status().content)
    xr.testing.assert_allclose(served.so2_vertical_column, expected.so2_vertical_column, atol=1e-3)
    assert {
        path for path in system.data.glob("store/[!h]*/*") if "archive" not in path.parts
    } <= before
    detail = problem(system.post("iasi", "/v1/retrieve", files=files), 422)
    assert detail == "etna.nc: its spectra are ultraviolet; send it to uv-so2"


@pytest.mark.parametrize(
    ("service", "variable", "least"),
    [("uv-so2", "so2_column", 20), ("aai", "residue", 1), ("iasi", "so2_index", 3)],
)
def test_the_examples_run_and_tell_plume_from_clean_sky(system, service, variable, least):
    """They hold a spectrum of 34 DU with ash, and a clean one."""
    spectra = example(system, service, "/v1/retrieve")
    assert example(system, "ingest", f"/v1/retrieve/{service}") == spectra
    answer = system.post("ingest", f"/v1/retrieve/{service}", json=spectra).raise_for_status()
    plume, clean = answer.json()[variable]
    assert plume > least > 2 * abs(clean)
    assert answer.json()["variables"][variable]["dimensions"] == ["spectrum"]


def test_a_missing_spectrum_is_null_with_a_flag(system):
    spectra = example(system, "aai", "/v1/retrieve")
    spectra["radiance"][0] = [None] * len(spectra["wavelength"])
    result = system.post("aai", "/v1/retrieve", json=spectra).json()
    assert (result["residue"][0], result["quality_flags"][0] & 8) == (None, 8)
    assert np.isfinite(result["residue"][1])


@pytest.mark.parametrize(
    ("change", "params", "status", "detail"),
    [
        ({"latitude": [1, 2, 3]}, {}, 422, "latitude has 3 values for 2 spectra"),
        ({"radiance": [[1.0], [1.0, 2.0]]}, {}, 422, "must have 1 channels"),
        ({"lattitude": 1}, {}, 422, "lattitude"),
        ({"time": "9999-01-01T00:00:00Z"}, {}, 422, "time must be between"),
        ({}, {"method": "guess"}, 422, "'guess' is not one of"),
        ({}, {"heights": "99"}, 422, "heights"),
        ({"radiance": [[1.0] * 1000] * 100}, {}, 413, "limit of 0.1 MB"),
    ],
)
def test_bad_spectra_are_refused_with_the_cause(system, change, params, status, detail):
    spectra = example(system, "uv-so2", "/v1/retrieve") | change
    answer = system.post("ingest", "/v1/retrieve/uv-so2", json=spectra, params=params)
    assert detail in problem(answer, status)


def test_bad_uploads_are_refused_and_leave_nothing(system):
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    opening = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    for status, details in [
        (415, {"content": b"bare"}),
        (422, {"files": {"other": ("a", b"x")}}),
        (422, {"files": [("file", ("a", b"x")), ("file", ("b", b"y"))]}),
        (400, {"headers": form, "content": opening + b"no closing boundary"}),
        (400, {"headers": form, "content": b"not a form"}),
        (413, {"files": {"file": ("a", bytes(31_000_000))}}),
        (413, {"headers": form, "content": iter([opening, *[bytes(10**6)] * 31])}),
    ]:
        problem(system.post("ingest", "/v1/granules", **details), status)
    problem(system.get("ingest", "/v1/granules/not.an.id"), 404)
    assert list(system.data.glob("tmp/ingest-*/*/input")) == []


@pytest.mark.parametrize(("service", "path"), [("ingest", "/v1/granules"), ("aai", "/v1/retrieve")])
def test_a_body_goes_to_disk_as_it_comes_and_a_busy_service_says_so(system, service, path):
    def spooled():
        return [file.stat().st_size for file in system.data.glob(f"tmp/{service}-*/*/input")]

    start = (
        f"POST {path} HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {TOKEN}\r\n"
        "Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 9000000\r\n\r\n"
        '--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n'
    )
    with ExitStack() as senders:
        for _ in range(2):
            address = "127.0.0.1", urlsplit(system.urls[service]).port
            senders.enter_context(socket.create_connection(address)).sendall(
                start.encode() + bytes(4_000_000)
            )
        eventually(lambda: sum(size > 2_000_000 for size in spooled()) == 2, "both bodies on disk")
        busy = system.post(service, path, files={"file": ("a", b"x")})
        problem(busy, 429)
        assert int(busy.headers["retry-after"]) > 0
    eventually(lambda: not spooled(), "the broken transfers to be removed")
    assert system.post(service, path, files={"file": ("a", b"x")}).status_code in (202, 422)


def test_the_inbox_takes_a_file_once_it_is_whole(system, tmp_path):
    content = infrared(tmp_path, "copied").read_bytes()
    accepted = system.metric("ingest", "granules_total", outcome="accepted")
    for ignored in ("notes.txt", "download.nc.part", ".hidden.nc"):
        (system.data / "inbox" / ignored).write_text(ignored)
    with (system.data / "inbox/slow copy.nc").open("wb", buffering=0) as copying:
        copying.write(content[:5000])
        time.sleep(1)
        copying.write(content[5000:])
    status = system.finished(hashlib.sha256(content).hexdigest()[:16])
    assert (status["state"], status["file_name"]) == ("done", "slow copy.nc")
    assert system.metric("ingest", "granules_total", outcome="accepted") == accepted + 1


def test_a_bad_entry_stops_no_inbox_and_a_lost_inbox_shows_in_readiness(system, tmp_path):
    inbox, sound = system.data / "inbox", infrared(tmp_path, "beside a loop")
    (inbox / "a loop.nc").symlink_to("a loop.nc")
    (folder := inbox / os.fsdecode(b"donn\xe9es")).mkdir()
    shutil.copy(sound, folder)
    assert system.finished(granule_id(sound))["coverage"]["state"] == "observed"
    assert system.metric("ingest", "untaken_files", source="inbox") == 1
    with frozen(system.pid("ingest")):
        shutil.rmtree(inbox)
        inbox.symlink_to("inbox")
    eventually(lambda: not system.is_ready("ingest"), "the inbox to be missed")
    assert "cannot be read" in system.get("ingest", "/readyz").json()["parts"]["inbox"]
    assert system.process_file(infrared(tmp_path, "uploaded meanwhile"))["state"] == "done"
    inbox.unlink()
    system.until_ready()


def test_blindness_and_a_date_in_the_future_show_in_the_status(system, tmp_path):
    granule = xr.load_dataset(infrared(tmp_path, "sound"))
    granule.assign(pixel_flag=xr.ones_like(granule.latitude)).to_netcdf(tmp_path / "blind.nc")
    sent = command(
        "submit", tmp_path / "blind.nc", "--url", system.urls["ingest"], "--wait", api_token=TOKEN
    )
    assert "SO2 was not observed: 100 % of the pixels were rejected" in sent.stdout
    assert "no alert" not in sent.stdout
    assert system.metric("alert", "granule_coverage_total", state="not_observed") == 1
    granule.assign(time=granule.time + np.timedelta64(70 * 365, "D")).drop_encoding().to_netcdf(
        tmp_path / "ahead.nc"
    )
    assert "in the future, and is set aside" in system.process_file(tmp_path / "ahead.nc")["error"]


def test_submit_shows_each_result_and_fails_if_one_did(system, done, granule, tmp_path):
    shutil.copy(granule, tmp_path)
    (tmp_path / "broken.nc").write_text("not level 1")
    sent = command("submit", tmp_path, "--url", system.urls["alert"], "--wait", api_token=TOKEN)
    assert sent.returncode == 1
    assert "ALERT  Etna" in sent.stdout
    assert done["products"]["so2.nc"] in sent.stdout
    assert "broken.nc: not a format" in sent.stderr
    refused = command("submit", granule, "--url", system.urls["ingest"])
    assert (refused.returncode, "PLUMEWATCH_API_TOKEN" in refused.stderr) == (1, True)


def test_an_action_needs_the_token_and_can_be_taken_from_a_terminal(system, done):
    event = done["alerts"][0]["event"]
    path, note = f"/v1/events/{event}/actions", {"action": "note", "by": "Ana", "text": "seen"}
    problem(http.post(system.urls["alert"] + path, json=note), 401)
    problem(system.post("alert", "/v1/events/none/actions", json=note), 404)
    assert "needs text" in problem(system.post("alert", path, json=note | {"text": " "}), 422)
    flags = "--by", "Ana", "--url", system.urls["alert"]
    taken = command("event", event, "acknowledge", *flags, api_token=TOKEN)
    assert "Ana acknowledged it" in taken.stdout
    listed = system.get("alert", "/v1/handover").json()["events"]
    assert [one["id"] for one in listed if one["acknowledged"]] == [event]


def test_the_demo_reaches_a_running_system_marked_as_a_test(system, mail):
    sent = command("demo", "--url", system.urls["ingest"], api_token=TOKEN)
    assert sent.returncode == 0, sent.stderr
    granules = set(re.findall(r"granule (\w{16})", sent.stdout))
    said = [alert["properties"] for one in granules for alert in system.alerts(one)]
    assert [(one["volcano"], one["simulated"]) for one in said] == [("Etna", True)] * 2
    assert datetime.now(UTC) - datetime.fromisoformat(said[0]["time"]) < timedelta(hours=1)
    event = said[0]["event"]
    (told, *_) = eventually(
        lambda: [m for m in mail.messages if event in m.get_body(["plain"]).get_content()]
    )
    assert "TEST" in told["Subject"]


def test_late_winds_give_an_event_its_forecast_and_its_volcano_a_rate(system, tmp_path):
    seen = system.process_file(so2_map(tmp_path / "map.nc", FOURNAISE, steady_plume(5000)))
    (alert,) = (one["properties"] for one in system.alerts(seen["id"]))
    route = f"/v1/events/{alert['event']}/forecast"
    before = system.get("alert", route).json()
    assert (before["features"], before["notes"]) == ([], ["No winds were used."])

    winds = system.process_file(gzip.compress(west_wind(tmp_path / "gfs").read_bytes()))
    assert winds["state"] == "done"
    features = eventually(lambda: system.get("alert", route).json()["features"])
    assert [one["properties"]["lead_hours"] for one in features] == [6, 12, 18]
    (updated,) = (one["properties"] for one in system.alerts(seen["id"]))
    assert (updated["id"], updated["event"]) == (alert["id"], alert["event"])
    assert [file["id"] for file in updated["winds"]["files"]] == [winds["id"]]

    emissions = f"/v1/volcanoes/{FOURNAISE_NUMBER}/emissions"
    days = system.get("alert", emissions).json()["days"]
    assert (len(days), days[-1]["flux_t_per_day"]) == (30, pytest.approx(5000, rel=0.1))
    assert system.get("alert", f"{emissions}.png").content.startswith(b"\x89PNG")
    assert "no such volcano" in problem(system.get("alert", "/v1/volcanoes/7/emissions"), 404)
    assert "no such event" in problem(system.get("alert", "/v1/events/none/forecast"), 404)
