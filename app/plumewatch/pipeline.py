"""The whole chain without servers: files in, products, pictures and alerts out."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from plumewatch.workers import INFRARED, ULTRAVIOLET, BlockProducts, Workers, needed_ranges_nm
from plumewatch_alert.report import report_granule, write_alerts
from plumewatch_ingest.readers.base import Request
from plumewatch_ingest.reading import read_slabs, request_for
from plumewatch_ingest.splitting import write_blocks
from plumewatch_shared.errors import InputError
from plumewatch_shared.products import join_blocks, write_product
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.state_keys import plan_state
from plumewatch_shared.store.folder import FolderStore

_log = logging.getLogger(__name__)

Progress = Callable[[int, float], None]  # the number of the file in hand, and the share of it done


@dataclass
class Outcome:
    """What became of one file. With a problem, it may still have some products."""

    path: Path
    folder: Path | None = None
    products: list[str] = field(default_factory=list)
    alerts: list[dict[str, Any]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def cause_of(error: Exception) -> str:
    """One line for the user. The traceback of an unforeseen error goes to the debug log."""
    if isinstance(error, InputError):
        return error.cause
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror.lower()}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, BrokenProcessPool | MemoryError):
        return "a worker died, most likely for lack of memory; try fewer --workers"
    _log.debug("unforeseen error", exc_info=error)
    return f"internal error ({type(error).__name__}: {error}); --verbose shows where"


def _assemble(blocks: Sequence[BlockProducts], outcome: Outcome) -> dict[str, xr.Dataset]:
    products, failures = {}, {}
    for name in blocks[0]:
        parts = [block[name] for block in blocks]
        if errors := [part for part in parts if isinstance(part, Exception)]:
            failures[name] = errors[0]
        else:
            products[name] = join_blocks([part for part in parts if isinstance(part, xr.Dataset)])
    for name, error in failures.items():
        # An instrument that does not reach the aerosol wavelengths is still good for SO2.
        minor = name == "aai" and isinstance(error, InputError)
        (outcome.remarks if minor else outcome.problems).append(cause_of(error))
    return products


def _publish(
    products: Mapping[str, xr.Dataset], folder: Path, settings: Settings, outcome: Outcome
) -> None:
    for name in (*ULTRAVIOLET, *INFRARED):
        if name in products:
            write_product(products[name], folder / f"{name}.nc")
        else:
            (folder / f"{name}.nc").unlink(missing_ok=True)  # left by a run with other settings
    outcome.folder, outcome.products = folder, list(products)
    outcome.alerts = report_granule(products, folder, settings)


def _retrieve(
    request: Request, out: Path, settings: Settings, workers: Workers, done: Callable[[float], None]
) -> list[BlockProducts]:
    # Blocks can be gigabytes, and the system's temporary folder is often in memory.
    with TemporaryDirectory(prefix=".blocks-", dir=out) as spool:
        blocks = write_blocks(read_slabs(request), Path(spool), settings.rows_per_block)
        store = None if settings.state is None else FolderStore(settings.state)
        states = plan_state(store, blocks.identity, blocks.start, blocks.positions)
        results = []
        for result in workers.retrieve(blocks.paths, states):
            results.append(result)
            done(len(results) / (len(states) + 1))
    return results


def run_files(
    paths: Sequence[Path], out: Path, settings: Settings, progress: Progress
) -> tuple[list[Outcome], list[dict[str, Any]]]:
    """Process each file into `out`, and write ``alerts.geojson``. No file stops the others."""
    ranges_nm = needed_ranges_nm(settings)
    out.mkdir(parents=True, exist_ok=True)
    outcomes = [Outcome(path) for path in paths]
    first_with_id: dict[str, Path] = {}
    with Workers(settings) as workers:
        for number, outcome in enumerate(outcomes):
            progress(number, 0.0)
            try:
                request = request_for(outcome.path, ranges_nm, settings.irradiance)
                if request.granule_id in first_with_id:
                    twin = first_with_id[request.granule_id]
                    outcome.remarks.append(f"the same content as {twin}, so not processed again")
                    continue
                first_with_id[request.granule_id] = outcome.path
                blocks = _retrieve(request, out, settings, workers, partial(progress, number))
                if products := _assemble(blocks, outcome):
                    _publish(products, out / request.granule_id, settings, outcome)
            except Exception as error:
                outcome.problems.append(cause_of(error))
    alerts = [alert for outcome in outcomes for alert in outcome.alerts]
    return outcomes, write_alerts(alerts, out / "alerts.geojson")
