"""NASA Earthdata: the Common Metadata Repository's search, and downloads with a token."""

import json
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any
from urllib.parse import urlencode

import httpx

from plumewatch_ingest.download.errors import FeedError
from plumewatch_ingest.download.products import REMOTE_PRODUCTS, RemoteProduct
from plumewatch_ingest.download.providers.base import MOST_PAGES
from plumewatch_ingest.download.query import Query, in_utc, iso, last_day
from plumewatch_ingest.download.remote import Location, RemoteFile
from plumewatch_ingest.download.web import Account, Web, credential
from plumewatch_shared.settings.feeds import FeedsSettings

_NEXT_PAGE = "CMR-Search-After"
_PAGE_SIZE = 500
_UNIT_BYTES = {"KB": 2**10, "MB": 2**20, "GB": 2**30}
_STEPS = (
    "register at https://urs.earthdata.nasa.gov, approve the GES DISC application in your profile, "
    "and set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD"
)


class Earthdata:
    """See `base.Provider`."""

    title = "NASA Earthdata"

    def __init__(self, web: Web, settings: FeedsSettings) -> None:
        self._web, self._settings = web, settings
        self.products: Collection[str] = settings.earthdata_collections
        self._token = credential(settings.earthdata_token, "EARTHDATA_TOKEN")
        self._user = (
            credential(settings.earthdata_username, "EARTHDATA_USERNAME"),
            credential(settings.earthdata_password, "EARTHDATA_PASSWORD"),
        )
        own = *settings.earthdata_download_urls, settings.earthdata_search_url
        log_in = self._log_in if self._token or all(self._user) else None
        self.account: Account | None = Account(self.title, own, _STEPS, log_in)

    def _log_in(self) -> Any:
        """A password outlasts a token that was set, so it comes first."""
        if not all(self._user):
            return {"access_token": self._token}
        url = f"{self._settings.earthdata_login_url}/api/users/find_or_create_token"
        return self._web.log_in(url, {}, self._user)

    def _search_url(self, collection: str, query: Query, count: int) -> str:
        name, _, version = collection.partition("/")
        options = {
            "short_name": name,
            "version": version,
            "temporal[]": f"{iso(query.start)},{iso(query.end)}",
            "bounding_box": query.box and ",".join(f"{side:g}" for side in query.box),
            "updated_since": query.published_after and iso(query.published_after),
            "sort_key": "start_date",
            "page_size": count,
        }
        encoded = urlencode({key: value for key, value in options.items() if value})
        return f"{self._settings.earthdata_search_url}/search/granules.umm_json?{encoded}"

    def _file(self, product: RemoteProduct, item: Any) -> RemoteFile | None:
        granule = item["umm"]
        urls = [one["URL"] for one in granule.get("RelatedUrls", ()) if one["Type"] == "GET DATA"]
        if not urls:
            return None
        name = httpx.URL(urls[0]).path.rpartition("/")[2]
        parts = granule.get("DataGranule", {}).get("ArchiveAndDistributionInformation") or [{}]
        part = next((one for one in parts if one.get("Name") == name), parts[0])
        checksum, exact = part.get("Checksum", {}), int(part.get("SizeInBytes", 0))
        period = granule["TemporalExtent"]["RangeDateTime"]
        return RemoteFile(
            name=name,
            product=product,
            start=in_utc(period["BeginningDateTime"]),
            end=in_utc(period.get("EndingDateTime") or period["BeginningDateTime"]),
            locations=(Location(urls[0], self.account),),
            published=in_utc(item["meta"]["revision-date"]),
            size_bytes=exact or int(part.get("Size", 0) * _UNIT_BYTES.get(part.get("SizeUnit"), 0)),
            size_is_exact=exact > 0,
            md5=str(checksum["Value"]) if checksum.get("Algorithm") == "MD5" else None,
        )

    def _page(
        self, product: RemoteProduct, content: bytes, headers: httpx.Headers
    ) -> tuple[list[RemoteFile | None], int, str | None]:
        page = json.loads(content)
        files = [self._file(product, item) for item in page["items"]]
        return files, int(page["hits"]), headers.get(_NEXT_PAGE)

    def _search(self, product: RemoteProduct, url: str) -> Iterator[RemoteFile]:
        count = 0
        after: str | None = None
        for _ in range(MOST_PAGES):
            headers = {_NEXT_PAGE: after} if after else {}
            files, hits, after = self._web.read(url, partial(self._page, product), headers)
            yield from filter(None, files)
            count += len(files)
            if not (files and after and count < hits):
                return
        raise FeedError("the catalogue's pages have no end")

    def search(self, product: RemoteProduct, query: Query) -> Iterator[RemoteFile]:
        """See `base.Provider`."""
        for collection in self._settings.earthdata_collections[product.name]:
            yield from self._search(product, self._search_url(collection, query, _PAGE_SIZE))

    def check(self) -> None:
        """Ask for one of the last day's files. The search refuses a token that is no good."""
        url = self._search_url("OMSO2", last_day(), 1)
        self._web.read(url, partial(self._page, REMOTE_PRODUCTS["omi-l2"]), account=self.account)
