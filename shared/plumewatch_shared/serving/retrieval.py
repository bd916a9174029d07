"""The two ways in which a service's child runs a retrieval: on a stored block, and on demand."""

from collections.abc import Callable
from pathlib import Path

from plumewatch_shared.errors import InputError
from plumewatch_shared.pipeline.block_step import Retrieval, retrieve_block
from plumewatch_shared.pipeline.job_store import JobStore, block_key, result_key
from plumewatch_shared.pipeline.named_files import with_pinned_files
from plumewatch_shared.pipeline.records import Manifest, Task
from plumewatch_shared.serving.spectra_json import (
    InfraredSpectra,
    Spectra,
    UltravioletSpectra,
    product_as_json,
    write_as_granule,
)
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import MissingObjectError
from plumewatch_shared.store.folder import readable_file
from plumewatch_shared.store.opening import open_store

# Splits a level-1 file into block files in a folder. The readers belong to ingest, so the app
# hands this in. It runs in a child.
ReadBlocks = Callable[[Received, Settings, Path], list[Path]]


def spectra_model(retrieval: Retrieval) -> type[Spectra]:
    """The model of a JSON request."""
    return InfraredSpectra if retrieval.kind.infrared else UltravioletSpectra


def store_block_result(
    retrieval: Retrieval, task: Task, own_settings: Settings, scratch: Path
) -> dict[str, int]:
    """In a child: store a block's result. Gives the number of pixels by outcome."""
    from plumewatch_shared.formats.block_file import read_block
    from plumewatch_shared.formats.result_file import encode_result
    from plumewatch_shared.model.quality import NOT_RETRIEVED, has_flag

    store = open_store(own_settings)
    manifest = JobStore(store).read(task, Manifest)
    if manifest is None or task.block is None:
        raise MissingObjectError(f"manifest for {task.step}")
    plan = manifest.blocks[task.block]
    if plan.write and store.exists(plan.write):  # a later manifest may pin it
        plan = plan.model_copy(update={"write": None})
    block = read_block(readable_file(store, block_key(task, task.block), scratch / "block"))
    settings = manifest.settings_in_force()
    if retrieval.product == "aai":
        settings = with_pinned_files(store, manifest, scratch)
    product = retrieve_block(retrieval, block, settings, plan, store)
    store.put(result_key(task, retrieval.product, task.block), encode_result(product))
    lost = has_flag(product["quality_flags"].values, NOT_RETRIEVED)
    return {"retrieved": int((~lost).sum()), "not_retrieved": int(lost.sum())}


def retrieve_on_demand(
    retrieval: Retrieval, read_blocks: ReadBlocks, body: Received, as_json: bool, settings: Settings
) -> Path:
    """In a child: write the answer beside the request."""
    from plumewatch_shared.formats.block_file import read_block
    from plumewatch_shared.formats.products import join_blocks, write_product

    folder = body.path.parent
    if as_json:
        write_as_granule(body.path, spectra_model(retrieval), folder / "granule.nc")
        body = Received(folder / "granule.nc", body.id, body.file_name)
        settings = settings.model_copy(update={"irradiance": None})
    parts = []
    for path in read_blocks(body, settings, folder):
        block = read_block(path)
        if block.infrared != retrieval.kind.infrared:
            kind, instead = ("infrared", "iasi") if block.infrared else ("ultraviolet", "uv-so2")
            raise InputError(f"its spectra are {kind}; send it to {instead}")
        parts.append(retrieval.retrieve(block, settings, None)[0])
    answer = folder / "answer"
    if as_json:
        answer.write_bytes(product_as_json(join_blocks(parts)))
    else:
        write_product(join_blocks(parts), answer)
    return answer
