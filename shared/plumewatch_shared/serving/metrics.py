"""What the services measure. No label takes its value from a file or a request."""

from functools import cache
from typing import get_args

import prometheus_client as prometheus
from prometheus_client import Counter, Gauge, Histogram

from plumewatch_shared.model.coverage import State
from plumewatch_shared.pipeline.records import Outcome

GRANULES = Counter(
    "plumewatch_granules", "Granules: accepted, duplicate, done or failed.", ["outcome"]
)
COVERAGE = Counter(
    "plumewatch_granule_coverage", "Finished granules, by how much of them was observed.", ["state"]
)
PIXELS = Counter("plumewatch_pixels", "Pixels: retrieved or not_retrieved.", ["product", "outcome"])
STAGE_SECONDS = Histogram(
    "plumewatch_stage_duration_seconds",
    "Time spent on one piece of work.",
    ["stage"],
    buckets=(0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800),
)
BACKLOG = Gauge("plumewatch_backlog_tasks", "Tasks that wait or are in hand.", ["queue"])
RETRIES = Counter("plumewatch_retries", "Tasks that were delivered again.", ["queue"])
FAILURES = Counter("plumewatch_failures", "Tasks that were given up.", ["queue"])
CHILDREN_LOST = Counter(
    "plumewatch_children_lost", "Child processes that crashed or ran out of time."
)
READY = Gauge("plumewatch_ready", "1 if this part works, as in /readyz.", ["part"])
REQUESTS = Counter("plumewatch_http_requests", "Answers, by class of status.", ["status"])


def expect_outcomes(*outcomes: str) -> None:
    """Start counters at zero: Prometheus sees no increase in a series that begins at one."""
    for outcome in outcomes:
        GRANULES.labels(outcome)
    for state in get_args(State):
        COVERAGE.labels(state)


def count_outcome(outcome: Outcome) -> None:
    """Count a finished attempt."""
    GRANULES.labels("done" if outcome.error is None else "failed").inc()
    if outcome.coverage:
        COVERAGE.labels(outcome.coverage.state).inc()


@cache
def use_own_names() -> None:
    """Replace the client's default collectors, so that every name begins ``plumewatch_``."""
    prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
    for collector in (
        prometheus.GC_COLLECTOR,
        prometheus.PLATFORM_COLLECTOR,
        prometheus.PROCESS_COLLECTOR,
    ):
        prometheus.REGISTRY.unregister(collector)
    prometheus.ProcessCollector(namespace="plumewatch")
