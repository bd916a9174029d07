"""The open bucket of TROPOMI level 2. Its keys have no footprint, so the Data Space is searched."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from plumewatch_ingest.download.products import RemoteProduct
from plumewatch_ingest.download.providers.base import Provider
from plumewatch_ingest.download.query import Query
from plumewatch_ingest.download.remote import SENTINEL_NAME, Location, RemoteFile
from plumewatch_ingest.download.web import Account, Web
from plumewatch_shared.settings.feeds import FeedsSettings


class TropomiBucket:
    """See `base.Provider`. With an account, the Data Space stands in for a missing file."""

    title = "Open TROPOMI bucket"
    account: Account | None = None
    products: Collection[str] = ("tropomi-l2", "tropomi-aerosol")

    def __init__(self, web: Web, settings: FeedsSettings, catalogue: Provider) -> None:
        self._web, self._url, self._catalogue = web, settings.tropomi_bucket_url, catalogue

    def search(self, product: RemoteProduct, query: Query) -> Iterator[RemoteFile]:
        """See `base.Provider`."""
        for file in self._catalogue.search(product, query):
            if parts := SENTINEL_NAME.fullmatch(file.name):
                day = "/".join((parts["start"][:4], parts["start"][4:6], parts["start"][6:8]))
                name = f"{file.name.rpartition('.')[0]}.nc"
                here = Location(f"{self._url}/{parts['mode']}/{parts['type']}/{day}/{name}")
                others = (one for one in file.locations if one.account and one.account.is_set)
                yield replace(file, name=name, locations=(here, *others))
            else:
                yield file

    def check(self) -> None:
        """List one key."""
        url = f"{self._url}/?list-type=2&prefix=NRTI/&max-keys=1"
        self._web.read(url, lambda content, _: content.index(b"<ListBucketResult"))
