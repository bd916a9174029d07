"""``POST /v1/retrieve``: a product for whoever asks, with nothing stored."""

import json
from contextlib import AsyncExitStack
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import Response

from plumewatch_shared.errors import InputError
from plumewatch_shared.pipeline.block_step import Retrieval
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.problems import Capacity
from plumewatch_shared.serving.retrieval import ReadBlocks, retrieve_on_demand, spectra_model
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.uploads import (
    FILE_FORM,
    MULTIPART,
    media_type,
    receive_body,
    receive_file,
)
from plumewatch_shared.serving.web import SpooledResponse
from plumewatch_shared.settings.loading import checked_settings

JSON = "application/json"
NETCDF = "application/x-netcdf"
Method = Annotated[str | None, Query(max_length=40, description="for ultraviolet SO2")]
Heights = Annotated[
    str | None, Query(max_length=200, description="assumed heights in km, such as 2.5,6,15")
]
ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The product: netCDF for a file, and JSON for JSON.",
        "content": {JSON: {"schema": {"type": "object"}}, NETCDF: {}},
    }
}


def request_body(retrieval: Retrieval) -> dict[str, Any]:
    """The OpenAPI description of what the route takes, with an example that runs."""
    example = json.loads(retrieval.example.read_bytes())
    as_json = {"schema": spectra_model(retrieval).model_json_schema(), "example": example}
    return {"requestBody": {"required": True, "content": {JSON: as_json, MULTIPART: FILE_FORM}}}


def router(runtime: Runtime, retrieval: Retrieval, read_blocks: ReadBlocks) -> APIRouter:
    """The route of one retrieval service."""
    routes, limits = APIRouter(tags=["on demand"]), runtime.settings.service
    capacity = Capacity(limits.max_on_demand, "retrievals on demand")

    @routes.post(
        "/v1/retrieve",
        response_class=Response,
        responses=ANSWERS,
        openapi_extra=request_body(retrieval),
    )
    async def retrieve(request: Request, method: Method = None, heights: Heights = None) -> Any:
        """Retrieve now, and store nothing. Send spectra as JSON, or a level-1 file as `file`."""
        changes = {"method": method, "heights": heights}
        chosen = checked_settings({name: value for name, value in changes.items() if value})
        settings = runtime.settings.model_copy(
            update={name: getattr(chosen, name) for name in chosen.model_fields_set}
        )
        if media_type(request) not in (JSON, MULTIPART):
            raise HTTPException(415, f"send {JSON}, or a file as {MULTIPART}")
        as_json = media_type(request) == JSON
        async with AsyncExitStack() as held:
            scratch = await held.enter_async_context(runtime.scratch())
            with capacity:
                if as_json:
                    body = await receive_body(request, scratch, limits.max_json_mb)
                else:
                    body = await receive_file(request, scratch, limits.max_upload_mb)
                arguments = retrieval, read_blocks, body, as_json, settings
                try:
                    with metrics.STAGE_SECONDS.labels("on_demand").time():
                        answer = await runtime.children.call(
                            limits.retrieval_time_limit_s, retrieve_on_demand, *arguments
                        )
                except InputError as error:
                    raise InputError(error.cause, None if as_json else body.file_name) from None
            if as_json:
                return SpooledResponse(answer, held, media_type=JSON)
            name = f"{retrieval.product}.nc"
            return SpooledResponse(answer, held, media_type=NETCDF, filename=name)

    return routes
