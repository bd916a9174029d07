"""What the page is given, for products whose content is known."""

import io
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from fastapi.testclient import TestClient
from PIL import Image

from plumewatch_alert.portal.viewer import viewer
from plumewatch_shared.formats.products import PIXEL, yes_no_field
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.settings.root import Settings
from tests.alert.portal.results import add_granule, ultraviolet
from tests.alert.portal.visit import mercator_points
from tests.support.scenery import ETNA, KASATOCHI, OPEN_OCEAN, clusters, grid

UNOBSERVED, CLEAN, PINK = "00000000", "ffffffb4", "cc79a7ff"
FROM_20_DU, FROM_50_DU = "1f7eb7ff", "2354a3ff"
THICKEST = 52.08, -179.9  # 300 km west of Kasatochi


def colour(client, layer, place, zoom=6, **query):
    (column, x), (row, y) = (divmod(int(each), 256) for each in mercator_points(*place, zoom))
    answer = client.get(f"/portal/tiles/{layer}/{zoom}/{column}/{row}.png", params=query)
    picture = Image.open(io.BytesIO(answer.raise_for_status().content))
    return bytes(picture.convert("RGBA").getpixel((x, y))).hex()


def reading(client, layer, place, **query):
    query |= {"latitude": place[0], "longitude": place[1]}
    return client.get(f"/portal/readings/{layer}", params=query).raise_for_status().json()


def scene(client, **query):
    return client.get("/portal/scene", params=query).raise_for_status().json()


@contextmanager
def viewing(out, *granules):
    for products in granules:
        add_granule(out, **products)
    with viewer(out, Settings()) as app, TestClient(app) as client:
        yield client


def even(name, time, column_du, place=OPEN_OCEAN, simulated=True, **layout):
    """A swath with one value all over."""
    so2 = grid(place, **{"lines": 8, "rows": 8} | layout, time=time, granule=name).so2()
    so2["so2_column"].values[:] = column_du
    return {"so2": so2.assign_attrs(simulated=np.int8(simulated))}


@pytest.mark.parametrize("zoom", [2, 3, 4, 7, 11])
def test_a_plume_is_drawn_on_both_sides_of_the_antimeridian(client, zoom):
    assert colour(client, "so2", (52.08, -179.99), zoom) == FROM_50_DU
    assert colour(client, "so2", (52.08, 179.99), zoom) == FROM_50_DU
    assert colour(client, "aerosol", (48, -172), zoom) == CLEAN
    assert colour(client, "so2", (30, -172), zoom) == UNOBSERVED


def test_each_layer_shows_its_own_variable(client):
    expected = {
        "so2-2.5km": "21318dff",  # from 100 DU
        "so2-15km": FROM_50_DU,
        "slant": FROM_50_DU,  # twice the column, on a scale of twice the steps
        "height": "3b518bff",
        "cloud": "e1f3a9ff",
        "reflectivity": "1a7d40ff",
        "aerosol": "cc4c02ff",
        "iasi": FROM_20_DU,
        "iasi-13km": FROM_20_DU,
        "so2-9km": UNOBSERVED,
    }
    assert {layer: colour(client, layer, (52.08, -179.3)) for layer in expected} == expected
    assert colour(client, "height", (48, -172)) == CLEAN
    listed = [layer["id"] for layer in scene(client)["layers"]]
    assert set(listed) >= expected.keys() - {"so2-9km"} | {"so2", "so2-6km", "ash"}


def test_a_reading_has_the_values_of_the_file(client, results):
    found = reading(client, "so2", THICKEST)
    so2, aai = (
        xr.load_dataset(results / f"second/{kind}.nc").isel({name: found[name] for name in PIXEL})
        for kind in ("so2", "aai")
    )
    assert (float(so2.latitude), float(so2.longitude)) == pytest.approx(THICKEST, abs=0.31)
    values = {each["layer"]: (each["value"], each["precision"]) for each in found["values"]}
    assert values["slant"] == (float(so2.so2_slant_column), 0.5)
    assert values["so2-6km"][0] == float(so2.so2_vertical_column.sel(plume_height=6))
    assert values["aerosol"][0] == float(aai.residue)
    assert (found["time"], found["simulated"]) == ("2008-08-08T21:30:00Z", True)
    assert reading(client, "so2", (30, -172)) is None


def test_days_and_means_take_their_own_granules(client):
    assert scene(client)["granules"] == 3
    assert scene(client, instrument="IASI")["products"] == [["IASI", "iasi"]]
    assert scene(client, period="2008-08-06")["layers"] == []
    assert colour(client, "so2", THICKEST, period="2008-08-07") == FROM_20_DU
    assert colour(client, "so2", THICKEST, period="2008-08-06") == UNOBSERVED
    assert colour(client, "so2", THICKEST, period="2008-08-08", mean=True) == FROM_50_DU
    means = [
        reading(client, "so2", THICKEST, period=period, mean=True)["values"]
        for period in ("2008-08-07", "2008-08-08", "2008-08")
    ]
    first, second, month = (values[0]["value"] for values in means)
    assert month == pytest.approx((first + second) / 2, rel=1e-3)
    assert means[2][1]["value"] == pytest.approx(2, rel=0.05)
    for layer in scene(client, period="2008-08")["layers"]:
        assert colour(client, layer["id"], THICKEST, period="2008-08") not in (CLEAN, UNOBSERVED)


