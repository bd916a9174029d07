"""Where each granule stands. The store is the truth; the bus only says where to look.

====================================  =======================================================
``inputs/<granule>``                  the file as it was received
``granules/<granule>/<attempt>/``     ``ticket.json``, ``manifest.json`` and ``outcome.json``
``work/<granule>-<attempt>/``         blocks and their results, until there is an outcome
``unfinished/<granule>-<attempt>``    the ticket again, until there is an outcome
``failed/<granule>``                  there while the latest attempt has failed, until cleared
====================================  =======================================================
"""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from plumewatch_shared.model.products import Product
from plumewatch_shared.pipeline.records import (
    Attempt,
    Failure,
    Manifest,
    Outcome,
    Record,
    Task,
    Ticket,
)
from plumewatch_shared.store.base import MissingObjectError, Store

_R = TypeVar("_R", bound=Record)
# Stored names: they stay as they are if a class is renamed.
_RECORD_FILES: dict[type[Record], str] = {
    Ticket: "ticket.json",
    Manifest: "manifest.json",
    Outcome: "outcome.json",
}
_log = logging.getLogger(__name__)


def input_key(granule: str) -> str:
    """The file as it was received."""
    return f"inputs/{granule}"


def block_key(attempt: Attempt, block: int) -> str:
    """A block's spectra."""
    return f"work/{attempt.name}/blocks/{block:04}"


def result_key(attempt: Attempt, product: Product, block: int) -> str:
    """A block's part of a product."""
    return f"work/{attempt.name}/results/{product}-{block:04}"


def _failure_key(attempt: Attempt, product: Product, block: int) -> str:
    return f"{result_key(attempt, product, block)}.failed"


def _record_key(attempt: Attempt, kind: type[Record]) -> str:
    return f"granules/{attempt.granule}/{attempt.attempt:04}/{_RECORD_FILES[kind]}"


@dataclass
class Progress:
    """The blocks of one product: those without a result yet, and those that will have none."""

    missing: list[int] = field(default_factory=list)
    failed: list[int] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        """Whether every block has its result."""
        return not (self.missing or self.failed)

    @property
    def settled(self) -> bool:
        """Whether there is nothing left to wait for."""
        return bool(self.failed) or not self.missing


