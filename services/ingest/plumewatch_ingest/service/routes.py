"""The ingest API."""

import asyncio
import re
import time
from contextlib import nullcontext, suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel, Field

from plumewatch_ingest.service.intake import Intake
from plumewatch_ingest.service.recent import recent_ids
from plumewatch_ingest.service.status import GranuleStatus, granule_status
from plumewatch_shared.pipeline.job_store import input_key
from plumewatch_shared.pipeline.records import GRANULE_ID_PATTERN, Outcome
from plumewatch_shared.serving.problems import Capacity
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.uploads import FILE_FORM, MULTIPART, receive_file

_Id = Annotated[str, Path(alias="id")]
_Listed = Literal["failed", "unfinished", "done"]
_Wait = Annotated[bool, Query(description="answer when the granule is `done` or `failed`")]
_Reprocess = Annotated[bool, Query(description="process known content again, as a new version")]
_ACCEPTING: dict[str, Any] = {
    "status_code": 202,
    "response_description": "Accepted. It will end `done` or `failed`, whatever happens next.",
    "responses": {200: {"model": GranuleStatus, "description": "Finished, after `wait=true`."}},
}


class GranulePage(BaseModel):
    """Granules in the order of their ids; those that are `done`, newest first."""

    granules: list[GranuleStatus]
    total: int
    next: str | None = Field(description="the value of `after` for the next page")


class _Granules:
    def __init__(self, runtime: Runtime, intake: Intake) -> None:
        self._runtime, self._intake, self._limits = runtime, intake, runtime.settings.service
        self._uploads = Capacity(self._limits.max_uploads, "uploads")
        self._waiting = Capacity(self._limits.max_waiting, "requests that wait")
        self._alert_url = (self._limits.public_url or self._limits.url_of("alert")).rstrip("/")

    async def status(self, granule: _Id) -> GranuleStatus:
        """The state of a granule, and links to its products."""
        job_store, url = self._runtime.job_store, self._alert_url
        valid = re.fullmatch(GRANULE_ID_PATTERN, granule)
        if valid and (found := await asyncio.to_thread(granule_status, job_store, granule, url)):
            return found
        raise HTTPException(404, "no granule has this id")

    async def _answer(self, granule: str, wait: bool, response: Response) -> GranuleStatus:
        started, status = time.monotonic(), await self.status(granule)
        while wait and not status.finished and not self._runtime.stopping.is_set():
            if (waited_s := time.monotonic() - started) > self._limits.max_wait_s:
                break
            await self._runtime.pause(min(0.2 + waited_s / 20, 2))
            with suppress(OSError):  # the granule is accepted, and the store may come back
                status = await self.status(granule)
        response.status_code = 200 if wait and status.finished else 202
        response.headers["Location"] = f"/v1/granules/{granule}"
        return status

    async def upload(
        self,
        request: Request,
        response: Response,
        wait: _Wait = False,
        reprocess: _Reprocess = False,
    ) -> GranuleStatus:
        """Send a level-1 file. The same content has the same id, and is processed once."""
        with self._waiting if wait else nullcontext():
            with self._uploads:
                await self._intake.check_room()
                await self._intake.expect(float(request.headers.get("content-length", 0)))
                async with self._runtime.scratch() as scratch:
                    file = await receive_file(request, scratch, self._limits.max_upload_mb)
                    granule = await self._intake.accept(file, reprocess=reprocess)
            return await self._answer(granule, wait, response)

    async def _again(
        self, granule: str, wait: bool, response: Response, *, reprocess: bool
    ) -> GranuleStatus:
        with self._waiting if wait else nullcontext():
            status = await self.status(granule)
            if status.state == "done" and not reprocess:
                raise HTTPException(409, "the granule has not failed; reprocess it instead")
            if status.finished:
                if not await asyncio.to_thread(self._runtime.store.exists, input_key(granule)):
                    raise HTTPException(410, "its file is no longer kept; upload it again")
                await self._intake.check_room()
                await self._intake.again(granule, reprocess=reprocess)
            return await self._answer(granule, wait, response)

    async def retry(self, granule: _Id, response: Response, wait: _Wait = False) -> GranuleStatus:
        """Try a failed granule again, from the file that was kept."""
        return await self._again(granule, wait, response, reprocess=False)

    async def reprocess(
        self, granule: _Id, response: Response, wait: _Wait = False
    ) -> GranuleStatus:
        """Make a new version of the products, with today's settings and background."""
        return await self._again(granule, wait, response, reprocess=True)

    async def clear(self, granule: _Id) -> GranuleStatus:
        """Take a failed granule off the list of failures. It can still be retried."""
        await self.status(granule)
        if not await self._intake.clear(granule):
            raise HTTPException(409, "the granule has not failed")
        return await self.status(granule)

    def _ids(self, state: _Listed, after: str) -> tuple[list[str], list[str]]:
        """All in that state, and those of them that come after a granule."""
        job_store = self._runtime.job_store
        if state == "done":
            # An attempt keeps its mark for a moment after its outcome is written.
            busy = (one for one in job_store.unfinished() if not job_store.read(one, Outcome))
            others = {*job_store.failed(), *(ticket.granule for ticket in busy)}
            ids = [granule for granule in recent_ids(job_store.store) if granule not in others]
            return ids, ids[ids.index(after) + 1 :] if after in ids else ids
        ids = job_store.failed() if state == "failed" else job_store.unfinished_ids()
        return ids, [granule for granule in ids if granule > after]

    async def granules(
        self,
        state: _Listed = "failed",
        limit: Annotated[int, Query(ge=1, le=200)] = 50,
        after: Annotated[str, Query(max_length=16)] = "",
    ) -> GranulePage:
        """The granules that have failed, are `queued` or `processing`, or were `done` last."""
        job_store = self._runtime.job_store
        (ids, rest), page = await asyncio.to_thread(self._ids, state, after), []
        for granule in rest[:limit]:
            status = await asyncio.to_thread(granule_status, job_store, granule, self._alert_url)
            if status and state == (status.state if status.finished else "unfinished"):
                page.append(status)
        following = rest[limit - 1] if len(rest) > limit else None
        return GranulePage(granules=page, total=len(ids), next=following)


def router(runtime: Runtime, intake: Intake) -> APIRouter:
    """The routes under ``/v1/granules``."""
    routes, granules = (
        APIRouter(prefix="/v1/granules", tags=["granules"]),
        _Granules(runtime, intake),
    )
    form = {"requestBody": {"required": True, "content": {MULTIPART: FILE_FORM}}}
    routes.post("", openapi_extra=form, **_ACCEPTING)(granules.upload)
    routes.get("")(granules.granules)
    routes.get("/{id}")(granules.status)
    routes.post("/{id}/retry", **_ACCEPTING)(granules.retry)
    routes.post("/{id}/reprocess", **_ACCEPTING)(granules.reprocess)
    routes.post("/{id}/clear")(granules.clear)
    return routes
