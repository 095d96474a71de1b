"""Opens each kind of report in headless Chromium, on a phone's screen and on paper.

A page must log no error, request nothing but itself, fit the width, and keep its text readable.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright
from product import parser

EXAMPLES = Path(__file__).parent.parent / "examples"
JOBS = [
    ["run", "two-tanks"],
    ["run", "platoon"],
    ["run", "periodic-mpc"],
    ["compare", "multiloop-mpc", "--evaluations", "3", "--slack", "1"],
    ["sweep", "cost-budget", "--vary", "network.loss=0,0.2", "--runs", "3"],
]
WIDTHS = {"screen": 360, "print": 720}
SMALLEST_TEXT = 9.0
MEASURE = """() => {
  const sizes = [...document.querySelectorAll('p, td, svg text')]
    .filter(each => each.textContent.trim()).map(each =>
    parseFloat(getComputedStyle(each).fontSize) * (each.ownerSVGElement?.getScreenCTM().a ?? 1));
  const plots = document.querySelectorAll('svg').length;
  return [document.documentElement.scrollWidth, Math.min(...sizes), plots];
}"""


def faults(browser: Browser, report: Path) -> list[str]:
    found: list[str] = []
    page, address = browser.new_page(), report.as_uri()
    page.on("console", lambda message: found.append(message.text))
    page.on("pageerror", lambda error: found.append(error.message))
    page.on("request", lambda request: found.extend({request.url} - {address}))
    page.goto(address)
    for medium, width in WIDTHS.items():
        page.emulate_media(media="print" if medium == "print" else "screen")
        page.set_viewport_size({"width": width, "height": 800})
        used, smallest, plots = page.evaluate(MEASURE)
        if used > width or smallest < SMALLEST_TEXT or plots == 0:
            found.append(f"{medium}: {used} px wide, text of {smallest:.1f} px, {plots} plots")
    if not page.pdf().startswith(b"%PDF"):
        found.append("it does not print")
    return found


def main() -> None:
    given = parser(__doc__, data=False).parse_args()
    chromium = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if chromium is None:
        raise SystemExit("this test needs Chromium on the PATH")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=chromium)
        for number, (job, example, *options) in enumerate(JOBS):
            out, program = Path(folder) / str(number), given.programs / "reticent"
            command = [
                str(program),
                job,
                str(EXAMPLES / f"{example}.toml"),
                "--out",
                str(out),
                *options,
            ]
            subprocess.run(command, check=True, capture_output=True)
            if found := faults(browser, out / "report.html"):
                raise SystemExit(f"{job} {example}: {found}")
    print(f"{len(JOBS)} reports are readable, and stand alone")


if __name__ == "__main__":
    main()
