"""The Copernicus Data Space: its OData catalogue of TROPOMI, and downloads with an account."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode

import httpx

from plumewatch_ingest.download.errors import FeedError
from plumewatch_ingest.download.products import REMOTE_PRODUCTS, RemoteProduct
from plumewatch_ingest.download.providers.base import MOST_PAGES
from plumewatch_ingest.download.query import Query, in_utc, iso, last_day
from plumewatch_ingest.download.remote import Location, RemoteFile
from plumewatch_ingest.download.web import Account, Web, credential
from plumewatch_shared.settings.feeds import FeedsSettings

_TYPES = {
    "tropomi-l1": "L1B_RA_BD3",
    "tropomi-irradiance": "L1B_IR_UVN",
    "tropomi-l2": "L2__SO2___",
    "tropomi-aerosol": "L2__AER_AI",
}
_LONGEST_FILE = timedelta(hours=3)  # an orbit takes 101 minutes
_STEPS = (
    "register at https://dataspace.copernicus.eu, without two-factor login, and set CDSE_USERNAME "
    "and CDSE_PASSWORD"
)


def _filter(product: RemoteProduct, query: Query) -> str:
    clauses = [
        "Collection/Name eq 'SENTINEL-5P'",
        "Attributes/OData.CSC.StringAttribute/any(att:att/Name eq 'productType' and "
        f"att/OData.CSC.StringAttribute/Value eq '{_TYPES[product.name]}')",
        f"ContentDate/Start lt {iso(query.end)}",
        f"ContentDate/End gt {iso(query.start)}",
        f"ContentDate/Start gt {iso(query.start - _LONGEST_FILE)}",  # which makes it quick
    ]
    if query.box:
        west, south, east, north = query.box
        corners = (west, south), (east, south), (east, north), (west, north), (west, south)
        ring = ",".join(f"{longitude:g} {latitude:g}" for longitude, latitude in corners)
        clauses.append(f"OData.CSC.Intersects(area=geography'SRID=4326;POLYGON(({ring}))')")
    if query.published_after:
        clauses.append(f"PublicationDate gt {iso(query.published_after)}")
    return " and ".join(clauses)


class DataSpace:
    """See `base.Provider`."""

    title = "Copernicus Data Space"
    products: Collection[str] = _TYPES

    def __init__(self, web: Web, settings: FeedsSettings) -> None:
        self._web, self._settings, self._refresh_token = web, settings, ""
        self._user = {
            "username": credential(settings.dataspace_username, "CDSE_USERNAME"),
            "password": credential(settings.dataspace_password, "CDSE_PASSWORD"),
        }
        own = settings.catalogue_url, settings.dataspace_download_url, settings.dataspace_zipper_url
        log_in = self._log_in if all(self._user.values()) else None
        self.account: Account | None = Account(self.title, own, _STEPS, log_in)

    def _grant(self, kind: str, **proof: str) -> Any:
        url = f"{self._settings.dataspace_login_url}/auth/realms/CDSE/protocol/openid-connect/token"
        form = {"client_id": "cdse-public", "grant_type": kind, **proof}
        reply = self._web.log_in(url, form, None)
        self._refresh_token = reply.get("refresh_token", "")
        return reply

    def _log_in(self) -> Any:
        """Renew if possible: each login with the password opens one of at most 100 sessions."""
        if self._refresh_token:
            with suppress(PermissionError):
                return self._grant("refresh_token", refresh_token=self._refresh_token)
        return self._grant("password", **self._user)

    def _search_url(self, clauses: str, order: str, count: int) -> str:
        options = {"$filter": clauses, "$orderby": f"{order} asc", "$top": count}
        encoded = urlencode(options, quote_via=quote, safe="$")
        return f"{self._settings.catalogue_url}/odata/v1/Products?{encoded}"

    def _file(self, product: RemoteProduct, entry: Any) -> RemoteFile:
        sums = {one.get("Algorithm"): one.get("Value") for one in entry.get("Checksum") or ()}
        size, name = int(entry.get("ContentLength") or 0), str(entry["Name"])
        path = f"/odata/v1/Products({quote(entry['Id'], safe='')})/$value"
        return RemoteFile(
            name=name if name.endswith((".nc", ".zip")) else f"{name}.nc",
            product=product,
            start=in_utc(entry["ContentDate"]["Start"]),
            end=in_utc(entry["ContentDate"]["End"]),
            locations=(Location(self._settings.dataspace_download_url + path, self.account),),
            published=in_utc(entry["PublicationDate"]),
            size_bytes=size,
            size_is_exact=size > 0,
            md5=str(sums["MD5"]) if sums.get("MD5") else None,
        )

    def _page(
        self, product: RemoteProduct, content: bytes, _: object
    ) -> tuple[list[RemoteFile], str]:
        page = json.loads(content)
        files = [self._file(product, entry) for entry in page["value"]]
        if not (link := page.get("@odata.nextLink")):
            return files, ""
        if link.startswith(f"{self._settings.catalogue_url}/"):
            return files, link
        # Behind a mirror, the link names the catalogue's own host. Its query stays untouched.
        query = httpx.URL(link).query.decode()
        return files, f"{self._settings.catalogue_url}/odata/v1/Products?{query}"

    def search(self, product: RemoteProduct, query: Query) -> Iterator[RemoteFile]:
        """See `base.Provider`."""
        order = "PublicationDate" if query.published_after else "ContentDate/Start"
        url = self._search_url(_filter(product, query), order, 1000)
        for _ in range(MOST_PAGES):
            files, url = self._web.read(url, partial(self._page, product))
            yield from files
            if not url:
                return
        raise FeedError("the catalogue's pages have no end")

    def check(self) -> None:
        """Ask for one of the last day's files."""
        product = REMOTE_PRODUCTS["tropomi-l2"]
        url = self._search_url(_filter(product, last_day()), "ContentDate/Start", 1)
        self._web.read(url, partial(self._page, product))
