"""The page in a real browser, judged by what stands on it."""

import io
import re
from contextlib import contextmanager

import numpy as np
from matplotlib.image import imread
from playwright.sync_api import expect

from tests.waiting import DEADLINE

expect.set_options(timeout=1000 * DEADLINE)

MARKUP = "</script><img src=x onerror=alert(1)><b>bold</b>"
ORANGE, GREY = (0xFF, 0x9A, 0x5C), (0x85, 0x85, 0x85)
"""The colours of track 1 and of clutter."""


@contextmanager
def opened(browser, url, *also_allowed):
    """No script may fail, and nothing may be asked of another address."""
    faults, allowed = [], (url, "blob:", *also_allowed)
    with browser.new_page(viewport={"width": 1200, "height": 800}) as page:
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        page.goto(url)
        yield Screen(page)
    assert not faults


class Screen:
    def __init__(self, page):
        self.page = page

    def says(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)

    def resolution(self):
        """Metres a pixel, as the scale bar gives them."""
        text, pixels = self.page.evaluate("[scale.textContent, scale.lastChild.getBoundingClientRect().width]")
        number, unit = text.split()
        return float(number) * {"m": 1, "km": 1000, "NM": 1852}[unit] / pixels

    def place(self, x, y):
        """Where a point is on the page, while the radar is in the middle of the picture."""
        box, resolution = self.page.locator("#scope").bounding_box(), self.resolution()
        return box["x"] + box["width"] / 2 + x / resolution, box["y"] + box["height"] / 2 - y / resolution

    def brightest(self, x, y):
        left, top = self.place(x, y)
        png = self.page.screenshot(clip={"x": left - 2, "y": top - 2, "width": 5, "height": 5})
        pixels = np.round(255 * imread(io.BytesIO(png))[..., :3]).reshape(-1, 3)
        return tuple(pixels[pixels.sum(axis=1).argmax()])

    def is_orange(self, x, y):
        red, green, blue = self.brightest(x, y)
        return red > green > blue and red > 60

    def cursor(self, left, top):
        self.page.mouse.move(left, top)
        east, x, north, y = re.match(r"(\S+) km (.), (\S+) km (.)", self.page.inner_text("#cursor")).groups()
        return float(east) * (1000 if x == "E" else -1000), float(north) * (1000 if y == "N" else -1000)

    def find(self, text):
        self.page.fill("#find", text)
        self.page.press("#find", "Enter")

    def lists(self, *ids):
        expect(self.page.locator("#tracks .id")).to_have_text(list(map(str, ids)))