def test_the_first_layer_has_the_so2_of_every_instrument(tmp_path):
    """Each is blind somewhere: one at night, and the other, which came later, to a low plume."""
    night, low = (replace(clusters(at), time="2021-03-04T12:00") for at in (KASATOCHI, OPEN_OCEAN))
    granules = (
        even("day", "2021-03-04T10:00", 30),
        {"iasi": replace(night, granule="night").iasi(night.fan(80, 600, 270))},
        {"iasi": replace(low, granule="clean").iasi(low.fan(0, 600))},
    )
    with viewing(tmp_path, *granules) as client:
        assert scene(client)["layers"][0]["id"] == "all"
        for query in ({}, {"period": "2021-03-04", "mean": True}):
            assert colour(client, "all", OPEN_OCEAN, **query) == FROM_20_DU
            assert colour(client, "all", (52.08, -179.3), **query) == FROM_50_DU
        assert reading(client, "all", (52.08, -179.3), zoom=3)["instrument"] == "IASI"
        assert reading(client, "all", OPEN_OCEAN, zoom=3)["granule"] == "day"
        assert scene(client, instrument="IASI")["layers"][0]["id"] == "iasi"


def test_an_archived_day_lists_events_as_they_were_on_that_day(client):
    def listed(period):
        events = client.get("/portal/events", params={"period": period}).json()["events"]
        return [(event["volcano"], event["end"][:10], event["so2_mass_kt"]) for event in events]

    swath = grid(KASATOCHI, 40, 40)
    first, second = (pytest.approx(swath.mass_kt(swath.fan(du, 600, 270)), 0.1) for du in (30, 80))
    assert listed("2008-08-07") == [("Kasatochi", "2008-08-07", first)]
    assert listed("2008-08")[0] == ("Kasatochi", "2008-08-08", second)
    assert listed("2008-08-06") == []


def test_the_list_of_events_keeps_a_doubt_about_ash(tmp_path):
    swath = clusters(KASATOCHI)
    shape = swath.fan(1, 400)
    with viewing(tmp_path, {"iasi": swath.iasi(60 * shape, ash_from_so2_k=5 * shape)}) as client:
        (event,) = client.get("/v1/events").json()["events"]
    assert (event["ash"], event["ash_doubtful"]) == (True, True)


def test_a_later_pass_covers_an_earlier_only_where_it_observed(tmp_path):
    later = even("later", "2021-03-04T12:00", 60)
    so2 = later["so2"]
    so2["so2_column"].values[:, :4] = np.nan
    so2["so2_detected"] = yes_no_field(np.indices((8, 8))[0] < 2, "SO2")
    so2["quality_flags"].values[:, :4] = Quality.SATURATED | Quality.LOW_SUN
    with viewing(tmp_path, later, even("earlier", "2021-03-04T10:00", 30)) as client:
        for zoom in (3, 6):
            assert colour(client, "so2", (-30, -19.4), zoom) == FROM_50_DU
            assert colour(client, "so2", (-30, -21), zoom) == FROM_20_DU
            assert colour(client, "so2", (-31.25, -21), zoom) == PINK
        assert reading(client, "so2", (-30, -21))["granule"] == "earlier"
        gap = reading(client, "so2", (-30, -21), granule="later")
        assert (gap["values"][0]["value"], gap["flags"]["SO₂"]) == (None, ["low_sun", "saturated"])


def test_true_corners_are_drawn_with_their_gaps(tmp_path):
    products = even("spotty", "2021-03-04T10:00", 30)
    for name, steps in (("latitude", [-1, -1, 1, 1]), ("longitude", [-1, 1, 1, -1])):
        corners = products["so2"][name].values[..., None] + 0.05 * np.array(steps)
        products["so2"][f"{name}_bounds"] = ((*PIXEL, "corner"), np.float32(corners))
    with viewing(tmp_path, products) as client:
        assert colour(client, "so2", (-30.045, -19.955), 10) == FROM_20_DU
        assert colour(client, "so2", (-30.055, -19.955), 10) == UNOBSERVED
        assert reading(client, "so2", (-30.1, -20), zoom=10) is None
        corners = reading(client, "so2", (-30.1, -20), zoom=4)["corners"]  # a finger is that wide
        assert corners[0] == pytest.approx([-30.05, -20.05])


