"""Retake view.png from the running demo: python -m docs.images.retake"""

import re
import tempfile
from pathlib import Path

from stream_fusion.mqtt.local_broker import find_program
from stream_fusion.shell.processes import STREAM_FUSION, Child
from tests.view.stage import chromium

TRAIL_SECONDS = 50
STARTUP_SECONDS = 600


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Child("the demo", [*STREAM_FUSION, "demo"], Path(folder) / "demo.log") as demo,
        chromium(find_program("chromium")) as browser,
    ):
        demo.wait_until(lambda: "confirmed" in demo.output(), "show a track", STARTUP_SECONDS)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(re.search(r"http://\S+", demo.output())[0])
        page.wait_for_timeout(1000 * TRAIL_SECONDS)
        # A moving track that all three radars see, from the last table that the demo has printed.
        table = demo.output().rpartition("seen by")[2]
        page.fill("#find", re.search(r"(\d+) +confirmed.* \d{2,}\.\d .*north, east, west", table)[1])
        page.press("#find", "Enter")
        page.wait_for_selector("#details dd")
        page.keyboard.press("f")
        page.mouse.move(540, 500)
        page.mouse.wheel(0, -130)
        page.wait_for_timeout(1500)
        page.screenshot(path=Path(__file__).with_name("view.png"))


if __name__ == "__main__":
    main()
