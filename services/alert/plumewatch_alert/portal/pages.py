"""The page itself and its fixed files."""

import gzip
import hashlib
import json
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}


def router(tables: Mapping[str, Callable[[], Any]]) -> APIRouter:
    """``/`` and ``/portal/static``, where `tables` are served as JSON beside the packaged files."""
    routes = APIRouter(include_in_schema=False)
    leaflet = files("xstatic.pkg.leaflet") / "data"
    packaged = {file.name: file for file in (files(__package__) / "static").iterdir()}
    modules = [name for name in packaged if name.endswith(".js")]
    packaged |= {name: leaflet / name for name in ("leaflet.js", "leaflet.css")}

    @cache
    def packed(name: str) -> tuple[bytes, str]:
        if name in tables:
            content = json.dumps(tables[name](), separators=(",", ":")).encode()
        else:
            content = packaged[name].read_bytes()
        return gzip.compress(content, 1), f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'

    @routes.get("/portal/static/{name}")
    def fixed_file(request: Request, name: str) -> Response:
        media_type = _MEDIA_TYPES.get(PurePath(name).suffix)
        if not media_type or name not in packaged.keys() | tables.keys():
            raise HTTPException(404, "the portal has no such file")
        content, tag = packed(name)
        headers = {
            "Content-Security-Policy": POLICY,
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-cache",
            "Vary": "Accept-Encoding",
            "ETag": tag,
        }
        if tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(content, 200, headers | {"Content-Encoding": "gzip"}, media_type)
        return Response(gzip.decompress(content), 200, headers, media_type)

    @routes.api_route("/", methods=["GET", "HEAD"])
    def page(request: Request) -> Response:
        answer = fixed_file(request, "index.html")
        answer.headers["Link"] = ", ".join(  # so that no module waits for the one that imports it
            f"<portal/static/{name}>; rel=modulepreload" for name in modules
        )
        return answer

    return routes
