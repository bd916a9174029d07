"""A tab of Chromium on the portal."""

import io
import math
from urllib.parse import parse_qsl, urlsplit

from PIL import Image
from playwright.sync_api import expect

PATIENCE_MS = 60_000  # only ever used up by a failure
expect.set_options(timeout=PATIENCE_MS)
DESKTOP, PHONE = {"width": 1280, "height": 720}, {"width": 360, "height": 720}


def mercator_points(latitude, longitude, zoom):
    north = math.log(math.tan(math.radians(45 + latitude / 2)))
    return 256 * 2**zoom * (longitude / 360 + 0.5), 128 * 2**zoom * (1 - north / math.pi)


class Visit:
    """Its clock is 14 hours ahead of UTC, so that a local time would show as a wrong one."""

    def __init__(self, browser, url, viewport=DESKTOP):
        context = browser.new_context(
            viewport=viewport, timezone_id="Pacific/Kiritimati", permissions=["clipboard-read"]
        )
        self.page, self.faults = context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("console", lambda said: said.type == "error" and self.faults.append(said.text))
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        home = urlsplit(url).netloc
        context.on(
            "request",
            lambda sent: urlsplit(sent.url).netloc == home or self.faults.append(sent.url),
        )
        self.page.goto(url)

    def forgive(self, words):
        """Errors that the test caused. There must be one."""
        assert any(words in fault for fault in self.faults), self.faults
        self.faults[:] = [fault for fault in self.faults if words not in fault]

    @property
    def view(self):
        return dict(parse_qsl(self.page.evaluate("location.hash").partition("?")[2]))

    def drawn(self, maps=1):
        ready = self.page.locator(".frame[data-state=ready]:not([aria-busy]):has(.data-tile)")
        expect(ready).to_have_count(maps)

    def point(self, latitude, longitude):
        """Where a place is in the window, going by the address alone."""
        *middle, zoom = map(float, self.view["at"].split(","))
        longitude = middle[1] + (longitude - middle[1] + 180) % 360 - 180
        (x, y), (x0, y0) = (mercator_points(*at, zoom) for at in ((latitude, longitude), middle))
        box = self.page.locator(".map").first.bounding_box()
        return box["x"] + box["width"] / 2 + x - x0, box["y"] + box["height"] / 2 + y - y0

    def colours_at(self, *places):
        picture = Image.open(io.BytesIO(self.page.screenshot())).convert("RGB")
        return [picture.getpixel(tuple(map(round, self.point(*place)))) for place in places]

    def value(self, label):
        """Of the pixel's card."""
        row = self.page.locator(".reading dl div").filter(
            has=self.page.get_by_text(label, exact=True)
        )
        return row.locator("dd").inner_text()

    def download(self, name):
        with self.page.expect_download() as started:
            self.page.get_by_role("link", name=name).first.click()
        return started.value.path().read_bytes()

    def copy(self, button):
        self.page.get_by_role("button", name=button).click()
        expect(self.page.get_by_role("button", name="Copied")).to_be_visible()
        return self.page.evaluate("navigator.clipboard.readText()")

    def fits_its_width(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
