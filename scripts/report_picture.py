"""Photograph the first screen of the demo's report, for the README. It needs Chromium on the PATH."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import mse
from scripts.page_examples import DOCS, save_small

if __name__ == "__main__":
    with TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        mse.run(mse.init("swordfish", out=folder), out=folder / "run")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 700}, device_scale_factor=1.5)
        page.goto((folder / "run/report.html").as_uri())
        page.locator(".overview svg").first.wait_for()
        bottom = page.locator(".overview").evaluate("part => part.getBoundingClientRect().bottom")
        page.screenshot(
            path=folder / "top.png", clip={"x": 0, "y": 0, "width": 1200, "height": bottom}
        )
        save_small(folder / "top.png", DOCS / "pictures/report.png")
