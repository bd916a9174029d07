"""Every error as an RFC 9457 problem document."""

import errno
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException as AnyHttpException
from starlette.requests import ClientDisconnect

from plumewatch_shared.errors import InputError, PlumewatchError, SettingsError
from plumewatch_shared.serving.faults import cause_of, describe_invalid
from plumewatch_shared.store.base import MissingObjectError

MEDIA_TYPE = "application/problem+json"
RETRY_LATER = {"Retry-After": "5"}
_log = logging.getLogger(__name__)


class Problem(BaseModel):
    """What went wrong. `detail` is for a person."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


# In the OpenAPI document, these stand in for FastAPI's own description of a validation error.
RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"description": text, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for status, text in (
        ("4XX", "The request was refused. After 429, wait for `Retry-After` seconds."),
        ("5XX", "The service cannot do it now. After 503, wait for `Retry-After` seconds."),
    )
}


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any
) -> JSONResponse:
    """A problem document, with `more` as extension members."""
    detail = detail.encode(errors="replace").decode()
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(document.model_dump() | more, status, headers, MEDIA_TYPE)


class Capacity:
    """A context that only so many requests can be in. The next gets 429 at once."""

    def __init__(self, most: int, what: str) -> None:
        self._free, self._refusal = most, f"busy with {most} {what}; try again shortly"

    def __enter__(self) -> None:
        if self._free == 0:
            raise HTTPException(429, self._refusal, RETRY_LATER)
        self._free -= 1

    def __exit__(self, *_: object) -> None:
        self._free += 1


async def _answer(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, AnyHttpException):
        return problem(error.status_code, str(error.detail), error.headers)
    if isinstance(error, RequestValidationError):
        return problem(422, describe_invalid(error.errors()))
    if isinstance(error, InputError | SettingsError):
        return problem(422, str(error))
    if isinstance(error, ClientDisconnect):
        return problem(400, "the request was cut short")
    if isinstance(error, MissingObjectError):
        return problem(404, "the store does not have it, or no longer does")
    if isinstance(error, OSError):
        _log.warning("could not answer a request: %s", cause_of(error))
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        return problem(503, "the disk is full" if full else cause_of(error), RETRY_LATER)
    foreseen = isinstance(error, PlumewatchError)
    return problem(
        500, cause_of(error) if foreseen else "internal error; the service's log has more"
    )


def answer_with_problems(app: FastAPI) -> None:
    """Install the handlers."""
    for kind in (
        *(AnyHttpException, RequestValidationError, ClientDisconnect),
        *(PlumewatchError, MissingObjectError, OSError, Exception),
    ):
        app.add_exception_handler(kind, _answer)
