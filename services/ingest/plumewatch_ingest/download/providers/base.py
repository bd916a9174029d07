"""What a provider of satellite files has to offer."""

from collections.abc import Collection, Iterator
from typing import Protocol

from plumewatch_ingest.download.products import RemoteProduct
from plumewatch_ingest.download.query import Query
from plumewatch_ingest.download.remote import RemoteFile
from plumewatch_ingest.download.web import Account

MOST_PAGES = 200  # far beyond what any catalogue allows


class Checkable(Protocol):
    """A service. `account` is None if it needs none."""

    title: str
    account: Account | None

    def check(self) -> None:
        """One small request that needs no account. A fault raises `FeedError`."""


class Provider(Checkable, Protocol):
    """Searching needs no account; downloading takes that of each file's location."""

    products: Collection[str]

    def search(self, product: RemoteProduct, query: Query) -> Iterator[RemoteFile]:
        """Every version of every file that fits, from all pages. A fault raises `FeedError`."""
