"""The providers' replies, for the fuzzing. A damaged link is never followed to any socket."""

from contextlib import closing
from functools import partial
from unittest.mock import patch

import httpx

from plumewatch_ingest.download.products import REMOTE_PRODUCTS
from plumewatch_ingest.download.providers.dataspace import DataSpace
from plumewatch_ingest.download.providers.earthdata import Earthdata
from plumewatch_ingest.download.providers.eumetsat import Eumetsat
from plumewatch_ingest.download.providers.gfs import Gfs
from plumewatch_ingest.download.query import last_day
from plumewatch_ingest.download.web import Web
from plumewatch_shared.settings.feeds import FeedsSettings
from tests.ingest.download.offers import offer, offer_named
from tools.harness.providers.stand_ins import StandIns

GFS_INDEX = "".join(
    f"{number}:{1000 * number}:d=2025091500:{name}:{level} mb:3 hour fcst:\n"
    for number, (level, name) in enumerate(
        ((level, name) for level in (300, 500, 850) for name in ("HGT", "TMP", "UGRD", "VGRD")), 1
    )
)
# Name: the provider's class, a product of its, and the stand-in's host that lists it.
_CATALOGUES = {
    "dataspace": (DataSpace, "tropomi-l2", lambda all_: all_.copernicus.catalogue),
    "earthdata": (Earthdata, "omi-l2", lambda all_: all_.nasa.search),
    "eumetsat": (Eumetsat, "iasi-l1", lambda all_: all_.eumetsat.api),
}


def catalogue(name):
    """A stand-in's reply to a search, and a function that searches with a file as the reply."""
    make, product, host_of = _CATALOGUES[name]
    replies = []

    def keep(request, usual):
        replies.append(usual(request))
        return replies[-1]

    def search(web):
        with closing(web):
            return list(make(web, settings).search(REMOTE_PRODUCTS[product], last_day()))

    with StandIns() as providers:
        given = providers.settings().items()
        settings = FeedsSettings(
            **{k.removeprefix("feeds__"): v for k, v in given if k.endswith("_url")}
        )
        offer(providers.copernicus)
        offer_named(providers.nasa, "OMI-Aura_L2-OMSO2.he5", "OMSO2")
        offer_named(providers.eumetsat, "IASI_xxx_1C", settings.eumetsat_collections["iasi-l1"][0])
        host_of(providers).fail(keep, 20)
        assert search(Web(0))

    return replies[0].body.decode(), partial(_answered_with, search)


def _answered_with(ask, path):
    """The first few requests get the file, and the rest 404, all without a connection."""
    left = [path.read_bytes()] * 4
    transport = httpx.MockTransport(
        lambda _: httpx.Response(200, content=left.pop()) if left else httpx.Response(404)
    )
    with patch.object(httpx, "Client", partial(httpx.Client, transport=transport, trust_env=False)):
        ask(Web(0))


def read_gfs_index(path):
    _answered_with(lambda web: Gfs(web, FeedsSettings(gfs_url="http://127.0.0.1")).check(), path)
