"""``plumewatch view`` in Chromium."""

import csv
import io
import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from plumewatch.cli import main
from plumewatch_shared.model.products import COLUMNS_FROM
from plumewatch_shared.model.quality import Quality
from tests.alert.portal.results import add_granule, ultraviolet
from tests.alert.portal.visit import PHONE
from tests.support.scenery import EL_CHICHON, ETNA, KASATOCHI
from tools.harness.servers import Program, free_ports, http
from tools.harness.system import PLUMEWATCH

FROM_50_DU = (0x23, 0x54, 0xA3)


def view(out, folder):
    port = free_ports()
    command = [*PLUMEWATCH, "view", out, "--port", port, "--no-browser"]
    program = Program(command, folder / "view.log", {"TMPDIR": str(folder)})
    program.url = f"http://127.0.0.1:{port}/"
    return program


@pytest.fixture(scope="module")
def url(results, tmp_path_factory):
    with view(results, tmp_path_factory.mktemp("view")) as program:
        program.until(lambda: program.url in program.output(), "the address")
        yield program.url


def test_it_opens_on_the_newest_data_with_the_greatest_event_first(visit, url):
    tab = visit(url)
    tab.drawn()
    expect(tab.page.locator(".caption")).to_contain_text("24 hours to 8 Aug 2008 22:00 UTC")
    expect(tab.page.locator(".caption")).to_contain_text("Simulated")
    expect(tab.page.locator(".event b")).to_contain_text(["Kasatochi", "Etna"])
    expect(tab.page.locator(".freshness b")).to_have_text(["GOME-2", "IASI"])
    expect(tab.page.locator(".legend")).to_contain_text("All SO₂ (DU)")
    expect(tab.page.locator(".caption")).to_contain_text("GOME-2, IASI")
    expect(tab.page.get_by_role("link", name="Files")).to_have_count(0)


@pytest.mark.parametrize("middle", [179, -179])
def test_a_plume_across_the_antimeridian_is_one_plume(visit, url, middle):
    tab = visit(f"{url}#/?at=52,{middle},6&boxes=on&alerts=off")
    tab.drawn()
    east, west, clean = tab.colours_at((51.85, -179.7), (51.85, 179.7), (54.3, 173))
    assert east == west == FROM_50_DU
    assert min(clean) > 225
    tab.page.mouse.move(*tab.point(51.95, 178.536))
    expect(tab.page.locator(".tip")).to_contain_text("Little Sitkin")
    tab.page.mouse.click(*tab.point(51.85, 179.7))
    assert 50 < float(tab.value("SO₂ column").split()[0]) < 85
    expect(tab.page.locator(".legend")).to_contain_text("Alerted 5° box")


def test_stepping_days_and_reloading_keep_the_view(visit, url):
    tab = visit(f"{url}#/?at=52.00,-178.00,5&pixel=52.1,-179.8")
    page, caption = tab.page, tab.page.locator(".caption")
    page.get_by_label("Layer").select_option("so2-15km")
    page.get_by_role("button", name="Previous day").click()
    expect(page.locator(".reading")).to_contain_text("7 Aug 2008 21:00 UTC")
    page.keyboard.press("ArrowLeft")
    expect(caption).to_contain_text("6 Aug 2008, UTCNo data")
    page.keyboard.press("]")
    expect(caption).to_contain_text("7 Aug 2008")
    expected = {"at": "52.00,-178.00,5", "pixel": "52.1,-179.8", "layer": "so2-15km"}
    assert tab.view == expected | {"day": "2008-08-07"}
    page.get_by_role("button", name="Zoom in").click()
    page.reload()
    tab.drawn()
    assert tab.view["at"].endswith(",6")
    assert tab.colours_at((51.85, 179.7)) == [(0x1F, 0x7E, 0xB7)]  # from 20 DU
    expect(page.get_by_label("Layer")).to_have_value("so2-15km")
    assert 20 < float(tab.value("at 15 km").split()[0]) < 32
    page.get_by_label("Kind of map").select_option("month")
    expect(caption).to_contain_text("Mean of August 2008")
    assert float(tab.value("Times observed")) == pytest.approx(2, abs=0.1)
    page.go_back()
    expect(caption).to_contain_text("7 Aug 2008")


