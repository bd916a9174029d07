"""The built wheel holds all that a run needs."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile


def test_the_demo_runs_from_the_wheel_alone(pytestconfig, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=pytestconfig.rootpath, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("plumewatch-*.whl")
    assert wheel.stat().st_size < 25e6
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    guard = str(pytestconfig.rootpath / "tools/harness/offline")
    # -S leaves out the .pth file through which the checkout is installed.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib"), guard])
    start = "import sitecustomize, runpy; runpy.run_module('plumewatch', run_name='__main__')"
    demo = [sys.executable, "-S", "-c", start, "demo"]
    subprocess.run(demo, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True)
    alerts = json.loads((tmp_path / "plumewatch-demo/alerts.geojson").read_text())["features"]
    assert {alert["properties"]["volcano"] for alert in alerts} == {"Etna"}
