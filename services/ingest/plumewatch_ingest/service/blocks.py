"""In a child process: from a stored file to stored blocks and their manifest.

This is the services' one use of the readers.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_ingest import patience
from plumewatch_ingest.clock import check_not_future
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions, missing, wait_left_s
from plumewatch_ingest.readers.core.base import Request, text_name
from plumewatch_ingest.service.catalogue import add_companion, find_companions
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.model.products import PRODUCTS, Product, retrieved_from
from plumewatch_shared.pipeline import named_files
from plumewatch_shared.pipeline.job_store import JobStore, block_key, input_key, result_key
from plumewatch_shared.pipeline.records import (
    BlockPlan,
    Manifest,
    Outcome,
    StoredFile,
    Task,
    Ticket,
    now,
    pinned_settings,
)
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import MissingObjectError
from plumewatch_shared.store.folder import move_to_store, readable_file
from plumewatch_shared.store.opening import open_store
from plumewatch_shared.version import __version__

if TYPE_CHECKING:
    from plumewatch_ingest.splitting import Blocks

# The ultraviolet wavelengths to keep, for the instrument of that name or for any if it is empty.
# Only the retrievals know them, so the app hands this in.
NeededRanges = Callable[[Settings, str], Sequence[tuple[float, float]]]
_STORED_AT_ONCE = 4  # blocks; each mostly waits for the disk or the network


@dataclass(frozen=True)
class NotYet:
    """The granule is to go to the back of the queue, in the hope of a companion file."""

    wait_s: float


def unpacked_id(path: Path, settings: Settings) -> str:
    """A packed file has the id of what it holds."""
    from plumewatch_ingest.reading import content_id

    return content_id(path, settings.ingest)


def _request(
    file: Received,
    settings: Settings,
    folder: Path,
    pinned: Mapping[StoredFile, Path] | None,
    remarks: list[str],
) -> Request:
    def having(role: str) -> tuple[Path, ...]:
        return tuple(path for stored, path in (pinned or {}).items() if stored.role == role)

    chosen, sun, visible = (
        next(iter(having(role)), None)
        for role in (named_files.CHOSEN_IRRADIANCE, Role.IRRADIANCE, Role.VISIBLE)
    )
    return Request(
        file.path,
        file.id,
        file.file_name,
        irradiance=settings.irradiance if pinned is None else chosen,
        companions=Companions(sun, visible, having(Role.CLOUD), having(Role.AEROSOL)),
        settings=settings.ingest,
        scratch=folder,
        remark=remarks.append,
        names={path: stored.file_name for stored, path in (pinned or {}).items()},
    )


def _split(
    needed: NeededRanges, instrument: str, request: Request, settings: Settings, folder: Path
) -> "Blocks":
    from plumewatch_ingest.reading import read_slabs
    from plumewatch_ingest.splitting import write_blocks

    ranges_nm = tuple(needed(settings, instrument))
    slabs = read_slabs(replace(request, uv_ranges_nm=ranges_nm), for_blocks=True)
    return write_blocks(slabs, folder, settings.rows_per_block)


def split_file(needed: NeededRanges, file: Received, settings: Settings, folder: Path) -> "Blocks":
    """Write the blocks of a file that has no companions into `folder`."""
    return _split(needed, "", _request(file, settings, folder, None, []), settings, folder)


@dataclass(frozen=True)
class _Stored:
    """What a manifest says of the work that has been put into the store."""

    instrument: str
    simulated: bool
    start: datetime | None
    products: tuple[Product, ...]
    blocks: tuple[BlockPlan, ...]


class _Reading:
    def __init__(self, task: Task, settings: Settings, scratch: Path) -> None:
        self._settings, self._scratch, self._store = settings, scratch, open_store(settings)
        self._job_store = JobStore(self._store)
        if (ticket := self._job_store.read(task, Ticket)) is None:
            raise MissingObjectError(f"ticket for {task.name}")
        self._ticket = ticket

    @cached_property
    def _path(self) -> Path:
        return readable_file(self._store, input_key(self._ticket.granule), self._scratch / "input")

    def _describe(self) -> tuple[Description, bool]:
        """What the file is, and whether this is the first look at it."""
        from plumewatch_ingest.reading import describe

        key = f"work/{self._ticket.name}/description.json"
        if self._store.exists(key):
            return Description.model_validate_json(self._store.get(key)), False
        with patience.for_describing(self._path):
            description = describe(self._path, self._settings.ingest, self._scratch)
        self._store.put(key, description.model_dump_json().encode())
        return description, True

    def _manifest_to_repeat(self) -> Manifest | None:
        """A retry gives the same numbers, unless something that it pinned has changed or gone."""
        ticket = self._ticket
        before = ticket.model_copy(update={"attempt": ticket.attempt - 1})
        if ticket.reprocess or (earlier := self._job_store.read(before, Manifest)) is None:
            return None
        same = earlier.plumewatch_version == __version__
        same &= earlier.settings == pinned_settings(self._settings)
        named = [file for file in earlier.companions if file.role in named_files.ROLES]
        same &= named == [*self._chosen_irradiance(), *self._aerosol_files(earlier.products)]
        kept = all(self._store.exists(file.key) for file in earlier.companions)
        return earlier if same and kept else None

    def _chosen_irradiance(self) -> list[StoredFile]:
        if (path := self._settings.irradiance) is None:
            return []
        if not path.is_file():
            raise SettingsError(f"irradiance: ingest has no file {text_name(path)}")
        return [named_files.pin(self._store, named_files.CHOSEN_IRRADIANCE, path, self._scratch)]

    def _aerosol_files(self, products: Sequence[Product]) -> list[StoredFile]:
        if "aai" not in products:
            return []
        return named_files.pin_aerosol_files(self._store, self._settings, self._scratch)

    def _pair(self, description: Description, first_look: bool) -> list[StoredFile] | NotYet:
        ingest, chosen = self._settings.ingest, self._chosen_irradiance()
        found = find_companions(self._store, description, ingest)
        waited_s = (now() - self._ticket.received).total_seconds()
        if not chosen and (left_s := wait_left_s(description, found, waited_s, ingest)):
            return NotYet(left_s)
        # What was sent together with the granule may be just behind it in the queue.
        if first_look and missing(description, found) and self._job_store.unfinished_ids()[1:]:
            return NotYet(0)
        return [*chosen, *(file for _, file in found.files())]

    def _store_blocks(
        self, needed: NeededRanges, instrument: str, request: Request, settings: Settings
    ) -> _Stored:
        from plumewatch_shared.pipeline.state_keys import plan_state

        blocks = _split(needed, instrument, request, settings, self._scratch)
        keys = [block_key(self._ticket, number) for number in range(len(blocks.paths))]
        with ThreadPoolExecutor(_STORED_AT_ONCE) as pool:
            list(pool.map(partial(move_to_store, self._store), keys, blocks.paths))
        start = blocks.start.astype("datetime64[us]").item()
        return _Stored(
            blocks.identity.instrument,
            blocks.identity.simulated,
            start.replace(tzinfo=UTC) if isinstance(start, datetime) else None,
            retrieved_from(infrared=blocks.infrared),
            tuple(plan_state(self._store, blocks.identity, blocks.start, blocks.positions)),
        )

    def _store_results(self, request: Request, description: Description) -> _Stored:
        """Level 2 needs no retrieval: it is one block, whose results are there at once."""
        from plumewatch_ingest.reading import read_products
        from plumewatch_shared.formats.result_file import encode_result

        products = read_products(request)
        names = tuple(name for name in PRODUCTS if name in products)
        for name in names:
            self._store.put(result_key(self._ticket, name, 0), encode_result(products[name]))
        simulated = bool(products[names[0]].attrs["simulated"])
        return _Stored(description.instrument, simulated, description.start, names, (BlockPlan(),))

    def _store_work(
        self, needed: NeededRanges, companions: Sequence[StoredFile], settings: Settings
    ) -> Manifest:
        pinned = {
            file: readable_file(self._store, file.key, self._scratch / f"companion-{number}")
            for number, file in enumerate(companions)
        }
        file = Received(self._path, self._ticket.granule, self._ticket.file_name)
        remarks: list[str] = []
        request = _request(file, settings, self._scratch, pinned, remarks)
        description = self._describe()[0]
        with patience.for_reading(self._path, *pinned.values()):
            if description.role == Role.COLUMNS:
                stored = self._store_results(request, description)
            else:
                stored = self._store_blocks(needed, description.instrument, request, settings)
        return Manifest(
            granule=self._ticket.granule,
            revision=self._ticket.attempt,
            settings=pinned_settings(self._settings),
            companions=(*companions, *self._aerosol_files(stored.products)),
            remarks=tuple(remarks),
            **vars(stored),
        )

    def _keep_winds(self) -> None:
        """Winds are stored unpacked, so that the alert service can read a part of them."""
        from plumewatch_ingest import formats, packing
        from plumewatch_shared.model.wind_slices import WindSource
        from plumewatch_shared.pipeline.stored_winds import add_winds

        ticket, largest_gb = self._ticket, self._settings.ingest.largest_unpacked_gb
        with packing.unpacked(self._path, formats.is_known, largest_gb, self._scratch) as members:
            if members[1:]:
                raise InputError("the archive holds several files of winds; unpack it first")
            if members[0] != self._path:
                self._store.put_file(input_key(ticket.granule), members[0])
            add_winds(self._store, ticket.granule, WindSource(members[0], ticket.file_name))

    def read(self, needed: NeededRanges) -> Manifest | Outcome | NotYet:
        self._job_store.start(self._ticket)
        if manifest := self._job_store.read(self._ticket, Manifest) or self._manifest_to_repeat():
            self._store_work(needed, manifest.companions, manifest.settings_in_force())
            return self._job_store.write_once(self._ticket, manifest)
        description, first_look = self._describe()
        if description.role == Role.WINDS:
            self._keep_winds()
            return Outcome(remarks=("kept as winds, for the alerts of their times",))
        if not description.is_granule:
            add_companion(self._store, self._ticket, description, self._path)
            kind = f"{description.role} file of {description.instrument}"
            return Outcome(remarks=(f"kept as {kind}, for the granules that need it",))
        check_not_future(description.start)
        if isinstance(companions := self._pair(description, first_look), NotYet):
            return companions
        manifest = self._store_work(needed, companions, self._settings)
        return self._job_store.write_once(self._ticket, manifest)


def read_input(
    needed: NeededRanges, task: Task, settings: Settings, scratch: Path
) -> Manifest | Outcome | NotYet:
    """A granule's manifest, which is stored after its blocks; or a companion file's outcome."""
    return _Reading(task, settings, scratch).read(needed)
