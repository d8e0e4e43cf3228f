"""Draw docs/report.png: the chart and the first table of a stream's HTML report.

python -m benchmarks.tools.readme_picture STREAM_FOLDER
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.shared.common import REPOSITORY, STADAPT


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        subprocess.run([*STADAPT, "report", sys.argv[1], "--html", report], check=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 940, "height": 1600})
        page.goto(report.as_uri())
        top, table = (page.locator(each).first.bounding_box() for each in ("h2", "table"))
        height = table["y"] + table["height"] - top["y"] + 24
        area = {"x": 0, "y": top["y"] - 12, "width": 940, "height": height}
        page.screenshot(path=REPOSITORY / "docs" / "report.png", clip=area)


if __name__ == "__main__":
    main()
