"""Both ways of operating give what `plumewatch run` gives, and monitoring sees the composed one."""

import json
import os
import re
import shutil
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest
import xarray as xr

from plumewatch_shared.store.s3 import S3Store
from tests.support.containers import Containers, copy_deployment, make_up, need
from tests.support.granules import eruption, infrared
from tests.support.simulated import ETNA, scene
from tools.harness.providers.holdings import sentinel_file
from tools.harness.providers.stand_ins import StandIns
from tools.harness.servers import SeaweedFs, eventually, http
from tools.harness.system import SERVICES, System, command, granule_id, without_event

# The GOME-2 scenes are in order of time: each reads the background that those before it saved.
SCENES = ["scenes/gome2_eruption.nc", "scenes/gome2_short.nc", "real/iasi/ias1_240.bufr"]
SCENES += ["real/maps/OMI-Aura_L2-OMSO2_2024m1007t1757-o107615_v003-2024m1008t114819.SUB.nc4"]
SYSTEMS = [("folder", 1)]  # store and workers
if os.environ.get("ALL_SYSTEMS"):  # make test-systems
    others = "iasi_eruption", "iasi_quiet", "omi_eruption", "sciamachy_eruption", "tropomi_eruption"
    SCENES = ["scenes/gome2_quiet.nc", *SCENES, *(f"scenes/{name}.nc" for name in others)]
    SYSTEMS += [("s3", 3), ("folder", 3), ("s3", 1)]


def run(paths, folder):
    finished = command("run", *paths, "-o", folder / "out", "--state", folder / "state")
    assert finished.returncode == 0, finished.stderr
    return folder / "out"


def assert_same_as_run(system, paths, out):
    for path in paths:
        status = system.process_file(path)
        assert status["state"] == "done", status
        written = sorted((out / status["id"]).glob("*.nc"))
        assert [file.name for file in written] == sorted(
            n for n in status["products"] if ".nc" in n
        )
        for file in written:
            xr.testing.assert_identical(
                system.product(status["id"], file.name), xr.load_dataset(file)
            )
    expected = json.loads((out / "alerts.geojson").read_text())["features"]
    served = [alert for path in paths for alert in system.alerts(granule_id(path))]
    assert expected
    assert without_event(served) == without_event(expected)


@pytest.fixture(scope="module")
def scenes(test_data, tmp_path_factory):
    paths = [test_data / name for name in SCENES]
    return paths, run(paths, tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize(("store", "workers"), SYSTEMS)
def test_up_gives_what_run_gives_on_the_scenes(scenes, tmp_path, store, workers):
    with ExitStack() as held:
        s3 = held.enter_context(SeaweedFs(tmp_path / "s3")).settings() if store == "s3" else {}
        assert_same_as_run(held.enter_context(System(tmp_path, workers, **s3)), *scenes)


@pytest.fixture(scope="module")
def composed(pytestconfig, tmp_path_factory):
    need("docker-compose", "make", "prometheus", "wget")
    folder = tmp_path_factory.mktemp("compose")
    copy_deployment(pytestconfig.rootpath, folder)
    make_up(folder)
    settings = folder / "deploy/settings/plumewatch.toml"
    watching = 'inbox_settle_s = 0.2\nwatch_prefix = "new files/"\nwatch_interval_s = 0.3'
    shipped = re.sub("inbox_settle_s = .*", watching, settings.read_text())
    providers, content = StandIns(), infrared(folder, "from a feed", day=1).read_bytes()
    providers.copernicus.files.append(sentinel_file("L2__SO2___", content, datetime.now(UTC)))
    feeds = [
        f"{key.removeprefix('feeds__')} = {value!r}"
        for key, value in providers.settings().items()
        if key.endswith("_url")
    ]
    shipped = re.sub("# (watch = .*)", "\n".join([r"\1", "winds = false", *feeds]), shipped)
    settings.write_text(f"rows_per_block = 2\n{shipped}")
    with providers, Containers(folder, scale={"uv-so2": 3}) as containers:
        eventually(lambda: query(containers, "sum(up) == 7"), "Prometheus to reach every replica")
        yield containers


def query(composed, expression):
    url = f"http://{composed.addresses['prometheus'][0]}:9090/api/v1/query"
    found = http.get(url, params={"query": expression}).raise_for_status().json()["data"]["result"]
    return [series for series in found if series["value"][1] != "NaN"]


def test_compose_gives_what_run_gives_on_s3_with_three_workers(composed, tmp_path):
    paths = [eruption(tmp_path, "long", day=14), tmp_path / "short.nc", infrared(tmp_path, "ir")]
    scene(ETNA)[0].isel(scanline=slice(34, 46)).to_netcdf(paths[1])
    assert_same_as_run(composed, paths, run(paths, tmp_path))
    manifest = composed.get("alert", f"/v1/granules/{granule_id(paths[1])}/manifest.json").json()
    assert [len(block["read"]) for block in manifest["blocks"]] == [1, 1, 1]
    busy = 'plumewatch_pixels_total{job="uv-so2", outcome="retrieved"} > 0'
    eventually(lambda: len(query(composed, busy)) > 1, "the replicas to share the work")


def test_files_arrive_through_the_bucket_and_the_inbox(composed, tmp_path):
    keys = (composed.environment[f"PLUMEWATCH_SERVICE__S3_{k}_KEY"] for k in ("ACCESS", "SECRET"))
    bucket = S3Store(f"http://{composed.addresses['seaweedfs'][0]}:8333", "plumewatch", *keys)
    put, copied = infrared(tmp_path, "a + b"), infrared(tmp_path, "copied")
    bucket.put_file("new files/a + b.nc", put)
    shutil.copy(copied, composed.folder / "inbox")
    for path in (put, copied):
        status = composed.finished(granule_id(path))
        assert (status["state"], status["file_name"]) == ("done", path.name)
    assert bucket.exists("new files/a + b.nc")
    assert composed.metric("ingest", "granules_total", outcome="duplicate") == 0


def test_the_published_services_reach_those_that_are_not(composed):
    for service in ("uv-so2", "aai", "iasi"):
        refused = composed.post("ingest", f"/v1/retrieve/{service}", json={})
        assert (refused.status_code, "instrument" in refused.json()["detail"]) == (422, True)
    assert composed.get("alert", "/v1/ingest/granules").json()["total"] == 0
    assert http.post(f"{composed.urls['ingest']}/v1/granules").status_code == 401


def test_every_query_of_the_dashboard_and_every_metric_of_the_rules_has_data(composed, tmp_path):
    composed.process_file(infrared(tmp_path, "for the dashboard"))
    deploy = composed.folder / "deploy"
    panels = json.loads((deploy / "grafana/dashboards/plumewatch.json").read_text())["panels"]
    expressions = [target["expr"] for panel in panels for target in panel["targets"]]
    expressions += re.findall(r"plumewatch_\w+", (deploy / "prometheus/rules.yml").read_text())
    expressions += [f'up{{job="{service}"}}' for service in SERVICES]
    for expression in expressions:
        eventually(lambda text=expression: query(composed, text), expression, patience_s=60)


def test_no_secret_is_logged(composed):
    secrets = [line.partition("=")[2] for line in (composed.folder / ".env").read_text().split()]
    logs = "".join(one.output() for (name, _), one in composed.programs.items() if name in SERVICES)
    assert "listening" in logs
    assert not [secret for secret in secrets if secret in logs]