def test_the_keyboard_finds_a_volcano_a_day_and_a_pixel(visit, url):
    tab = visit(url)
    page, keys = tab.page, tab.page.keyboard
    tab.drawn()
    keys.press("c")
    expect(page.locator(".day.alerted")).to_have_text(["7", "8"])
    expect(page.locator(".day.observed")).to_have_text(["5"])
    keys.press("Escape")
    keys.type("/étn")
    expect(page.get_by_role("option", name="Etna")).to_be_visible()
    keys.press("Enter")
    page.get_by_role("link", name="Open on the map").press("Enter")
    expect(page.get_by_role("region", name="Etna").locator(".event")).to_have_count(1)
    keys.press("c")
    expect(page.locator(".day.alerted")).to_have_text(["8"])
    for key in ("ArrowLeft", "ArrowLeft", "ArrowLeft", "Enter"):
        keys.press(key)
    expect(page.locator(".caption")).to_contain_text("5 Aug 2008")
    page.locator(".map").focus()
    keys.press("Enter")
    expect(page.locator(".reading h2")).to_contain_text("37.75° N, 15.00° E")


def test_a_volcano_has_a_page_and_back_leads_to_the_map_as_it_was(visit, url):
    tab = visit(url)
    page, ring = tab.page, tab.page.locator(".event-pin[data-rank='0']").nth(1)
    tab.drawn()
    before = ring.bounding_box()
    page.keyboard.type("/Hekla\n")
    expect(page.get_by_role("heading", level=1)).to_have_text("Hekla")
    expect(page.get_by_role("main")).to_contain_text("No eruption of this volcano has been seen")
    page.go_back()
    expect(page.locator(".event")).to_have_count(2)
    assert ring.bounding_box() == before
    page.goto(f"{url}#/?at=63.98,-19.67,6")
    expect(ring).not_to_be_in_viewport()
    page.go_back()
    expect(ring).to_be_in_viewport()

    page.keyboard.type("/Mt Kasatochi\n")
    expect(page.locator(".chart .point")).to_have_count(3)
    expect(page.locator(".overpass h2")).to_contain_text("Last seen on 8 Aug 2008")
    expect(page.get_by_role("img", name="SO₂ emitted on each day")).to_be_visible()
    days = csv.DictReader(io.StringIO(tab.download("CSV each day").decode()))
    assert [day["status"] for day in days][-3:] == ["unobserved", "measured", "measured"]
    page.locator(".event").click()
    expect(page).to_have_url(re.compile("#/events/"))


def test_a_typed_day_another_instrument_and_a_mean_each_have_a_layer(visit, url):
    tab = visit(f"{url}#/?layer=height")
    page, legend = tab.page, tab.page.locator(".legend > b")
    page.get_by_label("Kind of map").select_option("day")
    expect(legend).to_contain_text("All SO₂")
    page.get_by_label("Layer").select_option("aerosol")
    page.get_by_label("Instrument").select_option(label="IASI (simulated)")
    expect(legend).to_contain_text("IASI ash index")
    page.locator("button.date").click()
    for day in ("2008-02-31", "2008-8-5"):
        page.get_by_label("Date", exact=True).fill(day)
        page.keyboard.press("Enter")
    expect(page.locator(".caption")).to_contain_text("5 Aug 2008")


def test_the_event_page_works_on_a_phone(visit, url):
    tab = visit(url, viewport=PHONE)
    page = tab.page
    tab.drawn()
    assert tab.fits_its_width()
    expect(page.locator(".event .figures").first).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name="Kasatochi").click()
    tab.drawn(3)
    for figure in page.locator(".summary b").all()[:3]:
        expect(figure).to_be_in_viewport(ratio=1)
    assert tab.fits_its_width()
    expect(page.locator(".overpass h2")).to_contain_text("GOME-2, 8 Aug 2008 21:30 UTC")
    expect(page.locator(".legend > b")).to_contain_text(["SO₂ column", "Aerosol index"])
    expect(page.locator(".why")).to_contain_text("sigma above the noise")
    expect(page.locator(".chart").first.locator(".point")).to_have_count(3)
    page.get_by_role("button", name="Earlier overpass").click()
    expect(page.locator(".legend > b")).to_contain_text(["IASI SO₂", "IASI ash"])
    rows = list(csv.DictReader(io.StringIO(tab.download("CSV").decode())))
    assert [row["granule"] for row in rows] == ["first", "infrared", "second"]
    assert len(json.loads(tab.download("GeoJSON"))["features"]) == 3


