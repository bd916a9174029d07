"""NASA Earthdata. Pages have the shape of recorded replies, and the login is earthaccess's."""

from datetime import datetime
from typing import Any
from urllib.parse import quote

from tools.harness.providers.holdings import Holding, Tokens, has_password, stamp
from tools.harness.providers.host import Host, Reply, Request, file_reply, json_reply

_PAGE_SIZE = 2


class Nasa:
    """The archive redirects to a signed address, which refuses a token, as S3 does."""

    def __init__(self) -> None:
        self.files: list[Holding] = []
        self.tokens = Tokens()
        self.search, self.login = Host(self._search), Host(self._log_in)
        self.archive, self.signed = Host(self._redirect), Host(self._file)

    def _item(self, file: Holding) -> dict[str, Any]:
        size = {"Name": "Not provided", "Size": len(file.content) / 2**20, "SizeUnit": "MB"}
        period = {"BeginningDateTime": stamp(file.start), "EndingDateTime": stamp(file.end)}
        links = [
            {"URL": f"s3://protected/{file.name}", "Type": "GET DATA VIA DIRECT ACCESS"},
            {"URL": f"{self.archive.url}/data/{quote(file.name)}", "Type": "GET DATA"},
        ]
        return {
            "meta": {"revision-date": stamp(file.published)},
            "umm": {
                "RelatedUrls": links,
                "TemporalExtent": {"RangeDateTime": period},
                "DataGranule": {"ArchiveAndDistributionInformation": [size]},
            },
        }

    def _search(self, request: Request) -> Reply:
        if request.path != "/search/granules.umm_json":
            return Reply(404)
        if "Authorization" in request.headers and not self.tokens.admit(request):
            return json_reply({"errors": ["Token does not exist"]}, 401)
        values = request.values
        name = "/".join(filter(None, (values["short_name"], values.get("version"))))
        start, end = map(datetime.fromisoformat, values["temporal[]"].split(","))
        found = [
            f for f in self.files if f.collection == name and f.start <= end and f.end >= start
        ]
        if box := values.get("bounding_box"):
            west, south, east, north = map(float, box.split(","))
            found = [file for file in found if file.touches((west, south, east, north))]
        if since := values.get("updated_since"):
            found = [file for file in found if file.published >= datetime.fromisoformat(since)]
        first = int(request.headers.get("CMR-Search-After", "[0]").strip("[]"))
        items = list(map(self._item, found[first:][: min(int(values["page_size"]), _PAGE_SIZE)]))
        after = {"CMR-Search-After": f"[{first + len(items)}]"} if items else {}
        return json_reply({"hits": len(found), "took": 1, "items": items}, 200, **after)

    def _log_in(self, request: Request) -> Reply:
        if request.path != "/api/users/find_or_create_token" or not has_password(request):
            return json_reply({"error": "invalid_credentials"}, 401)
        return json_reply({"access_token": self.tokens.issue(), "token_type": "Bearer"})

    def _redirect(self, request: Request) -> Reply:
        if not self.tokens.admit(request):
            return Reply(401)
        signed = f"{self.signed.url}{request.target}?Signature=stand-in-signature"
        return Reply(303, headers={"Location": signed})

    def _file(self, request: Request) -> Reply:
        if "Authorization" in request.headers:
            return Reply(400)
        paths = {f"/data/{file.name}": file.content for file in self.files}
        return file_reply(request, paths.get(request.path))