class JobStore:
    """Every method can be repeated, and a crash within one leaves a state that is recovered."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def _read(self, key: str, kind: type[_R]) -> _R | None:
        try:
            return kind.model_validate_json(self.store.get(key))
        except MissingObjectError:
            return None

    def _sound_ticket(self, key: str) -> Ticket | None:
        """One damaged record must not keep all the others from being recovered."""
        try:
            return self._read(key, Ticket)
        except ValueError:
            _log.error("%s is damaged or from a later version, and is passed over", key)
            return None

    def read(self, attempt: Attempt, kind: type[_R]) -> _R | None:
        """An attempt's `Ticket`, `Manifest` or `Outcome`, if it has one."""
        return self._read(_record_key(attempt, kind), kind)

    def write_once(self, attempt: Attempt, record: _R) -> _R:
        """Store a record unless the attempt has one of its kind. Gives the one that stands."""
        if standing := self.read(attempt, type(record)):
            return standing
        self.store.put(_record_key(attempt, type(record)), record.encode())
        return record

    def latest(self, granule: str) -> Ticket | None:
        """The ticket of a granule's newest attempt."""
        keys = self.store.keys(f"granules/{granule}/")
        tickets = [key for key in keys if key.endswith("/ticket.json")]
        return self._read(tickets[-1], Ticket) if tickets else None

    def open(self, ticket: Ticket) -> None:
        """Begin an attempt. From the first write on, recovery will see it through."""
        self.store.put(f"unfinished/{ticket.name}", ticket.encode())
        self.write_once(ticket, ticket)
        if ticket.attempt > 1:
            self.store.delete(f"failed/{ticket.granule}")

    def unfinished_ids(self) -> list[str]:
        """The granules that are queued or in hand."""
        names = (key.rpartition("/")[2] for key in self.store.keys("unfinished/"))
        return sorted({name.partition("-")[0] for name in names})

    def unfinished(self) -> Iterator[Ticket]:
        """The attempts that have no outcome, or were interrupted while they were closed."""
        for key in self.store.keys("unfinished/"):
            if ticket := self._sound_ticket(key):
                yield ticket

    def reopen_forgotten(self) -> int:
        """Mark as unfinished, and count, the attempts that have neither that mark nor an outcome.

        A restored backup has such attempts.
        """
        marked, keys = set(self.store.keys("unfinished/")), set(self.store.keys("granules/"))
        folders = (key.removesuffix("ticket.json") for key in keys if key.endswith("/ticket.json"))
        reopened = 0
        for folder in (folder for folder in folders if f"{folder}outcome.json" not in keys):
            ticket = self._sound_ticket(f"{folder}ticket.json")
            if ticket and f"unfinished/{ticket.name}" not in marked:
                self.store.put(f"unfinished/{ticket.name}", ticket.encode())
                reopened += 1
        return reopened

    def already_split(self, attempt: Attempt) -> Manifest | None:
        """The manifest, if the blocks that lack a result are there. A restored backup has none."""
        if (manifest := self.read(attempt, Manifest)) is None:
            return None
        products = self.progress(attempt, manifest).values()
        wanted = {block_key(attempt, block) for blocks in products for block in blocks.missing}
        return manifest if wanted <= set(self.store.keys(f"work/{attempt.name}/blocks/")) else None

    def failed(self) -> list[str]:
        """The granules that wait for a person."""
        return [key.rpartition("/")[2] for key in self.store.keys("failed/")]

    def awaits_a_person(self, granule: str) -> bool:
        """Whether it is among the `failed`."""
        return self.store.exists(f"failed/{granule}")

    def clear_failure(self, granule: str) -> None:
        """A person has seen the failure, and wants nothing done. Its outcome stays."""
        self.store.delete(f"failed/{granule}")

    def start(self, attempt: Attempt) -> None:
        """Note that the file is being read."""
        self.store.put(f"work/{attempt.name}/started", b"started")

    def started(self, attempt: Attempt) -> bool:
        """Whether the attempt has left the queue."""
        return self.store.exists(f"work/{attempt.name}/started")

    def progress(self, attempt: Attempt, manifest: Manifest) -> dict[Product, Progress]:
        """For each product. A result outweighs a failure of the same block."""
        keys = set(self.store.keys(f"work/{attempt.name}/results/"))
        products = {product: Progress() for product in manifest.products}
        for product, progress in products.items():
            for block in range(len(manifest.blocks)):
                if result_key(attempt, product, block) not in keys:
                    failed = _failure_key(attempt, product, block) in keys
                    (progress.failed if failed else progress.missing).append(block)
        return products

    def fail_block(self, task: Task, failure: Failure) -> None:
        """Note that a block will have no result."""
        assert task.product is not None
        assert task.block is not None
        self.store.put(_failure_key(task, task.product, task.block), failure.encode())

    def failure(self, attempt: Attempt, product: Product, block: int) -> Failure:
        """Why a block that `progress` lists as failed has no result."""
        return Failure.model_validate_json(self.store.get(_failure_key(attempt, product, block)))

    def publish_early(self, attempt: Attempt, outcome: Outcome) -> None:
        """Note what went out ahead of the aerosol index."""
        self.store.put(f"work/{attempt.name}/early.json", outcome.encode())

    def early(self, attempt: Attempt) -> Outcome | None:
        """What went out ahead of the aerosol index."""
        return self._read(f"work/{attempt.name}/early.json", Outcome)

    def finish(self, attempt: Attempt, outcome: Outcome) -> None:
        """End an attempt."""
        if outcome.error is not None and not self.read(attempt, Outcome):
            self.store.put(f"failed/{attempt.granule}", attempt.name.encode())
        if self.write_once(attempt, outcome).error is None:
            self.store.delete(f"failed/{attempt.granule}")
        self._tidy(attempt)

    def finished(self, attempt: Attempt) -> bool:
        """Whether the attempt has ended. If so, what a late worker left behind is removed."""
        if ended := self.store.exists(_record_key(attempt, Outcome)):
            self._tidy(attempt)
        return ended

    def _tidy(self, attempt: Attempt) -> None:
        for key in self.store.keys(f"work/{attempt.name}/"):
            self.store.delete(key)
        self.store.delete(f"unfinished/{attempt.name}")


def plain_file_name(name: str) -> str:
    """A sender's name for a file, as one short line of text. It is shown, and is never a path."""
    last = re.split(r"[/\\]", name)[-1]
    return "".join(letter if letter.isprintable() else "?" for letter in last)[:200] or "unnamed"
