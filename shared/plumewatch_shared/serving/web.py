"""The HTTP base of every service: health, metrics, offline API pages, and who may write."""

import asyncio
import hmac
import ipaddress
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, RedirectResponse
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.problems import RESPONSES, RETRY_LATER, answer_with_problems, problem
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.version import __version__

_READING = ("GET", "HEAD", "OPTIONS")
_OTHER_SITE = "a page of another site may not write here; if it is yours, set service.public_url"


def _is_own(origin: str, host: str | None, own_names: set[str | None]) -> bool:
    """Any site can point its name at loopback, so matching the Host header is not enough."""
    try:
        parts = urlsplit(origin)
        if parts.hostname and parts.hostname in own_names:
            return parts.netloc == host
        return parts.netloc == host and bool(ipaddress.ip_address(parts.hostname or ""))
    except ValueError:
        return False


class _Gate:
    """Refuses a write before its body is read, on every route, and counts the answers."""

    def __init__(self, app: ASGIApp, token: str, own_names: set[str | None]) -> None:
        self._app, self._token, self._own_names = app, token.encode(), own_names

    def _refusal(self, headers: Headers) -> Response | None:
        if self._token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode("latin-1"), self._token)
            if matches and scheme.lower() == "bearer":
                return None
            detail = "this needs the API token, as 'Authorization: Bearer TOKEN'"
            if given.strip() and scheme.lower() == "bearer":
                detail = "the API token is wrong"
            return problem(401, detail, {"WWW-Authenticate": "Bearer"})
        # Without a token, any page in the operator's browser could post a form to loopback.
        origin = headers.get("origin")
        if origin is not None and not _is_own(origin, headers.get("host"), self._own_names):
            return problem(403, _OTHER_SITE)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                metrics.REQUESTS.labels(f"{message['status'] // 100}xx").inc()
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        writes = scope["type"] == "http" and scope["method"] not in _READING
        refusal = self._refusal(Headers(scope=scope)) if writes else None
        await (refusal or self._app)(scope, receive, counted)


class SpooledResponse(FileResponse):
    """A temporary file. `held` is released however the response ends."""

    def __init__(self, path: Path, held: AsyncExitStack, **details: Any) -> None:
        super().__init__(path, **details)
        self._held = held.pop_all()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Send the file."""
        async with self._held:
            await super().__call__(scope, receive, send)


def _describe_token(app: FastAPI) -> None:
    """Give the API page its Authorize button."""
    undescribed = app.openapi

    def described() -> dict[str, Any]:
        document = undescribed()
        scheme = {"token": {"type": "http", "scheme": "bearer"}}
        document.setdefault("components", {})["securitySchemes"] = scheme
        for operations in document["paths"].values():
            for method, operation in operations.items():
                if method.upper() not in _READING:
                    operation["security"] = [{"token": []}]
        return document

    app.openapi = described  # type: ignore[method-assign]


def bare_app(title: str, description: str, settings: Settings) -> FastAPI:
    """An app with problem documents, the token check and ``/docs``, but no bus or store."""
    app: FastAPI = FastAPIOffline(
        title=title,
        description=f"{description} Plumewatch is not an official advisory.",
        version=__version__,
        redoc_url=None,
        responses=RESPONSES,
        swagger_ui_parameters={"validatorUrl": None},
    )
    token = settings.api_token.get_secret_value() if settings.api_token else ""
    urls = settings.service.public_url, settings.notify.portal_url
    own_names = {"localhost", settings.service.host, *(urlsplit(u).hostname for u in urls if u)}
    app.add_middleware(_Gate, token=token, own_names=own_names)
    answer_with_problems(app)
    if token:
        _describe_token(app)
    return app


def service_app(runtime: Runtime, description: str) -> FastAPI:
    """The app of a service, to which it adds its own routes."""
    app = bare_app(f"Plumewatch {runtime.name}", description, runtime.settings)

    @app.get("/healthz", tags=["operation"])
    async def alive() -> dict[str, str]:
        """The process answers."""
        return {"status": "alive", "service": runtime.name, "version": __version__}

    @app.get("/readyz", tags=["operation"])
    async def ready() -> JSONResponse:
        """The service can do its work now. Otherwise 503, with what is wrong with each part."""
        problems = await runtime.problems()
        parts = {part: cause or "ok" for part, cause in problems.items()}
        if causes := [cause for cause in problems.values() if cause]:
            return problem(503, "; ".join(causes), RETRY_LATER, parts=parts)
        return JSONResponse({"status": "ready", "parts": parts})

    @app.get("/metrics", tags=["operation"], response_class=PlainTextResponse)
    async def measurements() -> Response:
        """For Prometheus."""
        await runtime.problems()
        return Response(
            await asyncio.to_thread(generate_latest), media_type=CONTENT_TYPE_PLAIN_0_0_4
        )

    return app


def open_on_docs(app: FastAPI) -> None:
    """Lead a browser from ``/`` to the API page, unless an earlier route has that path."""

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("docs")