def test_list_and_page_show_the_service_s_figures_with_doubts_forecast_and_draft(visit, url):
    listed = http.get(f"{url}v1/events").json()["events"][0]
    words, tab = listed["words"], visit(url)
    page = tab.page
    expect(page.locator(".figures").first).to_have_text(
        f"SO₂ {words['mass']}Height {words['height']}"
    )
    expect(page.locator("path.forecast")).to_have_count(1)
    expect(page.locator(".legend")).to_contain_text("AlertAsh signalSO₂ forecast")
    page.get_by_label("Forecasts").uncheck()
    expect(page.locator("path.forecast")).to_have_count(0)

    page.get_by_role("link", name="Kasatochi").click()
    mass, height, ash, _ = (page.locator(".summary dd").nth(n) for n in range(4))
    for figure, said in ((mass, "mass"), (height, "height"), (ash, "ash")):
        expect(figure.locator("b")).to_have_text(words[said], ignore_case=True)
        expect(figure).to_contain_text("GOME-2, 8 Aug 21:30 UTC")
    expect(height).to_contain_text("likely 11 to 14 km")
    expect(page.locator(".stack > .facts")).to_contain_text("The Sun was low")
    expect(page.locator(".pair path.ash").first).to_be_visible()
    forecast = page.locator(".outlook")
    expect(forecast).to_contain_text(re.compile("Moving west at 20 kt.*not a dispersion model"))
    expect(forecast.get_by_role("row").last).to_have_text("+18 h9 Aug 15:30FL350 to FL450")
    expect(forecast.locator("path.forecast")).to_be_visible()
    draft = http.get(f"{url}v1/events/{listed['id']}/advisory.txt").text
    issued = re.compile(r"^DTG:.*", re.M)
    assert issued.sub("", tab.copy("Copy the draft")) == issued.sub("", draft)
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)


def test_a_wrong_address_is_explained_and_the_map_is_as_it_was_left(visit, url):
    tab = visit(f"{url}#/?at=95,x&day=2008-02-31&pixel=,&mean=year&volcano=none")
    tab.drawn()
    tab.page.get_by_role("button", name="Zoom in").click()
    expect(tab.page).to_have_url(re.compile(r"at=[\d.,-]+&"))
    left = tab.page.url
    tab.page.goto(f"{url}#/events/none")
    expect(tab.page.get_by_role("main")).to_contain_text("there is no such event")
    tab.forgive("404")
    tab.page.get_by_role("link", name="Map", exact=True).click()
    expect(tab.page).to_have_url(left)


def test_new_alerts_appear_and_a_lost_connection_shows(visit, tmp_path):
    out = tmp_path / "out"
    add_granule(out, **ultraviolet("one", KASATOCHI, "2008-08-07T21:00", 30))
    with view(out, tmp_path) as program:
        program.until(lambda: program.url in program.output(), "the address")
        tab = visit(program.url)
        page = tab.page
        tab.drawn()
        exact = tab.copy("Copy link")
        add_granule(out, **ultraviolet("two", EL_CHICHON, "2008-08-08T18:00", 90))
        expect(page.locator(".notice")).to_contain_text(re.compile("New alert: El Chich.n"))
        expect(page.locator(".event b")).to_have_count(2)
        expect(page.locator(".caption")).to_contain_text("8 Aug 2008 18:00 UTC")
        expect(page).to_have_title(re.compile(r"^\(1\)"))
        notices, toolbar = (page.locator(name).bounding_box() for name in (".news", ".toolbar"))
        assert notices["y"] + notices["height"] <= toolbar["y"]

        add_granule(out, **ultraviolet("three", EL_CHICHON, "2008-08-08T20:00", 90))
        expect(page.locator(".notice")).to_contain_text(re.compile("New alert: El Chich.* 20:00"))
        page.goto(exact)
        expect(page.locator(".caption")).to_contain_text("24 hours to 7 Aug 2008 21:00 UTC")
        expect(page.locator(".event b")).to_contain_text(["Kasatochi"])
        expect(page.locator(".event b")).to_have_count(1)

        (out / "one/so2.nc").unlink()
        page.goto(f"{program.url}#/granules/one")
        expect(page.get_by_role("link", name="netCDF")).to_have_text(["netCDFaerosol index"])
        expect(page.get_by_role("main")).to_contain_text("netCDF SO₂: not kept")
        tab.drawn(2)
        assert program.stop() == 0
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    tab.forgive("net::ERR_")
    assert not list(tmp_path.glob("plumewatch-*"))


