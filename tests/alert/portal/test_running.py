"""The portal of a running system, in Chromium. The first test needs it empty."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

from plumewatch_shared.pipeline.feed_status import FeedReport, status_key
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.opening import open_store
from tests.support.granules import eruption
from tests.support.simulated import ETNA, scene
from tools.harness.servers import MailServer, eventually
from tools.harness.system import System, frozen, open_product

TOKEN = "a-long-secret"
VOLCANO = "<img src=x onerror=alert(1)> & Sons"
FILE = "<i onclick=alert(2)>orbit.nc"
DROP = """([name, content]) => {
    const dataTransfer = new DataTransfer();
    const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0));
    dataTransfer.items.add(new File([bytes], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def system(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("system")
    volcanoes = folder / "volcanoes.csv"
    volcanoes.write_text(f"number,name,latitude,longitude\n211060,{VOLCANO},37.748,14.999\n")
    with (
        MailServer() as mail,
        System(
            folder, **mail.settings(), api_token=TOKEN, alert__volcanoes_csv=volcanoes
        ) as system,
    ):
        system.mail, system.url = mail.messages, f"{system.urls['alert']}/"
        yield system


def give_token(page, token):
    page.get_by_label("API token").fill(token)
    page.keyboard.press("Enter")


def test_from_an_empty_system_through_an_upload_and_its_email_to_a_download(
    visit, system, tmp_path
):
    watching, tab = visit(system.url), visit(system.url)
    page = tab.page
    expect(page.locator(".welcome")).to_contain_text(f"plumewatch demo --url {system.url[:-1]}")

    content = eruption(tmp_path, "orbit").read_bytes()
    page.evaluate(DROP, [FILE, base64.b64encode(content).decode()])
    give_token(page, "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("That token is wrong")
    tab.forgive("401")
    give_token(page, TOKEN)
    expect(page.get_by_role("progressbar", name=re.compile("Queued|Processing"))).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_have_text("OMI granule")
    expect(page.get_by_role("main")).to_contain_text(FILE)
    expect(page.get_by_role("link", name=VOLCANO).first).to_be_visible()
    tab.drawn(2)
    granule = page.url.rpartition("/")[2]
    page.goto(f"{system.url}#/files")
    page.reload()
    expect(page.get_by_role("link", name="Result")).to_have_attribute("href", re.compile(granule))

    expect(watching.page.locator(".notice")).to_contain_text(f"New alert: {VOLCANO}")
    expect(watching.page.locator(".event b")).to_have_text(VOLCANO)
    expect(watching.page.get_by_role("alert")).to_contain_text("only simulated data")
    watching.page.get_by_role("combobox", name="Find a volcano").fill("sons")
    expect(watching.page.get_by_role("option", name=VOLCANO)).to_be_visible()

    letter = eventually(lambda: system.mail, "the email")[0].get_body(("plain",)).get_content()
    reader = visit(re.search(r"http://\S+/#/events/[\w-]+", letter)[0])
    page = reader.page
    expect(page.get_by_role("heading", level=1)).to_have_text(VOLCANO)
    reader.drawn(2)
    expect(page.get_by_role("row").filter(has_text="Email")).to_contain_text("Delivered")
    page.locator(".map").first.click()
    value, precision = map(float, reader.value("SO₂ column").split()[::2])
    line, row = map(int, re.findall(r"\d+", page.get_by_text("ground pixel").inner_text()))
    pixel = open_product(reader.download("netCDF SO₂")).isel(scanline=line, ground_pixel=row)
    assert pixel.granule_id == granule
    assert value > 5
    assert value == pytest.approx(float(pixel.so2_column), abs=0.051)
    assert precision == pytest.approx(float(pixel.so2_column_precision), abs=0.051)
    assert reader.download("PNG").startswith(b"\x89PNG")
    assert ElementTree.fromstring(reader.download("CAP latest")).findtext("{*}status") == "Test"
    for each in (watching, tab, reader):
        expect(each.page.locator("main img, [onerror], [onclick]")).to_have_count(0)


def test_the_link_of_a_merged_event_leads_to_the_one_that_lives_on(visit, system, tmp_path):
    def event_of(day):
        return system.process_file(eruption(tmp_path, f"day-{day}", day))["alerts"][0]["event"]

    first, merged = event_of(1), event_of(5)
    assert first != merged
    assert event_of(3) == first
    page = visit(f"{system.url}#/events/{merged}").page
    expect(page.get_by_role("main")).to_contain_text(re.compile("1 Sep 2025 .* 3 overpasses"))


def test_a_forecaster_takes_over_corrects_an_event_and_undoes_it(visit, system):
    def act(button, **fields):
        button.click()
        for label, value in fields.items():
            page.get_by_role("dialog").get_by_label(label).fill(value)
        page.get_by_label("Your name").press("Enter")
        if "name" in fields:  # only the first time: name and token are remembered
            give_token(page, TOKEN)
        expect(page.get_by_role("dialog")).to_have_count(0)

    def button(name):
        return page.get_by_role("button", name=name).first

    feed = {"name": "gfs", "title": "GFS winds", "watching": ["Etna"], "state": "ok", "waiting": 0}
    overdue = dict.fromkeys(("next_report_due", "next_file_due"), "2020-01-01T00:00:00Z")
    report = FeedReport(status=feed | dict.fromkeys(("problem", "checked", "newest")), **overdue)
    store = open_store(Settings(service={"data": system.data}))
    store.put(status_key("gfs"), report.encode())
    page = visit(system.url).page
    expect(page.locator(".freshness")).to_contain_text("GFS windsSilent")
    expect(page.locator("#warning")).to_contain_text("ingest has stopped polling")
    page.get_by_role("link", name="Handover").click()
    expect(page.get_by_role("main")).to_contain_text(re.compile("Silent or failing.*GFS winds"))
    store.delete(status_key("gfs"))
    act(button("Acknowledge"), Why="<b>seen</b>", name="Ana")
    page.locator(".event").filter(has_text="Acknowledged").click()
    mass, height = (page.locator(".summary b").nth(n) for n in (0, 1))
    log = page.locator(".answer li")
    expect(log).to_contain_text(["Ana acknowledged it: <b>seen</b>"])
    measured_mass, measured_height = mass.inner_text(), height.inner_text()

    act(button("Set the height"), Height="4")
    expect(height).to_have_text("4 km (FL130) set by the operator")
    expect(page.locator(".stack > .facts")).to_contain_text(measured_height, ignore_case=True)
    act(button("Undo"))
    expect(height).to_have_text(measured_height)
    expect(mass).to_have_text(measured_mass)
    expect(log.nth(1)).to_contain_text("Undone")

    button("Set the source").click()
    page.get_by_label("Or find another").fill("Mt Stromboli")
    expect(page.locator("[name=volcano_number]")).to_have_value("211040")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Stromboli")
    expect(page.locator("main header").first).to_contain_text(f"the data point to {VOLCANO}")
    act(button("Dismiss"), Why="an exercise")
    expect(page.locator(".title")).to_contain_text("Dismissed")
    act(button("Reopen"))
    expect(page.locator(".title")).to_contain_text("Active")


def test_a_failed_granule_can_be_retried_dropped_again_and_cleared(visit, system):
    content = b"not a level-1 file"
    status = system.process_file(content, name=FILE)
    route = f"/v1/granules/{status['id']}"
    page = visit(system.url).page
    page.get_by_role("link", name="1 failed").click()
    job = page.locator(".job").filter(has_text=status["error"])
    expect(job.locator("b")).to_have_text(FILE)
    page.get_by_role("button", name="Retry").click()
    give_token(page, TOKEN)
    expect(job).to_contain_text("attempt 2")
    page.evaluate(DROP, [FILE, base64.b64encode(content).decode()])
    expect(job).to_contain_text("attempt 3")
    system.post("ingest", f"{route}/retry").raise_for_status()
    expect(job).to_contain_text("attempt 4")
    job.get_by_role("button", name="Clear").click()
    expect(job).to_have_count(0)
    expect(page.locator("#files-link")).to_have_text("Files")
    assert system.get("ingest", route).json()["cleared"]
    assert system.get("ingest", "/v1/granules").json()["total"] == 0


def test_finished_granules_are_listed_newest_first_with_the_files_that_are_kept(system, tmp_path):
    def done(**query):
        return system.get("alert", "/v1/ingest/granules", state="done", **query).json()

    again = system.process_file(eruption(tmp_path, "again", 20))
    system.process_file(eruption(tmp_path, "later", 24))
    assert done()["granules"][1]["id"] == again["id"]
    system.upload(tmp_path / "again.nc")
    first = done(limit=1)
    assert first["granules"][0]["id"] == again["id"]
    assert done(after=first["next"])["granules"][0]["file_name"] == "later.nc"
    assert system.post("ingest", f"/v1/granules/{again['id']}/clear").status_code == 409
    next(system.data.glob(f"**/products/{again['id']}/*/aai.nc")).unlink()
    assert again["products"].keys() - system.status(again["id"])["products"].keys() == {"aai.nc"}


def test_a_hung_service_shows_and_blanks_no_page(visit, system):
    tab = visit(f"{system.url}#/files")
    page, warning = tab.page, tab.page.locator("#warning")
    result = page.get_by_role("link", name="Result").first
    with frozen(system.pid("iasi")):
        expect(warning).to_contain_text("the iasi service does not answer")
        expect(page.locator("#connection")).to_have_text("Fault")
    with frozen(system.pid("ingest")):
        result.click()
        expect(page.get_by_role("heading", level=1)).to_have_text("OMI granule")
        expect(warning).to_contain_text("the ingest service does not answer")
    expect(warning).not_to_contain_text("does not answer")


def test_stale_measurements_are_obvious_until_fresh_ones_come(visit, system, tmp_path):
    def send(hours_ago):
        dataset, _ = scene(ETNA)
        time = np.datetime64("now") - np.timedelta64(hours_ago, "h")
        dataset["time"] = dataset.time + (time - dataset.time.max().values)
        dataset.assign_attrs(simulated=0, source="").to_netcdf(tmp_path / "measured.nc")
        assert system.process_file(tmp_path / "measured.nc")["state"] == "done"

    send(30)
    page = visit(system.url).page
    expect(page.get_by_role("alert")).to_contain_text(re.compile("Stale data.* 30 h ago"))
    expect(page.locator(".freshness")).to_contain_text("Stale")
    send(3)
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#warning")).to_be_hidden()
    expect(page.locator(".freshness")).to_contain_text("3 h ago")
