"""The whole chain without servers: files in, products, pictures and alerts out.

Detection is imported late, so that reading starts sooner and the import has the other core.
"""

import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from plumewatch.batch import finished
from plumewatch.batch.preparing import Job, Prepared, prepare
from plumewatch.batch.reader import Reader
from plumewatch.batch.scratch import move_into_place, working_folder
from plumewatch.batch.survey import Survey, survey
from plumewatch.batch.winds import remember, wind_sources
from plumewatch.batch.workers import BlockProducts, Workers
from plumewatch.retrievals import RETRIEVALS
from plumewatch.wording import cause_of
from plumewatch_alert.index.journal import RUN_ALERTS
from plumewatch_alert.model.alerts import Alert
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.splitting import Blocks
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.model.coverage import Coverage
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.model.products import COLUMNS_FROM, PRODUCT_FILES, retrieved_from
from plumewatch_shared.model.screening import coverage_of
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.pipeline.block_step import errors_and_remarks
from plumewatch_shared.pipeline.records import Failure
from plumewatch_shared.pipeline.state_keys import plan_state
from plumewatch_shared.serving.processes import import_ahead
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore

# The granules in order, the number of the one in hand, and the share of it that is done.
Progress = Callable[[Sequence[Path], int, float], None]
_OUTDATED = (finished.RECORD_NAME, *PRODUCT_FILES)
_RECORDED = ("products", "alerts", "remarks", "coverage")
_MOST_THREADS = 4
_SLOW_TO_READ_PIXELS = 50_000  # an IASI orbit has 91,000
# The share of a granule's time that has gone when it is read, and when it is retrieved.
_READ, _RETRIEVED = 0.12, 0.88


@dataclass
class Outcome:
    """What became of one file. With a problem, it may still have some products."""

    path: Path
    folder: Path | None = None
    products: list[str] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    coverage: Coverage | None = None
    resumed: bool = False


def _assemble(blocks: Sequence[BlockProducts], outcome: Outcome) -> dict[str, xr.Dataset]:
    products: dict[str, xr.Dataset] = {}
    failures = {}
    for name in blocks[0]:
        parts = [block[name] for block in blocks]
        if failed := [part for part in parts if isinstance(part, Failure)]:
            failures[name] = failed[0]
        else:
            products[name] = open_joined([part for part in parts if isinstance(part, Path)])
    errors, remarks = errors_and_remarks(failures)
    outcome.problems += errors.values()
    outcome.remarks += remarks
    return products


def _spare_pair_remarks(products: Mapping[str, xr.Dataset]) -> list[str]:
    """Say so if the aerosol index has to do without the instrument's usual wavelengths."""
    if "aai" not in products or COLUMNS_FROM in products["aai"].attrs:
        return []
    usual = find_instrument(products["aai"].attrs["instrument"]).aerosol_pair_nm
    short, long = products["aai"]["residue"].attrs["wavelengths"]
    return [] if (short, long) == usual else [f"the aerosol index uses {short:g} and {long:g} nm"]


def _import_meanwhile(file: Description) -> None:
    """Load what is needed later while a large file is read. Workers that are forked inherit it."""
    if math.prod(file.shape or (0,)) > _SLOW_TO_READ_PIXELS:
        for name in () if file.role == Role.COLUMNS else retrieved_from(infrared=False):
            import_ahead(RETRIEVALS[name].modules)
        import_ahead(["h5py", "plumewatch_alert.processing", "plumewatch_alert.plotting.quicklook"])


def _write_products(products: Mapping[str, xr.Dataset], folder: Path, threads: int) -> None:
    from plumewatch_alert.geo.pixel_area import with_pixel_area

    written = None
    for name, product in products.items():
        written = with_pixel_area(product, written)
        write_product(written, folder / f"{name}.nc", threads)


