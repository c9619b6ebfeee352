import csv
import shutil
from functools import cache

import pytest
from playwright.sync_api import sync_playwright


class Reader:
    """A report in a browser, used as its reader would use it."""

    def __init__(self, page, scripts):
        self.page, self.scripts = page, scripts

    def unfold(self):
        self.page.evaluate("document.querySelectorAll('.fold').forEach(f => f.open = true)")
        if self.scripts:
            self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return self

    def section(self, heading):
        title = self.page.locator(f'h2:text-is("{heading}"), h3:text-is("{heading}")')
        return self.page.locator("section").filter(has=title)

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
        control = self.page.locator(f"#{menu}")
        control.locator("summary").click()
        for name in untick:
            control.get_by_role("checkbox", name=name, exact=True).uncheck()
        for name, weight in (weights or {}).items():
            control.get_by_label(f"Weight of {name}").fill(str(weight))
        self.page.keyboard.press("Escape")

    def choose(self, label, value):
        self.page.get_by_label(label, exact=True).select_option(value)

    def hover(self, mark):
        """The words that a plot shows when the pointer is on one of its marks."""
        mark.hover(force=True)
        return self.page.locator("#tip:visible").text_content().replace("\n", " ")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not program:
        pytest.skip("Chromium is not on the PATH. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def context_of(browser):
    """A context takes far longer to make than a page, so there is one with scripts and one without."""
    return cache(lambda scripts: browser.new_context(java_script_enabled=scripts, offline=True))


@pytest.fixture
def read(context_of):
    """Open a report. It may raise no error, and ask for nothing but itself."""
    faults, pages = [], []

    def opened(path, width=1366, scripts=True):
        page, itself = context_of(scripts).new_page(), (path.as_uri(), "data:", "blob:")
        pages.append(page)
        page.set_viewport_size({"width": width, "height": 768})
        for event in ("pageerror", "console"):  # older Playwrights refuse a built-in method here
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda asked: asked.url.startswith(itself) or faults.append(asked.url))
        page.goto(path.as_uri())
        if scripts:
            page.locator(".overview svg").first.wait_for()
        return Reader(page, scripts)

    yield opened
    for page in pages:
        page.close()
    assert not faults
