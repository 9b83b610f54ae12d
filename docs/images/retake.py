"""Retake view.png from scenario.toml: python -m docs.images.retake"""

import subprocess
import tempfile
from pathlib import Path

from stream_fusion.mqtt.local_broker import find_program
from stream_fusion.shell.processes import RADAR_NODE, STREAM_FUSION
from tests.view.stage import chromium

HERE = Path(__file__).parent


def main():
    with tempfile.TemporaryDirectory() as folder, chromium(find_program("chromium")) as browser:
        subprocess.run([*RADAR_NODE, "simulate", HERE / "scenario.toml", "--out", folder], check=True)
        track = ["track", "plots.csv", "--network", "network.toml", "--report", "report.html"]
        subprocess.run([*STREAM_FUSION, *track], check=True, cwd=folder)
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.goto(Path(folder, "report.html").as_uri())
        page.select_option("#units", "aviation")
        page.wait_for_selector("#tracks tr")
        page.fill("#scrub", "0.6")
        page.uncheck("[name=whole]")
        page.mouse.move(700, 330)
        page.mouse.wheel(0, -170)
        page.wait_for_timeout(2000)
        page.click("#tracks tr:nth-child(3)")
        page.mouse.move(560, 400)
        page.wait_for_timeout(2000)
        page.screenshot(path=HERE / "view.png")


if __name__ == "__main__":
    main()
