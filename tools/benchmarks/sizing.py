"""The cost of each stage on an orbit, and what it takes to keep up and to reprocess."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import xarray as xr
from threadpoolctl import threadpool_limits

from plumewatch.retrievals import RETRIEVALS, needed_ranges_nm
from plumewatch_alert.processing import examine
from plumewatch_ingest.reading import read_slabs, request_for
from plumewatch_ingest.splitting import write_blocks
from plumewatch_shared.formats.block_file import read_block
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.formats.result_file import encode_result
from plumewatch_shared.model.products import Product, retrieved_from
from plumewatch_shared.settings.root import Settings
from tools.benchmarks.measuring import markdown, size_bytes
from tools.benchmarks.runs import Runs
from tools.native_files.swaths import IRRADIANCE_NAME, RADIANCE_NAME

DAY_S = 86_400
ORBITS_A_DAY = 14.2
# Ultraviolet spectra in an orbit, as a share of TROPOMI's 4,172 by 450.
OTHER_ULTRAVIOLET = (1644 * 60 + 2 * 550 * 32) / (4172 * 450)  # OMI, and two GOME-2
IASI_INSTRUMENTS = 2
_EVERY = 5  # one block in so many is retrieved
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Stage:
    """What one service spends on a TROPOMI orbit, and the bytes that it gets and puts."""

    name: str
    cpu_s: float
    read: float
    written: float


def _timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _ingest(folder: Path, spool: Path) -> list[Path]:
    ranges_nm = needed_ranges_nm(Settings(), "TROPOMI")
    request = request_for(folder / RADIANCE_NAME, ranges_nm, folder / IRRADIANCE_NAME)
    slabs = read_slabs(replace(request, threads=1), for_blocks=True)
    return write_blocks(slabs, spool, Settings().rows_per_block).paths


def _retrieval(name: Product, service: str, blocks: list[Path]) -> Stage:
    def results(paths: list[Path]) -> int:
        products = (
            RETRIEVALS[name].retrieve(read_block(path), Settings(), None)[0] for path in paths
        )
        return sum(len(encode_result(product)) for product in products)

    results(blocks[:1])  # loads the tables
    sample = blocks[len(blocks) // 2 % _EVERY :: _EVERY]
    written, cpu_s = _timed(lambda: results(sample))
    scale = size_bytes(blocks) / size_bytes(sample)
    return Stage(service, cpu_s * scale, size_bytes(blocks), written * scale)


def _alert(folder: Path, spool: Path, results: float) -> Stage:
    products = {
        str(name): xr.load_dataset(folder / f"{name}.nc") for name in retrieved_from(infrared=False)
    }

    def publish() -> None:
        for name, product in products.items():
            write_product(product, spool / f"{name}.nc")
        examine("orbit", products, Settings().alert)

    return Stage("alert", _timed(publish)[1], results, size_bytes(folder.iterdir()))


def _stages(runs: Runs) -> tuple[list[Stage], int]:
    """And the number of blocks."""
    whole, spool = runs.inputs.whole(), runs.scratch / "stages"
    products = runs.products(whole)
    spool.mkdir()
    with threadpool_limits(1):
        blocks, cpu_s = _timed(lambda: _ingest(whole, spool))
        ingest = Stage("ingest", cpu_s, size_bytes([whole / RADIANCE_NAME]), size_bytes(blocks))
        so2, aai = _retrieval("so2", "uv-so2", blocks), _retrieval("aai", "aai", blocks)
        return [ingest, so2, aai, _alert(products, spool, so2.written + aai.written)], len(blocks)


def _needs(stages: list[Stage], orbits: float, iasi_orbits: float, iasi: Stage) -> dict[str, str]:
    """For so many orbits in a day. An input crosses the network to the store, and back."""
    cores = {stage.name: orbits * stage.cpu_s / DAY_S for stage in stages}
    cores["IASI, all stages"] = iasi_orbits * iasi.cpu_s / DAY_S
    inputs = orbits * stages[0].read + iasi_orbits * iasi.read
    kept = orbits * stages[-1].written + iasi_orbits * iasi.written
    moved = inputs + orbits * sum(stage.read + stage.written for stage in stages)
    moved += iasi_orbits * (iasi.read + iasi.written)
    return {
        "TROPOMI orbits, or their worth": f"{orbits:,.0f}",
        **{
            f"Busy cores, {name}": f"{busy:.2g} ({math.ceil(busy)})" if busy else "none"
            for name, busy in cores.items()
        },
        "Level-1 files in": f"{inputs / 1e9:,.0f} GB",
        "Products kept": f"{kept / 1e9:,.1f} GB",
        "Traffic of the store, mean": f"{8 * moved / DAY_S / 1e6:,.0f} Mbit/s",
    }


def sizing(runs: Runs) -> str:
    """Two tables, and the ceiling that the one alert service sets."""
    stages, blocks = _stages(runs)
    folder = runs.inputs.iasi_native()
    sizes = size_bytes(folder.iterdir()), size_bytes(runs.products(folder).iterdir())
    iasi = Stage("IASI orbit, all stages", runs.usage(folder).cpu_seconds, *sizes)
    costs = markdown(
        ("Stage", "CPU for an orbit", "Reads", "Writes"),
        (
            (s.name, f"{s.cpu_s:.1f} s", f"{s.read / 1e6:,.0f} MB", f"{s.written / 1e6:,.0f} MB")
            for s in (*stages, iasi)
        ),
    )
    ingest, so2, aai, alert = stages
    block = (
        f"A TROPOMI orbit makes {blocks} blocks of {ingest.written / blocks / 1e6:.0f} MB, and "
        f"each of those {(so2.written + aai.written) / blocks / 1e6:.0f} MB of results."
    )
    live = _needs(
        stages, ORBITS_A_DAY * (1 + OTHER_ULTRAVIOLET), IASI_INSTRUMENTS * ORBITS_A_DAY, iasi
    )
    year = _needs(stages, 365 * ORBITS_A_DAY, 0, iasi)
    needs = markdown(
        ("In one day (workers in brackets)", "All instruments, live", "A year of TROPOMI"),
        ((name, live[name], year[name]) for name in live),
    )
    ceiling = f"One alert service can finish about {DAY_S / alert.cpu_s:,.0f} orbits a day."
    return "\n\n".join([costs, block, needs, ceiling])
