"""Run Schemathesis on the five APIs: ``python -m tests.guards.fuzz_apis [SERVICE...]``.

It starts a system of its own on loopback, with an eruption and winds, and talks to nothing else.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.faults.feed import write_input
from tests.support.granules import eruption
from tools.harness.servers import SCRIPTS, clean_environment
from tools.harness.system import SERVICES, System

TOKEN = "fuzzing-token"
MOST_SECONDS = 1200  # for one service
CHECKS = (
    *("not_a_server_error", "status_code_conformance", "content_type_conformance"),
    *("response_headers_conformance", "response_schema_conformance", "ignored_auth"),
)
# Most requests name something that exists, or they would get no further than 404.
CONFIGURATION = """
[phases.stateful]
enabled = false
[dictionaries.granules]
values = ["{granule}"]
[dictionaries.events]
values = ["{event}"]
[dictionaries.days]
values = ["2025-09-15"]
[dictionaries.regions]
values = ["10,30,25,45"]
[dictionaries.volcanoes]
values = [211060]
[parameters]
"path.number" = {{ dictionary = "volcanoes", probability = 0.6 }}
"path.id" = {{ dictionary = "granules", probability = 0.6 }}
"path.event_id" = {{ dictionary = "events", probability = 0.6 }}
"path.period" = {{ dictionary = "days", probability = 0.6 }}
"path.day" = {{ dictionary = "days", probability = 0.6 }}
"query.region" = {{ dictionary = "regions", probability = 0.6 }}
# Walking the bounds of 10,000 spectra takes minutes; the parser's own fuzzing covers that body.
[[operations]]
include-path-regex = "^/v1/retrieve"
phases.coverage.enabled = false
"""


def _schemathesis(url, folder, given):
    command = [
        *(SCRIPTS / "schemathesis", "--config-file", folder / "schemathesis.toml", "run"),
        *(f"{url}/openapi.json", "--header", f"Authorization: Bearer {TOKEN}"),
        *("--checks", ",".join(CHECKS)),
        *("--max-examples", given.examples, "--seed", given.seed, "--max-redirects", 0),
        *("--generation-database", "none", "--suppress-health-check", "all"),
        *("--request-timeout", 120, "--no-shrink", "--warnings", "off"),
    ]
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=clean_environment(), timeout=MOST_SECONDS
    )
    return done.returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("services", nargs="*", metavar="SERVICE", help=", ".join(SERVICES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--examples", type=int, default=25, help="random requests to each route")
    given = parser.parse_args()
    with TemporaryDirectory() as name, System(name, api_token=TOKEN) as system:
        folder = Path(name)
        system.process_file(write_input(folder, 601, "winds").path)  # of the same day
        status = system.process_file(eruption(folder, "etna"))
        known = {"granule": status["id"], "event": status["alerts"][0]["event"]}
        (folder / "schemathesis.toml").write_text(CONFIGURATION.format(**known))
        services = given.services or SERVICES
        failed = [one for one in services if _schemathesis(system.urls[one], folder, given)]
        system.until_ready()
        entries = [entry for one in SERVICES for entry in system.log_entries(one)]
        tracebacks = {entry["traceback"] for entry in entries if "traceback" in entry}
        deaths = system.output().count("starting it again")
    print(*tracebacks, sep="\n\n")
    print(f"APIs with failures: {failed}; tracebacks: {len(tracebacks)}; restarts: {deaths}")
    return int(bool(failed or tracebacks or deaths))


if __name__ == "__main__":
    sys.exit(main())
