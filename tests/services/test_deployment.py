"""What can be checked of the compose file and its configuration without starting anything."""

import json
import subprocess

import pytest
import yaml

from tests.support.containers import compose_config, copy_deployment, make_up, need
from tools.harness.system import SERVICES


@pytest.fixture
def folder(pytestconfig, tmp_path):
    need("docker-compose", "make")
    copy_deployment(pytestconfig.rootpath, tmp_path)
    return tmp_path


def test_there_is_no_default_password_and_secrets_are_made_once(folder):
    refused = compose_config(folder)
    assert (refused.returncode, b"run make up" in refused.stderr) == (1, True)
    (folder / ".env").write_text("PORTAL_PORT=9000")
    assert "compose up --build --detach" in make_up(folder)
    written = (folder / ".env").read_text()
    own, *secrets = (line.partition("=")[2] for line in written.splitlines())
    assert (own, len(set(secrets)), min(map(len, secrets)) > 32) == ("9000", 5, True)
    assert (folder / ".env").stat().st_mode & 0o077 == 0
    make_up(folder)
    assert (folder / ".env").read_text() == written


def test_every_container_is_pinned_watched_and_private(folder):
    make_up(folder)
    services = yaml.safe_load(compose_config(folder).stdout)["services"]
    assert set(services) == {*SERVICES, "nats", "seaweedfs", "prometheus", "grafana"}
    for service in services.values():
        assert "build" in service or service["image"].partition(":")[2].lstrip("v")[0].isdigit()
        assert (service["restart"], service["healthcheck"]["test"][0]) == ("unless-stopped", "CMD")
        assert "container_name" not in service  # it would rule out --scale
    published = {name: service["ports"] for name, service in services.items() if "ports" in service}
    assert set(published) == {"alert", "ingest", "grafana"}
    assert all(port.startswith("127.0.0.1:") for (port,) in published.values())


def test_the_dashboard_uses_the_provisioned_source(pytestconfig):
    grafana = pytestconfig.rootpath / "deploy/grafana"
    sources = yaml.safe_load((grafana / "provisioning/datasources/prometheus.yml").read_text())
    panels = json.loads((grafana / "dashboards/plumewatch.json").read_text())["panels"]
    assert {panel["datasource"]["uid"] for panel in panels} == {sources["datasources"][0]["uid"]}


def test_prometheus_accepts_its_configuration_and_every_rule_passes_a_test(pytestconfig):
    need("promtool")
    folder = pytestconfig.rootpath / "deploy/prometheus"
    subprocess.run(["promtool", "check", "config", "prometheus.yml"], cwd=folder, check=True)
    subprocess.run(["promtool", "test", "rules", "rules_test.yml"], cwd=folder, check=True)
    (group,) = yaml.safe_load((folder / "rules.yml").read_text())["groups"]
    tests = yaml.safe_load((folder / "rules_test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"] if "exp_alerts" in case]
    assert {case["alertname"] for case in cases} == {rule["alert"] for rule in group["rules"]}
