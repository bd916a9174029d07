"""In the reading process: from a granule's files to its blocks, unless there is nothing to do."""

from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from plumewatch.batch import finished
from plumewatch.batch.reader import report_progress
from plumewatch.retrievals import needed_ranges_nm
from plumewatch_ingest import formats, packing, patience
from plumewatch_ingest.clock import check_not_future
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions
from plumewatch_ingest.readers.core.base import Request, text_name
from plumewatch_ingest.reading import read_products, read_slabs, request_for
from plumewatch_ingest.splitting import Blocks, write_blocks
from plumewatch_shared.formats.result_file import write_result
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.settings.root import Settings

_MOST_PIXELS_PER_BLOCK = 36_000  # so a worker needs no more memory for a longer granule


@dataclass(frozen=True)
class Job:
    """One granule of a run. `spool` is a folder of its own, and `out` the run's."""

    path: Path
    file: Description
    companions: Companions[Path]
    spool: Path
    out: Path
    threads: int
    winds: list[Path]


@dataclass
class Prepared:
    """Level 1 gives `blocks`, level 2 `results`, and a finished granule its `record`."""

    granule_id: str
    fingerprint: str = ""
    record: finished.Finished | None = None
    blocks: Blocks | None = None
    results: dict[str, Path] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def _reporting(slabs: Iterable[Granule], scanlines: int) -> Iterator[Granule]:
    read = 0
    for slab in slabs:
        read += slab.bands[0].pixels.shape[0]
        report_progress(min(read / scanlines, 1) if scanlines else 0.0)
        yield slab


def _read(job: Job, request: Request, settings: Settings, prepared: Prepared) -> None:
    if job.file.role == Role.COLUMNS:
        for name, product in read_products(request).items():
            prepared.results[name] = job.spool / name
            write_result(product, prepared.results[name])
        return
    scanlines = job.file.shape[0] if job.file.shape else 0
    rows = min(settings.rows_per_block, max(_MOST_PIXELS_PER_BLOCK // max(scanlines, 1), 1))
    slabs = _reporting(read_slabs(request, for_blocks=True), scanlines)
    prepared.blocks = write_blocks(slabs, job.spool, rows)


def prepare(job: Job, settings: Settings, known_ids: Collection[str]) -> Prepared:
    """A granule whose id is known gets only that. A packed file is unpacked once, for both."""
    check_not_future(job.file.start)
    others, largest_gb = (
        [path for _, path in job.companions.files()],
        settings.ingest.largest_unpacked_gb,
    )
    with (
        patience.for_reading(job.path, settings.irradiance, *others),
        packing.unpacked(job.path, formats.is_known, largest_gb, job.spool) as members,
    ):
        # Hashing takes a second, and so does loading the science, which level 2 does not need.
        with ThreadPoolExecutor(1) as other:
            has_spectra = job.file.role != Role.COLUMNS
            ranges_nm = (
                other.submit(needed_ranges_nm, settings, job.file.instrument)
                if has_spectra
                else None
            )
            request = request_for(
                job.path if members[1:] else members[0],
                irradiance=settings.irradiance,
                companions=job.companions,
                settings=settings.ingest,
            )
        prepared = Prepared(request.granule_id)
        if request.granule_id in known_ids:
            return prepared
        request = replace(
            request,
            uv_ranges_nm=ranges_nm.result() if ranges_nm else None,
            file_name=text_name(job.path),
            scratch=job.spool,
            remark=prepared.remarks.append,
            threads=job.threads,
        )
        prepared.fingerprint = finished.fingerprint(request, [*others, *job.winds], settings)
        folder = job.out / request.granule_id
        prepared.record = finished.read_finished(folder, prepared.fingerprint, settings.state)
        if prepared.record is None:
            _read(job, request, settings, prepared)
    return prepared
