"""Taking each new file from a source, once."""

import asyncio
import hashlib
import json
import logging
from pathlib import Path, PurePosixPath

from prometheus_client import Gauge

from plumewatch_ingest.file_names import may_be_data
from plumewatch_ingest.service.intake import BacklogFullError, Intake
from plumewatch_ingest.service.sources import Bucket, Inbox, Source
from plumewatch_shared.errors import InputError
from plumewatch_shared.pipeline.job_store import plain_file_name
from plumewatch_shared.serving.faults import cause_of
from plumewatch_shared.serving.logs import GRANULE
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.spooled import HashingWriter, Received
from plumewatch_shared.store.opening import open_bucket

_PATIENCE_S = 60.0
UNTAKEN = Gauge(
    "plumewatch_untaken_files", "Files that cannot be read, or are too large.", ["source"]
)
_log = logging.getLogger(__name__)


class Watcher:
    """What has been taken is noted in the store, so a restart reads nothing twice."""

    def __init__(self, runtime: Runtime, intake: Intake, source: Source) -> None:
        self._runtime, self._intake, self._source = runtime, intake, source
        self._taken: set[tuple[str, str]] = set()
        self._complaints: dict[tuple[str, str], str] = {}
        UNTAKEN.labels(source.name).set_function(lambda: len(self._complaints))

    def _copy(self, name: str, tag: str, path: Path) -> Received | None:
        most_mb = self._runtime.settings.service.max_upload_mb
        with path.open("wb") as stream:
            writer = HashingWriter(stream)

            def write(piece: bytes) -> None:
                if stream.tell() + len(piece) > most_mb * 1e6:
                    raise InputError(f"it is larger than the limit of {most_mb:g} MB")
                if self._runtime.stopping.is_set():
                    raise InterruptedError("the service is stopping")
                writer.write(piece)

            whole = self._source.copy(name, tag, write)
        return Received(path, writer.id, plain_file_name(name)) if whole else None

    async def _take(self, name: str, tag: str) -> bool:
        store = self._runtime.store
        digest = hashlib.sha256(json.dumps([name, tag]).encode()).hexdigest()[:32]
        key = f"taken/{self._source.name}/{digest[:2]}/{digest}"
        if await asyncio.to_thread(store.exists, key):
            return True
        await self._intake.check_room()
        async with self._runtime.scratch() as scratch:
            if not (file := await asyncio.to_thread(self._copy, name, tag, scratch / "input")):
                return False
            granule = await self._intake.accept(file)
        await asyncio.to_thread(store.put, key, granule.encode())
        return True

    async def _files(self) -> dict[str, str]:
        """While the source cannot be listed, or does not answer, the service is not ready."""
        name, ailments = self._source.name, self._runtime.ailments
        listing = asyncio.ensure_future(asyncio.to_thread(self._source.files))
        if not (await asyncio.wait([listing], timeout=_PATIENCE_S))[0]:
            ailments[name] = f"the {name} does not answer"
        try:
            files = await listing
        except Exception as error:
            ailments[name] = f"the {name} cannot be read: {cause_of(error)}"
            raise
        ailments[name] = None
        return files

    async def look(self) -> None:
        """Take what is new. A file that cannot be taken does not hold up the others."""
        files = (await self._files()).items()
        self._taken &= set(files)
        self._complaints = {file: text for file, text in self._complaints.items() if file in files}
        for file in sorted(
            file for file in files - self._taken if may_be_data(PurePosixPath(file[0]))
        ):
            try:
                if self._runtime.stopping.is_set():
                    return
                if await self._take(*file):
                    self._taken.add(file)
                    self._complaints.pop(file, None)
            except BacklogFullError:
                raise
            except Exception as error:
                if self._complaints.get(file) != cause_of(error):
                    self._complaints[file] = cause_of(error)
                    _log.error("%s: %s: %s", self._source.name, file[0], cause_of(error))
                if isinstance(error, InputError):
                    self._taken.add(file)
                elif (await self._runtime.problems())["store"]:
                    return
            finally:
                GRANULE.set(None)


def watch(runtime: Runtime, intake: Intake) -> None:
    """Watch the sources that the settings name."""
    settings = runtime.settings.service
    if settings.inbox is not None:
        inbox = Watcher(runtime, intake, Inbox(settings.inbox, settings.inbox_settle_s))
        runtime.repeat("watching the inbox", min(settings.inbox_settle_s, 1), inbox.look)
    if settings.watches_bucket:
        name = settings.watch_bucket or settings.s3_bucket
        prefix = (settings.watch_prefix or "").lstrip("/")
        bucket = Bucket(open_bucket(settings, name), prefix, own=name == settings.s3_bucket)
        watcher = Watcher(runtime, intake, bucket)
        runtime.repeat("watching the bucket", settings.watch_interval_s, watcher.look)
