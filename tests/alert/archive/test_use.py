"""The commands and the routes."""

import io
import shutil
from contextlib import closing

import numpy as np
import pytest
import xarray as xr
from fastapi import FastAPI
from fastapi.testclient import TestClient
from matplotlib.image import imread

from plumewatch_alert.api.archive import router
from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from tests.alert.archive.holdings import mass_kt, put_products, shelve, so2_of
from tests.app.batch.test_run import assert_follows_cf
from tests.support import scenery


@pytest.fixture(scope="module")
def client(run):
    store, app = FolderStore(run.out), FastAPI()
    with closing(AlertIndex(store, None, Settings())) as alert_index:
        app.include_router(router(Archive(store, alert_index, Settings())))
        yield TestClient(app, base_url="http://testserver/v1/archive")


def shares(png):
    """Of the middle of a map: grey, white, and the dark blue of a thick plume."""
    picture = imread(io.BytesIO(png))
    height, width = picture.shape[:2]
    middle = picture[height // 5 : -height // 5, width // 6 : -width // 4]
    red, green, blue = np.moveaxis(middle[..., :3], -1, 0)
    grey = (red == green) & (green == blue)
    return (
        np.mean(grey & (abs(red - 0.77) < 0.01)),
        np.mean(grey & (red == 1)),
        np.mean(blue - red > 0.4),
    )


def test_a_monthly_grid_follows_cf_and_has_the_mass(run, command, tmp_path):
    command("grid", run.out, "--month", "2008-08", "--grid", "1x1.25", "-o", tmp_path / "month.nc")
    assert_follows_cf(tmp_path / "month.nc", tmp_path)
    grid = xr.load_dataset(tmp_path / "month.nc")
    assert mass_kt(grid) == pytest.approx(run.pixels_kt, rel=0.01)
    assert grid["so2_vertical_column"].shape == (3, 1, 180, 288)
    assert [str(edge)[:10] for edge in grid["time_bounds"].values[0]] == [
        "2008-08-01",
        "2008-09-01",
    ]
    assert (grid.attrs["simulated"], grid.attrs["granules"]) == (1, 3)


def test_maps_show_plume_clean_and_unobserved(run, command, tmp_path):
    flags = ("--day", "2008-08-08", "--region=-179,50,-175,55", "--boxes")
    command("map", run.out, *flags, "-o", tmp_path)
    assert len(list(tmp_path.iterdir())) == 2
    grey, white, blue = shares((tmp_path / "so2-2008-08-08-box-50N180W.png").read_bytes())
    assert min(grey, white) > 0.05
    assert blue > 0.005


def test_the_latest_day_is_the_default(run, command, tmp_path):
    printed = command("map", run.out, "--region", "italy", "--layer", "aerosol", "-o", tmp_path)
    assert "aerosol-2008-08-09-italy.png" in printed
    grey, white, _ = shares((tmp_path / "aerosol-2008-08-09-italy.png").read_bytes())
    assert grey > 0.9 > 0.01 > white  # that day has no aerosol product


def test_a_run_into_the_same_folder_replaces_the_sums(run, command, tmp_path):
    out = shutil.copytree(run.out, tmp_path / "out")
    flags = ("series", out, "--region", "italy", "--start", "2008-08-09")
    before = command(*flags)
    product = run.granules["c" * 16]["so2"].copy(deep=True)
    product["so2_column"].values[:] = 7
    put_products(FolderStore(out), "c" * 16, {"so2": product})
    assert ",7.0,7.0," not in before
    assert ",7.0,7.0," in command(*flags)


def test_the_listing_is_by_day_instrument_and_volcano(run, command):
    assert command("archive", run.out).count("granule") == 3
    listed = command("archive", run.out, "--volcano", "kasatochi")
    assert (listed.count("Kasatochi"), "2008-08-09" in listed) == (len(run.alerts), False)
    assert "nothing" in command("archive", run.out, "--instrument", "OMI")


@pytest.mark.parametrize("index", ["in use", "lost"])
def test_a_running_system_is_read_with_or_without_its_index(archive, command, tmp_path, index):
    key = shelve(archive, so2=so2_of(scenery.grid((0, 0), 4, 4), 3.0)) + "/so2.nc"
    data = tmp_path if index == "in use" else tmp_path / "copy"
    if index == "lost":
        shutil.copytree(tmp_path / "store", data / "store")
    assert ",3.0,3.0," in command("series", "--data", data, "--region", "world")
    assert (data / "index.sqlite").exists() == (index == "in use")
    FolderStore(data / "store").put(key, b"damaged")
    flags = ("--region", "world", "--grid", "2")
    assert "unreadable granules: 1" in command("series", "--data", data, *flags, status=1)


def test_the_wrong_folder_is_explained(command, tmp_path):
    assert "--data DIR" in command("archive", tmp_path, status=1)
    assert "no store" in command("archive", "--data", tmp_path, status=1)


def test_routes_list_the_archive(client, run):
    assert client.get("/days").json() == ["2008-08-08", "2008-08-09"]
    assert client.get("/days?volcano=Kasatochi").json() == ["2008-08-08"]
    day = client.get("/days/2008-08-08?volcano=311130").json()
    assert (len(day["granules"]), len(day["alerts"])) == (2, len(run.alerts))
    assert (-180, 50) in {(box["west"], box["south"]) for box in day["boxes"]}
    assert client.get("/regions").json()["aleutians"] == [165, 45, -140, 65]


def test_routes_give_grids_maps_and_series(client, run, tmp_path):
    truth_kt = pytest.approx(run.pixels_kt, rel=2e-3)
    (tmp_path / "day.nc").write_bytes(client.get("/grids/2008-08-08.nc?region=aleutians").content)
    assert mass_kt(xr.load_dataset(tmp_path / "day.nc")) == truth_kt
    query = "region=aleutians&start=2008-08&end=2008-08&max_cloud_fraction=0.2"
    assert [row["so2_mass_kt"] for row in client.get(f"/series?{query}").json()] == [truth_kt, None]
    assert len(client.get(f"/series.csv?{query}").text.splitlines()) == 3
    assert shares(client.get("/maps/2008-08.png").content)[0] > 0.8
    box = client.get("/maps/2008-08-08/box.png?west=175&south=50&layer=aerosol")
    assert box.headers["content-type"] == "image/png"


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/grids/2001-01-01.nc", 404),
        ("/grids/2008-08-08.nc?simulated=false", 404),
        ("/grids/yesterday.nc", 422),
        ("/maps/2008-08-08.png?region=atlantis", 422),
        ("/maps/2008-08-08.png?max_cloud_fraction=0.25", 422),
        ("/maps/2008-08-08/box.png?west=0&south=0", 404),
        ("/days/9999-12-31", 422),
        ("/series?region=world&start=2008-01&end=2010-01", 422),
        ("/series?region=world&start=2008-02&end=2008-01", 422),
    ],
)
def test_routes_refuse_with_a_cause(client, path, status):
    answer = client.get(path)
    assert (answer.status_code, type(answer.json()["detail"])) == (status, str)
