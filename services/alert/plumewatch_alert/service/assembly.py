"""From the results of a granule's blocks to its products, and to the index."""

import logging
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import wait
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from plumewatch_alert.geo.pixel_area import with_pixel_area
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.processing import publish
from plumewatch_alert.service.examiner import Examiner
from plumewatch_alert.service.late_winds import WindUpdates
from plumewatch_alert.service.measures import OBSERVATION_TO_ALERT
from plumewatch_alert.text.descriptions import describe_alert
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.model.products import PRODUCTS, Product
from plumewatch_shared.pipeline.block_step import errors_and_remarks
from plumewatch_shared.pipeline.job_store import JobStore, Progress, result_key
from plumewatch_shared.pipeline.records import (
    AlertSummary,
    Attempt,
    Manifest,
    Outcome,
    now,
)
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.logs import NOTICE
from plumewatch_shared.serving.processes import release_memory
from plumewatch_shared.store.folder import move_to_store, readable_file

_log = logging.getLogger(__name__)


def _summary(alert: Alert) -> AlertSummary:
    return AlertSummary(id=alert.id, event=alert.event, text=describe_alert(alert))


class Assembler:
    """Looks at what has arrived, whatever message led to the look. For one thread at a time."""

    def __init__(
        self,
        job_store: JobStore,
        alert_index: AlertIndex,
        winds: WindUpdates,
        examiner: Examiner,
        aerosol_wait_s: float,
    ) -> None:
        self._job_store, self._alert_index = job_store, alert_index
        self._winds, self._examiner, self._aerosol_wait_s = winds, examiner, aerosol_wait_s
        self._deadlines: dict[str, tuple[Attempt, float]] = {}

    def overdue(self) -> list[Attempt]:
        """The attempts whose SO2 has waited long enough, and that need another look."""
        waiting = list(self._deadlines.values())
        return [attempt for attempt, deadline in waiting if deadline <= time.monotonic()]

    def look(self, attempt: Attempt) -> bool:
        """Publish what can be published. Gives whether anything was."""
        job_store = self._job_store
        manifest = None if job_store.finished(attempt) else job_store.read(attempt, Manifest)
        if manifest is None:
            self._deadlines.pop(attempt.name, None)
            return False
        progress, early = job_store.progress(attempt, manifest), job_store.early(attempt)
        complete = [product for product, blocks in progress.items() if blocks.complete]
        if all(blocks.settled for blocks in progress.values()):
            outcome = self._publish(attempt, manifest, complete, early)
            self.finish(
                attempt, outcome.model_copy(update=self._problems(attempt, manifest, progress))
            )
        elif "so2" in complete and early is None and self._has_waited(attempt):
            _log.warning("the aerosol index is late, so SO2 goes ahead without it")
            job_store.publish_early(attempt, self._publish(attempt, manifest, complete, None))
            self._deadlines.pop(attempt.name, None)
        else:
            if early is not None:
                self._deadlines.pop(attempt.name, None)
            self._examiner.get_ready()
            return False
        release_memory()
        return True

    def finish(self, attempt: Attempt, outcome: Outcome) -> None:
        """End an attempt."""
        self._job_store.finish(attempt, outcome)
        self._deadlines.pop(attempt.name, None)
        metrics.count_outcome(outcome)
        if outcome.error is None:
            _log.log(NOTICE, "done: %s", ", ".join(f"{name}.nc" for name in outcome.products))
        else:
            _log.error("failed: %s", outcome.error)

    def _has_waited(self, attempt: Attempt) -> bool:
        from_now = attempt, time.monotonic() + self._aerosol_wait_s
        return self._deadlines.setdefault(attempt.name, from_now)[1] <= time.monotonic()

    def _problems(
        self, attempt: Attempt, manifest: Manifest, progress: Mapping[Product, Progress]
    ) -> dict[str, object]:
        errors, remarks = errors_and_remarks(
            {
                product: self._job_store.failure(attempt, product, blocks.failed[0])
                for product, blocks in progress.items()
                if blocks.failed
            }
        )
        error = "; ".join(f"{product}: {cause}" for product, cause in errors.items())
        return {"error": error or None, "remarks": (*manifest.remarks, *remarks)}

    def _block_files(
        self, attempt: Attempt, manifest: Manifest, product: Product, folder: Path
    ) -> list[Path]:
        store, blocks = self._job_store.store, range(len(manifest.blocks))
        copies = {result_key(attempt, product, n): folder / f"{product}-{n}" for n in blocks}
        return [readable_file(store, key, copy) for key, copy in copies.items()]

    def _store(self, product: xr.Dataset, key: str) -> None:
        with TemporaryDirectory() as folder:
            write_product(product, Path(folder, "product.nc"))
            move_to_store(self._job_store.store, key, Path(folder, "product.nc"))

    def _store_products(
        self, manifest: Manifest, blocks: Mapping[Product, list[Path]], early: Outcome | None
    ) -> None:
        with metrics.STAGE_SECONDS.labels("assemble").time():
            self._job_store.store.put(f"{manifest.location}/manifest.json", manifest.encode())
            product = None
            for name, paths in blocks.items():
                if not (early and name in early.products):
                    key = f"{manifest.location}/{PRODUCTS[name].file_name}"
                    product = with_pixel_area(open_joined(paths), product)
                    self._store(product, key)

    def _publish(
        self, attempt: Attempt, manifest: Manifest, names: Sequence[Product], early: Outcome | None
    ) -> Outcome:
        if not names or (early and early.products == tuple(names)):
            return early.model_copy(update={"time": now()}) if early else Outcome()
        with TemporaryDirectory() as folder:  # the products are read from here as they are used
            return self._assemble(attempt, manifest, names, early, Path(folder))

    def _assemble(
        self,
        attempt: Attempt,
        manifest: Manifest,
        names: Sequence[Product],
        early: Outcome | None,
        folder: Path,
    ) -> Outcome:
        location, standing = manifest.location, self._alert_index.granule(manifest.granule)
        blocks = {name: self._block_files(attempt, manifest, name, folder) for name in names}
        if standing and "so2" in standing.products and "so2" not in names:
            self._store_products(manifest, blocks, early)
            return Outcome()  # a reprocessing that failed must not withdraw an alert
        with self._winds.deciding(manifest.start) as winds:
            examining = self._examiner.examine(location, blocks, winds)
            try:
                self._store_products(manifest, blocks, early)
            finally:
                wait([examining])
            with metrics.STAGE_SECONDS.labels("decide").time():
                examination = examining.result()
                alerts = publish(self._alert_index, examination, self._examiner.draw)
        summaries = tuple(map(_summary, alerts))
        for alert, summary in zip(alerts, summaries, strict=True):
            _log.log(NOTICE, "%s", summary.text)
            if standing is None and alert.time:
                delay = now() - alert.time
                OBSERVATION_TO_ALERT.observe(max(delay.total_seconds(), 0))
        return Outcome(
            location=location,
            products=tuple(names),
            alerts=summaries,
            coverage=examination.findings.granule.coverage,
        )