def test_a_simulation_neither_passes_for_a_measurement_nor_outranks_one(visit, tmp_path):
    """Also: two instruments that weigh a cloud alike at one time each keep a point of the chart."""
    out, measured = tmp_path / "out", ultraviolet("measured", ETNA, "2008-08-08T10:00", 8)
    for name, instrument in (("a", "GOME-2"), ("b", "OMI")):
        drill = ultraviolet(name, KASATOCHI, "2008-08-08T09:00", 90)
        add_granule(out, so2=drill["so2"].assign_attrs(instrument=instrument))
    add_granule(out, so2=measured["so2"].assign_attrs(simulated=np.int8(0)))
    with view(out, tmp_path) as program:
        program.until(lambda: program.url in program.output(), "the address")
        page = visit(program.url).page
        expect(page.locator(".event b")).to_contain_text(["Etna", "Kasatochi"])
        assert set(page.locator(".event-pin").all_text_contents()) == {"Etna"}
        page.get_by_label("Instrument").select_option(label="OMI (simulated)")
        expect(page.locator(".event-pin").first).to_contain_text("Simulated: Kasatochi")
        page.get_by_role("link", name="Kasatochi").click()
        symbols = page.locator(".chart").first.locator(".point path")
        expect(symbols).to_have_count(2)
        left, right = sorted((one.bounding_box() for one in symbols.all()), key=lambda b: b["x"])
        assert (left["x"] + left["width"] / 2) + 11 <= right["x"] + right["width"] / 2
        page.goto("about:blank")


def test_an_agency_s_plume_is_shown_though_later_days_were_dark_or_blind(visit, tmp_path):
    out = tmp_path / "out"
    so2 = ultraviolet("theirs", ETNA, "2008-08-01T10:00", 30)["so2"]
    so2 = so2.drop_vars(["cloud_fraction", "scene_reflectivity", "so2_layer_height"])
    so2["so2_column_precision"] = so2.so2_slant_column_precision
    add_granule(out, so2=so2.assign_attrs({COLUMNS_FROM: "NASA OMSO2"}))
    for name, flag, sun_deg in (
        ("blind", Quality.UNUSABLE_INPUT, 30),
        ("dark", Quality.GEOMETRY_OUT_OF_RANGE, 110),
    ):
        so2 = ultraviolet(name, ETNA, "2008-08-09T10:00", 0)["so2"]
        for variable in ("so2_column", "so2_slant_column", "so2_vertical_column"):
            so2[variable].values[:] = np.nan
        so2["quality_flags"].values[:] = flag
        so2["solar_zenith_angle"] = so2.so2_column.copy(data=np.full((40, 40), sun_deg))
        add_granule(out, so2=so2)
    with view(out, tmp_path) as program:
        program.until(lambda: program.url in program.output(), "the address")
        tab = visit(program.url)
        page, main = tab.page, tab.page.get_by_role("main")
        expect(page.locator(".caption")).to_contain_text(re.compile("1 Aug.*Columns from NASA"))
        expect(page.get_by_label("Layer")).not_to_contain_text("Cloud fraction")
        assert int(tab.view["at"].split(",")[2]) >= 5
        page.get_by_role("button", name="Latest").click()
        expect(main).to_contain_text("SO₂ was not observed in 1 daylit granule")
        page.get_by_role("region", name="Last closed").get_by_role("link").click()
        expect(page.locator(".why")).to_contain_text("NASA OMSO2, not retrieved by Plumewatch")
        for name, words in (("blind", "100 % of the pixels were rejected"), ("dark", "is night")):
            page.goto(f"{program.url}#/granules/{name}")
            expect(main).to_contain_text(words)
            expect(main).not_to_contain_text("No alert")
        page.goto("about:blank")


def test_view_refuses_another_folder(tmp_path, capsys):
    assert main(["view", str(tmp_path)]) == 1
    assert "not the output folder" in capsys.readouterr().err


def test_the_demo_ends_by_offering_the_portal(results, tmp_path):
    """The offer alone, at a terminal. Without one, nobody is asked."""
    script = (
        "import pathlib, sys; from plumewatch.viewing import offer, Settings; "
        f"offer(pathlib.Path(sys.argv[1]), Settings(service={{'port': {free_ports()}}}))"
    )
    ours, theirs = os.openpty()
    command, blind = [sys.executable, "-c", script, results], {"PATH": os.environ["PATH"]}
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, env=blind) as process:
        os.close(theirs)
        try:
            os.write(ours, b"\n")
            said = b""
            while b"Ctrl-C" not in said:
                said += os.read(ours, 1000)
            assert f"plumewatch view {results}" in said.decode()
            assert "Plumewatch" in http.get(re.search(r"http://\S+", said.decode())[0]).text
        finally:
            process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == 0
