"""All the providers at once.

with StandIns() as providers, System(folder, **providers.settings()) as system:
    providers.copernicus.files.append(sentinel_file("L2__SO2___", content, start))
    providers.copernicus.bucket.fail(faults.cut(1000))
"""

import json
import selectors
import threading
from typing import Any, Self

from tools.harness.providers.copernicus import Copernicus
from tools.harness.providers.eumetsat import Eumetsat
from tools.harness.providers.holdings import PASSWORD, USER
from tools.harness.providers.host import Host
from tools.harness.providers.nasa import Nasa
from tools.harness.providers.noaa import Noaa

ACCOUNTS = {
    "feeds__dataspace_username": USER,
    "feeds__dataspace_password": PASSWORD,
    "feeds__earthdata_username": USER,
    "feeds__earthdata_password": PASSWORD,
    "feeds__eumetsat_consumer_key": USER,
    "feeds__eumetsat_consumer_secret": PASSWORD,
}


class StandIns:
    """They answer within a ``with`` block. Afterwards their ports are closed."""

    def __init__(self) -> None:
        self.copernicus, self.nasa = Copernicus(), Nasa()
        self.eumetsat, self.noaa = Eumetsat(), Noaa()
        providers = self.copernicus, self.nasa, self.eumetsat, self.noaa
        self.hosts = [one for p in providers for one in vars(p).values() if isinstance(one, Host)]
        self._stop, self._thread = (
            threading.Event(),
            threading.Thread(target=self._serve, daemon=True),
        )

    def _serve(self) -> None:
        with selectors.DefaultSelector() as selector:
            for host in self.hosts:
                selector.register(host, selectors.EVENT_READ, host)
            while not self._stop.is_set():
                for key, _ in selector.select(0.05):
                    key.data.handle_request()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for host in self.hosts:
            host.server_close()

    def settings(self) -> dict[str, Any]:
        """For `System` and `command`: every address there is, and no account."""
        values = {
            "catalogue_url": self.copernicus.catalogue.url,
            "tropomi_bucket_url": self.copernicus.bucket.url,
            "gfs_url": self.noaa.bucket.url,
            "dataspace_login_url": self.copernicus.login.url,
            "dataspace_download_url": self.copernicus.download.url,
            "dataspace_zipper_url": self.copernicus.zipper.url,
            "earthdata_search_url": self.nasa.search.url,
            "earthdata_login_url": self.nasa.login.url,
            "earthdata_download_urls": json.dumps([self.nasa.archive.url]),
            "eumetsat_url": self.eumetsat.api.url,
            "retry_pause_s": 0.01,
        }
        return {f"feeds__{key}": value for key, value in values.items()}
