"""The Copernicus Data Space and the open TROPOMI bucket.

Pages have the shape of recorded OData replies, and the login is the one that cdsetool performs.
"""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from tools.harness.providers.holdings import PASSWORD, USER, Holding, Tokens, stamp
from tools.harness.providers.host import Host, Reply, Request, file_reply, json_reply

_TIMES = {"ContentDate/Start": "start", "ContentDate/End": "end", "PublicationDate": "published"}
_TYPE = (
    r"Attributes/OData\.CSC\.StringAttribute/any\(att:att/Name eq 'productType' and "
    r"att/OData\.CSC\.StringAttribute/Value eq '(\w+)'\)"
)
_AREA = r"OData\.CSC\.Intersects\(area=geography'SRID=4326;POLYGON ?\(\((.*)\)\)'\)"


def _condition(clause: str) -> Callable[[Holding], bool]:
    if clause == "Collection/Name eq 'SENTINEL-5P'":
        return lambda _: True
    if kind := re.fullmatch(_TYPE, clause):
        return lambda file: file.collection == kind[1]
    if area := re.fullmatch(_AREA, clause):
        ring = [tuple(map(float, corner.split())) for corner in area[1].split(",")]
        if ring[0] != ring[-1]:
            raise ValueError("the polygon is not closed")
        x, y = zip(*ring, strict=True)
        return lambda file: file.touches((min(x), min(y), max(x), max(y)))
    name, operator, text = clause.split()
    attribute, time = _TIMES[name], datetime.fromisoformat(text)
    compare = {"lt": time.__gt__, "gt": time.__lt__}[operator]
    return lambda file: compare(getattr(file, attribute))


def _entry(file: Holding) -> dict[str, Any]:
    footprint = None
    if file.bounds:
        west, south, east, north = file.bounds
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        footprint = {"type": "Polygon", "coordinates": [ring]}
    sums = [{"Value": "0" * 64, "Algorithm": "BLAKE3"}, {"Value": file.md5, "Algorithm": "MD5"}]
    return {
        "Id": file.id,
        "Name": file.name,
        "ContentLength": len(file.content) if file.has_checksum else 0,
        "PublicationDate": stamp(file.published),
        "Online": True,
        "Checksum": sums if file.has_checksum else [],
        "ContentDate": {"Start": stamp(file.start), "End": stamp(file.end)},
        "GeoFootprint": footprint,
    }


class Copernicus:
    """A page has at most `page_size` files, so that every search has several."""

    def __init__(self) -> None:
        self.files: list[Holding] = []
        self.tokens, self.page_size = Tokens(), 2
        self.catalogue, self.bucket = Host(self._search), Host(self._open_file)
        self.login, self.download = Host(self._log_in), Host(self._redirect)
        self.zipper = Host(self._file)

    def _search(self, request: Request) -> Reply:
        if request.path != "/odata/v1/Products":
            return json_reply({"detail": "Not Found"}, 404)
        values = request.values
        try:
            conditions = list(map(_condition, re.split(" and (?!att/)", values["$filter"])))
            order = _TIMES[values["$orderby"].removesuffix(" asc")]
            found = [file for file in self.files if all(holds(file) for holds in conditions)]
        except (ValueError, KeyError):
            return json_reply({"detail": "Invalid query"}, 400)
        found.sort(key=lambda file: getattr(file, order))
        first = int(values.get("$skip", 0))
        end = first + min(int(values.get("$top", 20)), self.page_size)
        page: dict[str, Any] = {"value": [_entry(file) for file in found[first:end]]}
        if end < len(found):
            query = urlencode(values | {"$skip": str(end)})
            page["@odata.nextLink"] = f"{self.catalogue.url}{request.path}?{query}"
        return json_reply({"@odata.context": "$metadata#Products", **page})

    def _open_file(self, request: Request) -> Reply:
        if request.values.get("list-type") == "2":
            listing = b"<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>"
            return Reply(200, listing, {"Content-Type": "application/xml"})
        keys = {
            f"/{file.name[4:8]}/{file.collection}/{file.start:%Y/%m/%d}/{file.name}": file.content
            for file in self.files
            if file.in_bucket and file.collection.startswith("L2")
        }
        return file_reply(request, keys.get(request.path))

    def _log_in(self, request: Request) -> Reply:
        if request.path != "/auth/realms/CDSE/protocol/openid-connect/token":
            return Reply(404)
        proofs = (
            {"grant_type": "password", "username": USER, "password": PASSWORD},
            {"grant_type": "refresh_token", "refresh_token": "stand-in-refresh"},
        )
        if request.values not in [{"client_id": "cdse-public", **proof} for proof in proofs]:
            return json_reply({"error": "invalid_grant", "echo": request.values}, 401)
        token = {"access_token": self.tokens.issue(), "expires_in": 600}
        return json_reply(token | {"refresh_token": "stand-in-refresh", "refresh_expires_in": 3600})

    def _redirect(self, request: Request) -> Reply:
        if not self.tokens.admit(request):
            return json_reply({"detail": "Expired signature!"}, 401)
        return Reply(301, headers={"Location": self.zipper.url + request.target})

    def _file(self, request: Request) -> Reply:
        if not self.tokens.admit(request):
            return json_reply({"detail": "Expired signature!"}, 401)
        paths = {f"/odata/v1/Products({file.id})/$value": file.content for file in self.files}
        return file_reply(request, paths.get(request.path))
