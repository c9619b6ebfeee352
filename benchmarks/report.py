"""Print the size and speed of the reports of two large studies. It needs Chromium on the PATH."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

import mse

SHORTCUT = {"type": "shortcut", "cv": 0.3}
RULE = {"type": "hockey_stick", "f": 0.2, "trigger": {"biomass": 30_000.0}}
STUDY = {
    "replicates": 200,
    "operating_model": {
        "type": "production",
        "r": 0.4,
        "k": 100_000.0,
        "sigma": 0.15,
        "history": {"years": 25, "f": 0.15},
    },
    "performance": {
        "periods": {"short": [1, 10], "medium": [11, 20], "long": [21, 30]},
        "objectives": {"risk3": {"max": 0.05}, "p_green_long": {"min": 0.6}},
        "across": "weighted",
    },
}


def spaced(first: float, last: float, count: int) -> list[float]:
    return np.linspace(first, last, count).round(3).tolist()


STUDIES = {
    "20 procedures by 200 scenarios": {
        "procedures": {
            f"f_{f}": {"estimator": SHORTCUT, "rule": RULE | {"f": f}}
            for f in spaced(0.08, 0.27, 20)
        },
        "sweep": {
            "operating_model.r": spaced(0.25, 0.6, 20),
            "operating_model.sigma": spaced(0.05, 0.23, 10),
        },
    },
    "a grid of 451 settings": {
        "replicates": 1000,
        "procedures": {"ices": {"estimator": SHORTCUT, "rule": RULE}},
        "sweep": {
            "procedures.ices.rule.f": spaced(0.05, 0.45, 41),
            "procedures.ices.rule.trigger.biomass": spaced(20_000, 70_000, 11),
        },
    },
}
MOVE = """(slider, value) => {
    const start = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    const drawn = new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    return drawn.then(() => performance.now() - start);
}"""


def response(page: Page) -> float:
    """The median milliseconds from moving a bound to the redrawn page."""
    slider = page.get_by_label("Slider for Risk")
    return statistics.median(slider.evaluate(MOVE, value) for value in range(4, 22, 2))


def measured(page: Page, study: dict[str, object], folder: Path) -> str:
    results = mse.run(study, out=folder, report=False)
    start = time.perf_counter()
    report = mse.report(results)
    written = time.perf_counter()
    page.goto(report.as_uri())
    page.locator(".overview svg").first.wait_for()
    opened, folded = time.perf_counter(), response(page)
    for fold in page.locator(".fold > summary").all():
        fold.click()
    return (
        f"{report.stat().st_size / 1e6:.1f} MB, written in {written - start:.0f} s, opens in "
        f"{opened - written:.1f} s, follows in {folded:.0f} ms ({response(page):.0f} ms unfolded)"
    )


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, changes in STUDIES.items():
            with tempfile.TemporaryDirectory() as folder:
                print(
                    f"{name}: {measured(browser.new_page(), STUDY | changes, Path(folder))}",
                    flush=True,
                )