def test_a_fine_swath_has_no_holes_on_the_map_of_the_world(tmp_path):
    layout = {"lines": 150, "rows": 202, "along_km": 5.5, "across_km": 4.0}
    with viewing(tmp_path, even("fine", "2021-03-04T10:00", 30, (70, 20), **layout)) as client:
        tile = Image.open(io.BytesIO(client.get("/portal/tiles/so2/3/4/1.png").content))
    x, y = (int(each) % 256 for each in mercator_points(70, 20, 3))
    inside = tile.convert("RGBA").crop((x - 40, y - 40, x + 40, min(y + 40, 256)))
    assert [bytes(each).hex() for _, each in inside.getcolors()] == [FROM_20_DU]


def test_neither_a_simulation_nor_a_wrong_date_hides_the_newest_measurements(tmp_path):
    granules = (
        even("measured", "2021-03-04T10:00", 30, simulated=False),
        even("test", "2021-03-04T09:00", 60),
        even("misdated", "2150-01-01T00:00", 60, simulated=False),
        {"so2": even("late-test", "2022-01-01T00:00", 60)["so2"].assign_attrs(instrument="OMI")},
        even("later-test", "2022-01-01T00:00", 60),
    )
    with viewing(tmp_path, *granules) as client:
        assert (scene(client)["simulated"], scene(client)["granules"]) == (False, 1)
        assert colour(client, "so2", OPEN_OCEAN) == FROM_20_DU
        assert colour(client, "so2", OPEN_OCEAN, simulated=True) == FROM_50_DU
        newest = client.get("/portal/status").json()["instruments"][0]
        assert (newest["end"], newest["simulated"]) == ("2021-03-04T10:00:00Z", False)


def test_a_lost_or_damaged_product_leaves_a_gap_that_is_counted(tmp_path):
    places = {"pruned": (0, 0), "damaged": (0, 10), "sound": (0, 20)}
    granules = (even(name, "2021-03-04T10:00", 30, place) for name, place in places.items())
    with viewing(tmp_path, *granules) as client:
        (tmp_path / "pruned/so2.nc").unlink()
        (tmp_path / "damaged/so2.nc").write_bytes(b"not netCDF")
        for zoom in (2, 6):
            colours = [colour(client, "so2", place, zoom) for place in places.values()]
            assert colours == [UNOBSERVED, UNOBSERVED, FROM_20_DU]
        assert scene(client)["lacking"] == 2


def test_a_raised_index_in_glint_is_striped_and_can_still_be_read(tmp_path):
    products, swath = ultraviolet("glint", ETNA, "2021-03-04T10:00", 0), grid(ETNA, 40, 40)
    products["aai"]["residue"] = products["aai"].residue.copy(data=np.where(swath.x > 0, 3.0, 0))
    products["aai"]["sun_glint"].values[:] = 1
    with viewing(tmp_path, products) as client:
        raised, clean = (
            {colour(client, "aerosol", (37.7, east + step / 45)) for step in range(9)}
            for east in (17, 13)
        )
    assert (raised, clean) == ({"2f7fc1ff", "cc4c02ff"}, {CLEAN})


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("chichon", "El Chichón"),
        ("EL CHICHÓN", "El Chichón"),
        ("211060", "Etna"),
        ("Mt Etna", "Etna"),
        ("Mount St. Helens", "St. Helens"),
        ("Nyamuragira", "Nyamulagira"),
        ("Klyuchevskoi", "Klyuchevskoy"),
    ],
)
def test_volcanoes_are_found_however_they_are_spelt(client, text, name):
    found = client.get("/portal/volcanoes", params={"text": text}).json()
    assert found[0]["name"].replace("ó", "o") == name.replace("ó", "o")


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("tiles/ozone/2/1/1.png", 404),
        ("tiles/so2/2/4/1.png", 404),
        ("tiles/so2/40/1/1.png", 422),
        ("tiles/so2/2/1/1.png?period=2008-13", 422),
        ("scene?mean=true", 422),
        ("scene?until=0001-01-01T00:00:00Z", 422),
        ("volcanoes/1", 404),
        ("granules/none", 404),
        ("readings/so2?latitude=nan&longitude=0", 422),
        ("static/routes.py", 404),
        ("static/..%2Froutes.py", 404),
    ],
)
def test_a_bad_request_gets_a_problem_document(client, path, status):
    answer = client.get(f"/portal/{path}")
    assert (answer.status_code, answer.json()["status"]) == (status, status)


def test_the_page_has_a_strict_policy_and_only_current_tiles_are_kept(client):
    page = client.get("/")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert not any(word in policy for word in ("unsafe", "*", "data:", "http"))
    assert client.get("/", headers={"if-none-match": page.headers["etag"]}).status_code == 304
    for version, keeping in ((scene(client)["version"], "max-age"), ("old", "no-store")):
        tile = client.get("/portal/tiles/so2/0/0/0.png", params={"version": version})
        assert keeping in tile.headers["cache-control"]
