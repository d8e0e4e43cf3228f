"""Draw docs/report.png: the chart and the rungs of a worked ladder's HTML report."""

import shutil

from playwright.sync_api import sync_playwright

from benchmarks.shared.common import REPOSITORY
from stadapt import load_ladder
from stadapt.report.web.ladder import Shown, render_page


def main() -> None:
    html = render_page([Shown(load_ladder(REPOSITORY / "ladders" / "basketball.yaml"))])
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 940, "height": 1200})
        page.set_content(html)
        top, table = (page.locator(each).first.bounding_box() for each in ("h2", "table"))
        height = table["y"] + table["height"] - top["y"] + 24
        area = {"x": 0, "y": top["y"] - 12, "width": 940, "height": height}
        page.screenshot(path=REPOSITORY / "docs" / "report.png", clip=area)


if __name__ == "__main__":
    main()