class _Run:
    """The granules of one command, in order. With several workers, the next is read meanwhile."""

    def __init__(
        self,
        out: Path,
        scratch: Path,
        settings: Settings,
        workers: Workers,
        reader: Reader,
        winds: Sequence[WindSource],
    ) -> None:
        self._winds = winds
        self._threads = min(workers.count, _MOST_THREADS)
        self._out, self._scratch, self._settings = out, scratch, settings
        self._workers, self._reader = workers, reader
        self._first_with_id: dict[str, Path] = {}
        self._being_read: Job | None = None

    def job(self, found: Survey, path: Path, number: int) -> Job:
        """What there is to do for a granule."""
        file, spool = found.described[path], self._scratch / f"granule-{number}"
        return Job(
            path, file, found.granules[path], spool, self._out, self._threads, found.winds_of(path)
        )

    def _start_reading(self, job: Job) -> None:
        if self._being_read is not job:
            job.spool.mkdir(exist_ok=True)
            self._reader.start(prepare, job, self._settings, set(self._first_with_id))
            self._being_read = job

    def _retrieve(
        self, blocks: Blocks, done: Callable[[float], None]
    ) -> tuple[list[BlockProducts], list[str]]:
        """The results of each block, and the keys of the state that they saved."""
        store = None if self._settings.state is None else FolderStore(self._settings.state)
        states = plan_state(store, blocks.identity, blocks.start, blocks.positions)
        results = []
        for result in self._workers.retrieve(blocks.paths, states):
            results.append(result)
            done(_READ + (_RETRIEVED - _READ) * len(results) / len(states))
        return results, [s.write for s in states if s.write and store and store.exists(s.write)]

    def _publish(
        self, products: Mapping[str, xr.Dataset], folder: Path, outcome: Outcome
    ) -> dict[str, int]:
        """Gives the size of each file. The products are kept even if the alerts fail."""
        from plumewatch_alert.processing import report_granule

        # The search for plumes has one thread, so the products are written beside it.
        with TemporaryDirectory(dir=self._scratch) as parent, ThreadPoolExecutor(1) as writer:
            staged = Path(parent, folder.name)
            writing = writer.submit(_write_products, products, staged, self._threads)
            alerts, problems = [], []
            if self._threads == 1:
                wait([writing])
            try:
                alerts = report_granule(products, staged, self._settings, self._winds)
            except Exception as error:
                problems.append(cause_of(error))
            writing.result()
            outcome.alerts = alerts
            outcome.problems += problems
            sizes = {path.name: path.stat().st_size for path in staged.iterdir()}
            move_into_place(staged, folder, (*_OUTDATED, "plumes.geojson", "quicklook.png"))
        outcome.folder, outcome.products = folder, list(products)
        return sizes

    def process(
        self, job: Job, following: Job | None, outcome: Outcome, done: Callable[[float], None]
    ) -> None:
        """Fill in the outcome of one granule, from an earlier run if that finished it."""
        self._start_reading(job)
        if self._workers.count > 1:
            _import_meanwhile(job.file)
        read: Prepared = self._reader.result(lambda share: done(_READ * share))
        twin = self._first_with_id.setdefault(read.granule_id, job.path)
        if following is None:
            self._reader.close()
        elif self._workers.count > 1:
            self._start_reading(following)
        if twin != job.path:
            outcome.remarks.append(f"the same content as {twin}, so not processed again")
        elif record := read.record:
            outcome.folder, outcome.resumed = self._out / read.granule_id, True
            for name in _RECORDED:
                setattr(outcome, name, getattr(record, name))
        else:
            self._make(read, outcome, done, last=following is None)

    def _make(
        self, read: Prepared, outcome: Outcome, done: Callable[[float], None], *, last: bool
    ) -> None:
        folder, state = self._out / read.granule_id, list[str]()
        outcome.remarks += read.remarks
        products = {name: open_joined([path]) for name, path in read.results.items()}
        if read.blocks:
            blocks, state = self._retrieve(read.blocks, done)
            products = _assemble(blocks, outcome)
        if last:
            self._workers.close()  # the search for plumes can use their memory
        outcome.coverage = coverage_of(products)
        if not self._settings.aai.wavelengths_nm:
            outcome.remarks += _spare_pair_remarks(products)
        sizes = self._publish(products, folder, outcome) if products else {}
        if sizes and not outcome.problems:
            kept = {name: getattr(outcome, name) for name in _RECORDED}
            record = finished.Finished(
                fingerprint=read.fingerprint, sizes=sizes, state=state, **kept
            )
            finished.write_finished(folder, record)


def run_files(
    paths: Sequence[Path],
    out: Path,
    settings: Settings,
    progress: Progress,
    winds: Sequence[Path] = (),
) -> tuple[list[Outcome], list[Alert]]:
    """Process each granule into `out`, and write ``alerts.geojson``. No file stops the others.

    Files of winds are known by their content; those in `winds` must be such files.
    """
    outcomes = {path: Outcome(path) for path in (*paths, *winds)}
    with (
        working_folder(out) as scratch,
        Workers(settings) as workers,
        Reader(settings.service) as reader,
        ExitStack() as held,
    ):
        found = survey(list(outcomes), settings.ingest, reader, scratch, winds=winds)
        sources = wind_sources(found.described, settings.ingest, scratch, held)
        remember(out, found.winds_of(None))
        run = _Run(out, scratch, settings, workers, reader, sources)
        for path, fault in found.faults.items():
            outcomes[path].problems.append(cause_of(fault))
        # A granule reads the state of earlier ones, so they have to come first.
        order = found.in_order_of_time() if settings.state else list(found.granules)
        jobs = [run.job(found, path, number) for number, path in enumerate(order)]
        for number, (job, following) in enumerate(zip_longest(jobs, jobs[1:])):
            progress(order, number, 0.0)
            try:
                run.process(job, following, outcomes[job.path], partial(progress, order, number))
            except Exception as error:
                outcomes[job.path].problems.append(cause_of(error))
            shutil.rmtree(job.spool, ignore_errors=True)
    from plumewatch_alert.processing import write_alerts

    alerts = [alert for outcome in outcomes.values() for alert in outcome.alerts]
    return list(outcomes.values()), write_alerts(alerts, out / RUN_ALERTS)
