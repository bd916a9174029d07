"""The EUMETSAT Data Store: its OpenSearch catalogue, and downloads with a consumer key."""

import json
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode

from plumewatch_ingest.download.errors import FeedError
from plumewatch_ingest.download.products import REMOTE_PRODUCTS, RemoteProduct
from plumewatch_ingest.download.providers.base import MOST_PAGES
from plumewatch_ingest.download.query import Query, in_utc, iso, last_day
from plumewatch_ingest.download.remote import Location, RemoteFile
from plumewatch_ingest.download.web import Account, Web, credential
from plumewatch_shared.settings.feeds import FeedsSettings

_PAGE_SIZE = 500
_STEPS = (
    "register at https://user.eumetsat.int and accept the data's licence there, then copy the key "
    "at https://api.eumetsat.int/api-key to EUMETSAT_CONSUMER_KEY and EUMETSAT_CONSUMER_SECRET"
)


class Eumetsat:
    """See `base.Provider`. A product comes as a zip archive, which the readers take as it is."""

    title = "EUMETSAT Data Store"

    def __init__(self, web: Web, settings: FeedsSettings) -> None:
        self._web, self._url = web, settings.eumetsat_url
        self._collections = settings.eumetsat_collections
        self.products: Collection[str] = self._collections
        key = (
            credential(settings.eumetsat_consumer_key, "EUMETSAT_CONSUMER_KEY"),
            credential(settings.eumetsat_consumer_secret, "EUMETSAT_CONSUMER_SECRET"),
        )
        log_in = partial(
            web.log_in, f"{self._url}/token", {"grant_type": "client_credentials"}, key
        )
        self.account: Account | None = Account(
            self.title, [self._url], _STEPS, log_in if all(key) else None
        )

    def _file(self, product: RemoteProduct, collection: str, feature: Any) -> RemoteFile:
        facts = feature["properties"]
        start, end = map(in_utc, facts["date"].split("/"))
        md5 = facts.get("extraInformation", {}).get("md5")
        path = f"collections/{quote(collection, safe='')}/products/{quote(feature['id'], safe='')}"
        return RemoteFile(
            name=f"{feature['id']}.zip",
            product=product,
            start=start,
            end=end,
            locations=(Location(f"{self._url}/data/download/1.0.0/{path}", self.account),),
            published=in_utc(facts["updated"]),
            size_bytes=1024 * int(facts.get("productInformation", {}).get("size", 0)),
            md5=str(md5) if md5 else None,
        )

    def _page(
        self, product: RemoteProduct, collection: str, query: Query, first: int, count: int
    ) -> tuple[list[RemoteFile], int | None]:
        options = {
            "format": "json",
            "pi": collection,
            "dtstart": iso(query.start),
            "dtend": iso(query.end),
            "bbox": query.box and ",".join(f"{side:g}" for side in query.box),
            "publication": query.published_after and f"[{iso(query.published_after)}",
            "sort": "publicationDate,,1" if query.published_after else "start,time,1",
            "si": first,
            "c": count,
        }

        def parse(content: bytes, _: object) -> tuple[list[RemoteFile], int | None]:
            page = json.loads(content)
            files = [self._file(product, collection, feature) for feature in page["features"]]
            return files, int(page["totalResults"]) if "totalResults" in page else None

        encoded = urlencode({key: value for key, value in options.items() if value is not None})
        return self._web.read(f"{self._url}/data/search-products/1.0.0/os?{encoded}", parse)

    def _search(
        self, product: RemoteProduct, collection: str, query: Query
    ) -> Iterator[RemoteFile]:
        count = 0
        for _ in range(MOST_PAGES):
            files, total = self._page(product, collection, query, count, _PAGE_SIZE)
            yield from files
            count += len(files)
            if not files or (len(files) < _PAGE_SIZE if total is None else count >= total):
                return
        raise FeedError("the catalogue's pages have no end")

    def search(self, product: RemoteProduct, query: Query) -> Iterator[RemoteFile]:
        """See `base.Provider`."""
        for collection in self._collections[product.name]:
            yield from self._search(product, collection, query)

    def check(self) -> None:
        """Ask for one of the last day's files."""
        for collection in self._collections["iasi-l1"][:1]:
            self._page(REMOTE_PRODUCTS["iasi-l1"], collection, last_day(), 0, 1)
