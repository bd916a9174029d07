"""What only the alert service can measure."""

from collections.abc import Iterator

from prometheus_client import Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_shared.model.instruments import INSTRUMENTS
from plumewatch_shared.pipeline.records import now

OBSERVATION_TO_ALERT = Histogram(
    "plumewatch_observation_to_alert_seconds",
    "From the satellite's measurement to the alert.",
    buckets=[60 * minutes for minutes in (5, 15, 30, 60, 90, 120, 180, 240, 360, 720, 1440)],
)


class DataAges(Collector):
    """From the index, so it is right after a restart. Unknown instruments count as ``other``.

    Simulations count as ``simulated``, or a demonstration would hide that a feed has stopped.
    """

    def __init__(self, alert_index: AlertIndex) -> None:
        self._alert_index = alert_index

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Called for each scrape."""
        known = {instrument.name for instrument in INSTRUMENTS}
        measured = self._alert_index.newest_data(simulated=False)
        oldest_first = sorted(measured.items(), key=lambda pair: pair[1])
        newest = {name if name in known else "other": time for name, time in oldest_first}
        if simulations := self._alert_index.newest_data(simulated=True):
            newest["simulated"] = max(simulations.values())
        ages = GaugeMetricFamily(
            "plumewatch_newest_data_age_seconds",
            "Since an instrument's latest measurement that has been processed.",
            labels=["instrument"],
        )
        for name, time in newest.items():
            ages.add_metric([name], max((now() - time).total_seconds(), 0))
        yield ages
