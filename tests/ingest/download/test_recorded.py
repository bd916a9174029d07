"""The providers' modules on replies that the real services gave."""

import json
from contextlib import closing

import pytest

from plumewatch_ingest.download.products import REMOTE_PRODUCTS
from plumewatch_ingest.download.providers.dataspace import DataSpace
from plumewatch_ingest.download.providers.earthdata import Earthdata
from plumewatch_ingest.download.providers.eumetsat import Eumetsat
from plumewatch_ingest.download.providers.gfs import wanted_spans
from plumewatch_ingest.download.query import last_day
from plumewatch_ingest.download.web import Web
from plumewatch_shared.settings.loading import load_settings
from tools.harness.providers.faults import answer
from tools.harness.providers.host import Reply


@pytest.fixture
def replay(providers, test_data):
    """Searches only: the recorded links lead to the real hosts."""

    def search(provider, host, product, *names):
        for name in names:
            host.fail(answer(Reply(200, (test_data / "real/services" / name).read_bytes())))
        with closing(Web(0)) as web:
            return list(
                provider(web, load_settings().feeds).search(REMOTE_PRODUCTS[product], last_day())
            )

    return search


def test_the_data_space(providers, replay, test_data):
    host, pages = (
        providers.copernicus.catalogue,
        [f"cdse/odata_page_{n}.json" for n in ("first", "last")],
    )
    files = replay(DataSpace, host, "tropomi-l1", *pages)
    assert (len(files), files[0].size_bytes) == (17, 728976)
    assert files[0].md5 == "23383d85c5231487ce13d1c10aeb8e7b"
    link = json.loads((test_data / "real/services" / pages[0]).read_text())["@odata.nextLink"]
    assert host.requests[1].target == link[link.index("/odata") :]


def test_earthdata(providers, replay):
    (file,) = replay(Earthdata, providers.nasa.search, "omi-l2", "nasa/granules_ges_disc.umm.json")
    assert file.name == "3B-HHR.MS.MRG.3IMERG.20190220-S000000-E002959.0000.V06B.HDF5"
    assert (file.size_bytes, file.size_is_exact, file.md5) == (10562588, False, None)
    assert (file.has_plain_name, file.published.year) == (True, 2022)


def test_eumetsat(providers, replay):
    (file,) = replay(Eumetsat, providers.eumetsat.api, "iasi-l1", "eumetsat/search.json")
    assert file.name == "PREmm20201201000000120IMPGS01GL.zip"
    assert (file.md5, file.end.year) == ("ef3ad778470d8206e98b649d9ed4bc4f", 2021)


@pytest.mark.parametrize("name", ["gfs.t00z.pgrb2.0p25.f000", "gfs.20231104.t00z.pgrb2.0p25.f021"])
def test_a_gfs_index_gives_three_fields_on_each_level(test_data, name):
    index = (test_data / f"real/services/winds/{name}.idx").read_bytes()
    spans, lines = wanted_spans(index), [line.split(":") for line in index.decode().splitlines()]
    inside = [line for line in lines if any(first <= int(line[1]) < end for first, end in spans)]
    assert sorted(line[3] for line in inside) == sorted(["HGT", "UGRD", "VGRD"] * 17)
    assert all(line[4].removesuffix(" mb").isdigit() for line in inside)
    assert sum(end - first for first, end in spans) < 0.1 * int(lines[-1][1])
