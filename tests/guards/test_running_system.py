"""Hostile text, secrets and limits, on one `plumewatch up` without a token."""

import base64
import csv
import io
import json
import os
import re
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from xml.etree import ElementTree

import pytest
import xarray as xr

from plumewatch.cli import main
from tests.compatibility.folder import DAY, SERIES, ultraviolet
from tools.harness.servers import eventually, http
from tools.harness.system import SERVICES, System

HOSTILE = '=1+1 <script>x</script> "../../escaped" >.* \r\nX-Added: 1 $\\frac{$ %s {0} \x1b[2J'
SECRETS = {
    "service__s3_access_key": "secret-access-key",
    "service__s3_secret_key": "secret-s3-key",
    "notify__webhook_secret": "whsec_"
    + base64.b64encode(b"secret-signing-key-of-32-bytes..").decode(),
}
PRIVATE = ("bus.json", "nats.conf")


class Refusing(BaseHTTPRequestHandler):
    """A webhook's receiver that repeats the secret address in its refusal."""

    def do_POST(self):
        self.server.calls.append(self.rfile.read(int(self.headers["content-length"])))
        self.send_error(500, self.path)


def contents(path):
    with suppress(FileNotFoundError, IsADirectoryError):
        return path.read_bytes()
    return b""


@pytest.fixture(scope="module")
def receiver():
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        server.calls = []
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def system(tmp_path_factory, mail, receiver):
    addresses = {
        "notify__webhook_url": f"http://127.0.0.1:{receiver.server_port}/secret-path",
        "service__public_url": "http://watch.example",
    }
    with System(tmp_path_factory.mktemp("up"), **SECRETS, **addresses, **mail.settings()) as up:
        yield up


@pytest.fixture(scope="module")
def done(system, tmp_path_factory):
    """An eruption in a file whose name and every text attribute are hostile."""
    path = ultraviolet(tmp_path_factory.mktemp("input"))
    texts = dict.fromkeys(("instrument", "platform", "comment", "title", "granule_id"), HOSTILE)
    xr.load_dataset(path).assign_attrs(texts).to_netcdf(path)
    status = system.process_file(path.read_bytes(), name=HOSTILE)
    assert (status["state"], len(status["alerts"])) == ("done", 1), status
    return status


def all_paths(system):
    """Unlike `rglob`, this goes on when the system removes a working folder meanwhile."""
    walk = os.walk(system.data.parent)
    return [Path(root, name) for root, folders, files in walk for name in folders + files]


def test_text_from_a_file_becomes_no_path(system, done):
    names = [path.name for path in all_paths(system)]
    assert "so2.nc" in names
    assert [name for name in names if not re.fullmatch(r"[\w.$-]+", name)] == []
    assert "escaped" not in names


def test_text_from_a_file_becomes_no_header_or_markup(system, done, mail):
    letter = eventually(lambda: mail.messages)[0]
    page = letter.get_body(["html"]).get_content()
    assert ("X-Added" in letter, "<script" in page, "&lt;script" in page) == (False, False, True)
    feed = ElementTree.fromstring(eventually(lambda: entries(system)))
    (link,) = {
        one.get("href")
        for one in feed.findall("{*}entry/{*}link[@type]")
        if ".xml" in one.get("href")
    }
    cap = ElementTree.fromstring(
        system.get("alert", link.removeprefix("http://watch.example")).content
    )
    assert "<script>" in "".join(cap.itertext())
    assert not [one for one in (*feed.iter(), *cap.iter()) if one.tag.endswith("script")]
    for name in done["products"]:
        answer = system.get("alert", f"/v1/granules/{done['id']}/{name}").raise_for_status()
        assert "script" not in str(answer.headers.raw)
    picture = system.get("alert", f"/v1/archive/maps/{DAY}.png", region=SERIES["region"])
    assert picture.content.startswith(b"\x89PNG"), picture.text


def entries(system):
    feed = system.get("alert", "/v1/feed.atom").content
    return b"<entry" in feed and feed


def test_text_from_a_file_becomes_no_formula_or_control_code(system, done, tmp_path, capsys):
    data = "--data", str(system.data)
    for kind in ("csv", "alerts"):
        assert main(["export", kind, *data, "-o", str(tmp_path)]) == 0
    tables = [path.read_text() for path in tmp_path.iterdir()]
    tables.append(system.get("alert", "/v1/archive/series.csv", **SERIES).text)
    starts = [next(csv.DictReader(io.StringIO(table)))["instrument"][:2] for table in tables]
    assert starts == ["'="] * 3
    assert main(["archive", *data]) == 0
    assert "\x1b" not in capsys.readouterr().out + system.output()


def test_secrets_are_in_no_log_product_or_answer(system, done, receiver):
    eventually(lambda: len(receiver.calls) > 1, "the webhook to be refused")
    password = json.loads((system.data / "bus.json").read_text())["password"]
    files = [path for path in all_paths(system) if path.name not in PRIVATE]
    seen = [contents(path) for path in files]
    seen.append(system.get("alert", f"/v1/events/{done['alerts'][0]['event']}/messages").content)
    for path in ("/readyz", "/metrics", "/openapi.json"):
        seen += [system.get(service, path).content for service in SERVICES]
    for secret in (*SECRETS.values(), "secret-path", password):
        assert not any(secret.encode() in content for content in seen), secret


@pytest.mark.parametrize(
    ("name", "status"),
    [("127.0.0.1", 404), ("localhost", 404), ("watch.example", 404), ("other.example", 403)],
)
def test_a_site_that_points_its_name_here_cannot_write(system, name, status):
    headers = {"Host": f"{name}:8001", "Origin": f"http://{name}:8001"}
    assert system.post("ingest", "/v1/granules/none/retry", headers).status_code == status


@pytest.mark.parametrize(
    ("service", "path", "status"),
    [
        ("ingest", "/v1/granules?limit=201", 422),
        ("alert", "/v1/alerts?limit=1001", 422),
        ("alert", "/v1/events?limit=1001", 422),
        (
            "alert",
            "/v1/alerts?start=0001-01-01T00:00:00%2B23:00&end=9999-12-31T23:59:59-23:00",
            200,
        ),
        (
            "alert",
            "/v1/events?start=0001-01-01T00:00:00%2B23:00&end=9999-12-31T23:59:59-23:00",
            200,
        ),
        ("alert", f"/v1/alerts?volcano={'9' * 30}&cursor=nan_", 200),
        ("alert", f"/v1/events?volcano={'9' * 30}", 200),
        ("alert", "/v1/events?volcano=²", 200),
        ("alert", "/v1/archive/days?volcano=²", 200),
        ("alert", f"/v1/archive/maps/{DAY}/box.png?west={'9' * 400}&south=0", 404),
        ("alert", "/v1/boxes?day=9999-12-31", 200),
        ("alert", "/v1/events/%00/messages", 200),
        ("alert", "/v1/granules/%2e%2e/manifest.json", 404),
        ("alert", "/v1/cap/%2e%2e%2f%2e%2e%2fbus.xml", 404),
    ],
    ids=lambda value: str(value)[:30],
)
def test_extreme_queries_get_a_proper_answer(system, done, service, path, status):
    assert http.get(system.urls[service] + path).status_code == status


def test_a_form_of_endless_parts_is_refused(system):
    parts = [("other", ("a", b""))] * 101
    assert system.post("ingest", "/v1/granules", files=parts).status_code == 413
