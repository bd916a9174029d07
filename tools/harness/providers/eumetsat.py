"""The EUMETSAT Data Store. Pages have the shape of a recorded reply; the rest follows eumdac."""

from datetime import datetime
from typing import Any

from tools.harness.providers.holdings import Holding, Tokens, has_password, stamp
from tools.harness.providers.host import Host, Reply, Request, file_reply, json_reply

_PAGE_SIZE = 2


def too_many_requests(until_s: float) -> Reply:
    """Its own kind of 429, which says until when in milliseconds since 1970."""
    message = {"reason": "Traffic limit exceeded", "retryAfter": round(until_s * 1000)}
    return json_reply({"message": message}, 429)


def _feature(file: Holding) -> dict[str, Any]:
    properties = {
        "date": f"{stamp(file.start)}/{stamp(file.end)}",
        "updated": stamp(file.published),
        "productInformation": {"size": len(file.content) // 1024},
        "extraInformation": {"md5": file.md5} if file.has_checksum else {},
    }
    return {"type": "Feature", "id": file.name, "properties": properties}


class Eumetsat:
    """One host does it all."""

    def __init__(self) -> None:
        self.files: list[Holding] = []
        self.tokens, self.api = Tokens(), Host(self._answer)

    def _search(self, values: dict[str, str]) -> Reply:
        start, end = (datetime.fromisoformat(values[key]) for key in ("dtstart", "dtend"))
        found = [file for file in self.files if file.collection == values["pi"]]
        found = [file for file in found if file.start <= end and file.end >= start]
        if box := values.get("bbox"):
            west, south, east, north = map(float, box.split(","))
            found = [file for file in found if file.touches((west, south, east, north))]
        if since := values.get("publication"):
            found = [file for file in found if file.published >= datetime.fromisoformat(since[1:])]
        page = found[int(values["si"]) :][: min(int(values["c"]), _PAGE_SIZE)]
        return json_reply({"totalResults": len(found), "features": list(map(_feature, page))})

    def _answer(self, request: Request) -> Reply:
        if request.path == "/data/search-products/1.0.0/os":
            return self._search(request.values)
        if request.path == "/token":
            if not has_password(request) or request.values["grant_type"] != "client_credentials":
                return json_reply({"error": "invalid_client"}, 401)
            return json_reply({"access_token": self.tokens.issue(), "expires_in": 3600})
        if not self.tokens.admit(request):
            return Reply(401)
        paths = {
            f"/data/download/1.0.0/collections/{file.collection}/products/{file.name}": file.content
            for file in self.files
        }
        return file_reply(request, paths.get(request.path))
