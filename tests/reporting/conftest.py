import csv
import shutil

import pytest
from playwright.sync_api import sync_playwright


class Reader:
    """A report in a browser, used as its reader would use it."""

    def __init__(self, page):
        self.page = page

    def unfold(self):
        self.page.evaluate("document.querySelectorAll('.fold').forEach(f => f.open = true)")
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return self

    def section(self, heading):
        own = self.page.get_by_role("heading", name=heading, exact=True)
        return self.page.locator("section").filter(has=own)

    def text(self, name):
        return self.page.locator(f"#{name}").text_content()

    def tables(self, within=None):
        """Each one that can be seen, as rows of texts."""
        return (
            (within or self.page)
            .locator("table:visible")
            .evaluate_all(
                """tables => tables.map(table => [...table.rows].map(row => [...row.cells].map(
                cell => [...cell.childNodes].map(part => part.textContent).join("\\n"))))"""
            )
        )

    def download(self, heading):
        with self.page.expect_download() as saved:
            self.section(heading).get_by_text("Download as CSV").first.click()
        with saved.value.path().open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def change(self, menu, *, untick=(), weights=None):
        own = self.page.locator(f"#{menu}")
        own.locator("summary").click()
        for name in untick:
            own.get_by_role("checkbox", name=name, exact=True).uncheck()
        for name, weight in (weights or {}).items():
            own.get_by_label(f"Weight of {name}").fill(str(weight))
        self.page.keyboard.press("Escape")

    def choose(self, label, value):
        self.page.get_by_label(label, exact=True).select_option(value)

    def hover(self, mark, plot):
        """The words that a plot shows when the pointer is on one of its marks."""
        mark.hover(force=True)
        tip = plot.locator("[aria-label=tip] text")
        tip.wait_for()
        return " ".join(tip.locator("tspan").all_text_contents()).replace("\u200b", "")


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not found:
        pytest.skip("Chromium is not on the PATH. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def read(browser):
    """Open a report. It may raise no error, and ask for nothing but itself."""
    faults, contexts = [], []

    def opened(path, width=1366, scripts=True):
        size = {"width": width, "height": 768}
        contexts.append(
            browser.new_context(viewport=size, java_script_enabled=scripts, offline=True)
        )
        page, own = contexts[-1].new_page(), (path.as_uri(), "data:", "blob:")
        for event in ("pageerror", "console"):  # older Playwrights refuse a built-in method here
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(path.as_uri())
        if scripts:
            page.locator(".overview svg").wait_for()
        return Reader(page)

    yield opened
    for context in contexts:
        context.close()
    assert not faults
