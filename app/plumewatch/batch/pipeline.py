"""The whole chain without servers: files in, products, pictures and alerts out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from plumewatch.batch import finished
from plumewatch.batch.scratch import move_into_place, working_folder
from plumewatch.batch.survey import Survey, survey
from plumewatch.batch.workers import BlockProducts, Workers
from plumewatch.retrievals import needed_ranges_nm
from plumewatch.wording import cause_of
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.processing import report_granule, write_alerts
from plumewatch_ingest import formats, packing
from plumewatch_ingest.description import Role
from plumewatch_ingest.pairing import Companions
from plumewatch_ingest.readers.core.base import Request, text_name
from plumewatch_ingest.reading import read_products, read_slabs, request_for
from plumewatch_ingest.splitting import write_blocks
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.products import COLUMNS_FROM, write_product
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.model.products import PRODUCT_FILES
from plumewatch_shared.pipeline.block_step import errors_and_remarks
from plumewatch_shared.pipeline.records import Failure
from plumewatch_shared.pipeline.state_keys import plan_state
from plumewatch_shared.serving.processes import release_memory
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore

# The granules in order, the number of the one in hand, and the share of it that is done.
Progress = Callable[[Sequence[Path], int, float], None]
_OUTDATED = (finished.RECORD_NAME, *PRODUCT_FILES)
_MOST_PIXELS_PER_BLOCK = 36_000  # so a worker needs no more memory for a longer granule
_MOST_THREADS = 4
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


def _reporting(
    slabs: Iterable[Granule], scanlines: int, done: Callable[[float], None]
) -> Iterator[Granule]:
    read = 0
    for slab in slabs:
        read += slab.bands[0].pixels.shape[0]
        done(_READ * min(read / scanlines, 1) if scanlines else 0.0)
        yield slab


class _Run:
    """The granules of one command, one after the other."""

    def __init__(self, out: Path, scratch: Path, settings: Settings, workers: Workers) -> None:
        self._threads = min(workers.count, _MOST_THREADS)
        self._out, self._scratch, self._settings, self._workers = out, scratch, settings, workers
        self._ranges_nm = needed_ranges_nm(settings)
        self._first_with_id: dict[str, Path] = {}

    @contextmanager
    def _request(self, outcome: Outcome, companions: Companions[Path]) -> Iterator[Request]:
        """A packed file is unpacked once, for both its id and its spectra."""
        path, ingest = outcome.path, self._settings.ingest
        with packing.unpacked(
            path, formats.is_known, ingest.largest_unpacked_gb, self._scratch
        ) as members:
            request = request_for(
                path if members[1:] else members[0],
                self._ranges_nm,
                self._settings.irradiance,
                companions=companions,
                settings=ingest,
            )
            name, remark = text_name(path), outcome.remarks.append
            yield replace(
                request, file_name=name, scratch=self._scratch, remark=remark, threads=self._threads
            )

    def _retrieve(
        self, request: Request, scanlines: int, spool: Path, done: Callable[[float], None]
    ) -> tuple[list[BlockProducts], list[str]]:
        """The results of each block, which are in `spool`, and the keys of the state they saved."""
        settings = self._settings
        rows = min(settings.rows_per_block, max(_MOST_PIXELS_PER_BLOCK // max(scanlines, 1), 1))
        slabs = _reporting(read_slabs(request, for_blocks=True), scanlines, done)
        blocks = write_blocks(slabs, spool, rows)
        release_memory()
        store = None if settings.state is None else FolderStore(settings.state)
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
        # The search for plumes has one thread, so the products are written beside it.
        with TemporaryDirectory(dir=self._scratch) as parent, ThreadPoolExecutor(1) as writer:
            staged = Path(parent, folder.name)
            writing = [
                writer.submit(write_product, product, staged / f"{name}.nc", self._threads)
                for name, product in products.items()
            ]
            alerts, problems = [], []
            if self._threads == 1:
                wait(writing)
            try:
                alerts = report_granule(products, staged, self._settings)
            except Exception as error:
                problems.append(cause_of(error))
            for written in writing:
                written.result()
            outcome.alerts = alerts
            outcome.problems += problems
            sizes = {path.name: path.stat().st_size for path in staged.iterdir()}
            move_into_place(staged, folder, (*_OUTDATED, "plumes.geojson", "quicklook.png"))
        outcome.folder, outcome.products = folder, list(products)
        return sizes

    def process(
        self, outcome: Outcome, found: Survey, done: Callable[[float], None], *, last: bool
    ) -> None:
        """Fill in the outcome of one granule, from an earlier run if that finished it."""
        with TemporaryDirectory(dir=self._scratch) as spool:
            self._process(outcome, found, Path(spool), done, last)

    def _process(
        self,
        outcome: Outcome,
        found: Survey,
        spool: Path,
        done: Callable[[float], None],
        last: bool,
    ) -> None:
        companions, file = found.granules[outcome.path], found.described[outcome.path]
        with self._request(outcome, companions) as request:
            twin = self._first_with_id.setdefault(request.granule_id, outcome.path)
            if twin != outcome.path:
                outcome.remarks.append(f"the same content as {twin}, so not processed again")
                return
            folder, others = self._out / request.granule_id, [p for _, p in companions.files()]
            fingerprint = finished.fingerprint(request, others, self._settings)
            if record := finished.read_finished(folder, fingerprint, self._settings.state):
                outcome.folder, outcome.products, outcome.resumed = folder, record.products, True
                outcome.alerts, outcome.remarks = record.alerts, record.remarks
                return
            if file.role == Role.COLUMNS:
                products, state = read_products(request), list[str]()
            else:
                blocks, state = self._retrieve(request, (file.shape or (0,))[0], spool, done)
                products = _assemble(blocks, outcome)
        if last:
            self._workers.close()  # the search for plumes can use their memory
        if not self._settings.aai.wavelengths_nm:
            outcome.remarks += _spare_pair_remarks(products)
        sizes = self._publish(products, folder, outcome) if products else {}
        if sizes and not outcome.problems:
            kept = {name: getattr(outcome, name) for name in ("products", "alerts", "remarks")}
            record = finished.Finished(fingerprint=fingerprint, sizes=sizes, state=state, **kept)
            finished.write_finished(folder, record)


def run_files(
    paths: Sequence[Path], out: Path, settings: Settings, progress: Progress
) -> tuple[list[Outcome], list[Alert]]:
    """Process each granule into `out`, and write ``alerts.geojson``. No file stops the others."""
    outcomes = {path: Outcome(path) for path in paths}
    with working_folder(out) as scratch, Workers(settings) as workers:
        run = _Run(out, scratch, settings, workers)
        found = survey(list(outcomes), settings.ingest, scratch)
        for path, fault in found.faults.items():
            outcomes[path].problems.append(cause_of(fault))
        # A granule reads the state of earlier ones, so they have to come first.
        order = found.in_order_of_time() if settings.state else list(found.granules)
        for number, path in enumerate(order):
            progress(order, number, 0.0)
            try:
                done = partial(progress, order, number)
                run.process(outcomes[path], found, done, last=path == order[-1])
            except Exception as error:
                outcomes[path].problems.append(cause_of(error))
    alerts = [alert for outcome in outcomes.values() for alert in outcome.alerts]
    return list(outcomes.values()), write_alerts(alerts, out / "alerts.geojson")
