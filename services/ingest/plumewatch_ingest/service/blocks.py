"""In a child process: from a stored file to stored blocks and their manifest.

This is the services' one use of the readers.
"""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_shared.errors import SettingsError
from plumewatch_shared.serving.ledger import Ledger, block_key, input_key, plain_file_name
from plumewatch_shared.serving.records import (
    BlockPlan,
    Manifest,
    StoredFile,
    Task,
    Ticket,
    pinned_settings,
)
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import MissingObjectError, Store
from plumewatch_shared.store.folder import readable_file
from plumewatch_shared.store.opening import open_store
from plumewatch_shared.version import __version__

if TYPE_CHECKING:
    from plumewatch_ingest.splitting import Blocks

# The ultraviolet wavelengths to keep. Only the retrievals know them, so the app hands this in.
NeededRanges = Callable[[Settings], Sequence[tuple[float, float]]]


def split_file(needed: NeededRanges, file: Received, settings: Settings, folder: Path) -> "Blocks":
    """Write a file's blocks into `folder`."""
    from plumewatch_ingest.readers.base import Request
    from plumewatch_ingest.reading import read_slabs
    from plumewatch_ingest.splitting import write_blocks

    ranges_nm = tuple(needed(settings))
    request = Request(file.path, file.id, file.file_name, ranges_nm, settings.irradiance)
    return write_blocks(read_slabs(request), folder, settings.rows_per_block)


def _keep_companion(store: Store, path: Path) -> StoredFile:
    from plumewatch_ingest.reading import content_id

    if not path.is_file():
        raise SettingsError(f"irradiance: ingest has no file {path.name}")
    key = f"companions/{content_id(path)}"
    if not store.exists(key):
        store.put_file(key, path)
    return StoredFile(key=key, file_name=plain_file_name(path.name))


def _manifest_to_repeat(ledger: Ledger, ticket: Ticket, settings: Settings) -> Manifest | None:
    """A retry gives the same numbers, unless the settings or the release have changed."""
    if ticket.reprocess or ticket.attempt == 1:
        return None
    earlier = ledger.read(ticket.model_copy(update={"attempt": ticket.attempt - 1}), Manifest)
    same = earlier and earlier.plumewatch_version == __version__
    return earlier if earlier and same and earlier.settings == pinned_settings(settings) else None


def _new_manifest(
    store: Store,
    ticket: Ticket,
    settings: Settings,
    companions: dict[str, StoredFile],
    blocks: "Blocks",
) -> Manifest:
    from plumewatch_shared.state_keys import plan_state

    states = plan_state(store, blocks.identity, blocks.start, blocks.positions)
    start = blocks.start.astype("datetime64[us]").item()
    return Manifest(
        granule=ticket.granule,
        revision=ticket.attempt,
        settings=pinned_settings(settings),
        companions=companions,
        instrument=blocks.identity.instrument,
        simulated=blocks.identity.simulated,
        start=start.replace(tzinfo=UTC) if isinstance(start, datetime) else None,
        products=("iasi",) if blocks.infrared else ("so2", "aai"),
        blocks=tuple(BlockPlan(read=state.read, write=state.write) for state in states),
    )


def store_blocks(needed: NeededRanges, task: Task, settings: Settings, scratch: Path) -> Manifest:
    """The manifest is written last: with it, the blocks are all there."""
    store = open_store(settings)
    ledger = Ledger(store)
    if (ticket := ledger.read(task, Ticket)) is None:
        raise MissingObjectError(f"ticket for {task.name}")
    ledger.start(task)
    manifest = _manifest_to_repeat(ledger, ticket, settings)
    if manifest:
        companions = manifest.companions
    else:
        given = {"irradiance": settings.irradiance}
        companions = {role: _keep_companion(store, path) for role, path in given.items() if path}
    files = {
        role: readable_file(store, one.key, scratch / role) for role, one in companions.items()
    }
    path = readable_file(store, input_key(task.granule), scratch / "input")
    blocks = split_file(
        needed,
        Received(path, task.granule, ticket.file_name),
        settings.model_copy(update={"irradiance": files.get("irradiance")}),
        scratch,
    )
    for number, block in enumerate(blocks.paths):
        store.put_file(block_key(task, number), block)
        block.unlink()
    return ledger.write_once(
        task, manifest or _new_manifest(store, ticket, settings, companions, blocks)
    )
