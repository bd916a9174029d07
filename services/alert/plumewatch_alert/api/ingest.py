"""Ingest's granule routes at the portal's own origin, so that a page needs no other."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Request, Response

from plumewatch_shared.pipeline.records import GRANULE_ID_PATTERN
from plumewatch_shared.serving.relay import Relay
from plumewatch_shared.serving.uploads import FILE_FORM, MULTIPART

_Id = Annotated[str, Path(alias="id", pattern=GRANULE_ID_PATTERN)]


def router(relay: Relay) -> APIRouter:
    """``/v1/ingest/granules...`` is ingest's ``/v1/granules...``, query included."""
    routes = APIRouter(prefix="/v1/ingest/granules", tags=["passed on to ingest"])
    form = {"requestBody": {"required": True, "content": {MULTIPART: FILE_FORM}}}

    @routes.post("", status_code=202, openapi_extra=form)
    async def upload(request: Request) -> Response:
        """Send a level-1 file."""
        return await relay.forward(request, "ingest", "/v1/granules")

    @routes.get("")
    async def granules(
        request: Request, state: Literal["failed", "unfinished", "done"] = "failed"
    ) -> Response:
        """The granules that have failed, are unfinished, or were done last."""
        return await relay.forward(request, "ingest", "/v1/granules")

    @routes.get("/{id}")
    async def status(request: Request, granule: _Id) -> Response:
        """The state of a granule."""
        return await relay.forward(request, "ingest", f"/v1/granules/{granule}")

    @routes.post("/{id}/clear")
    async def clear(request: Request, granule: _Id) -> Response:
        """Take a failed granule off the list of failures."""
        return await relay.forward(request, "ingest", f"/v1/granules/{granule}/clear")

    @routes.post("/{id}/{action}", status_code=202)
    async def again(
        request: Request, granule: _Id, action: Literal["retry", "reprocess"]
    ) -> Response:
        """Process a granule again."""
        return await relay.forward(request, "ingest", f"/v1/granules/{granule}/{action}")

    return routes
