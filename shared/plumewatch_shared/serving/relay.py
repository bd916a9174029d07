"""Passing a request on to another service, in both directions as a stream."""

import httpx
from fastapi import HTTPException, Request
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from plumewatch_shared.serving.problems import RETRY_LATER
from plumewatch_shared.serving.uploads import limited_body
from plumewatch_shared.settings.service import ServiceSettings

_ASKED = ("authorization", "content-type", "content-length", "accept")
_ANSWERED = ("content-type", "content-length", "content-disposition", "retry-after")


class _Relayed(StreamingResponse):
    def __init__(self, answer: httpx.Response) -> None:
        headers = {name: answer.headers[name] for name in _ANSWERED if name in answer.headers}
        super().__init__(answer.aiter_raw(), answer.status_code, headers)
        self._answer = answer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            await self._answer.aclose()


class Relay:
    """Where a request goes is fixed by the settings, never by the request."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        patience_s = max(settings.max_wait_s, settings.retrieval_time_limit_s) + 60
        self._client = httpx.AsyncClient(
            timeout=httpx.Timeout(patience_s, connect=5, pool=1),
            # A new connection for each request finds the replicas that exist now.
            limits=httpx.Limits(max_connections=settings.max_waiting, max_keepalive_connections=0),
            trust_env=False,
        )

    async def forward(self, request: Request, service: str, path: str) -> StreamingResponse:
        """The answer of `service` at `path` to this request."""
        body = limited_body(request, self._settings.max_upload_mb)
        onward = self._client.build_request(
            request.method,
            self._settings.url_of(service) + path,
            params=tuple(request.query_params.multi_items()),
            headers=[pair for pair in request.headers.raw if pair[0].decode() in _ASKED],
            content=None if request.method == "GET" else body,
        )
        try:
            return _Relayed(await self._client.send(onward, stream=True))
        except httpx.TransportError:
            detail = f"the {service} service does not answer"
            raise HTTPException(503, detail, RETRY_LATER) from None
