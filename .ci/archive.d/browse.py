"""Uses the report of study.yaml and survey.yaml as a reader would, on a desktop and on a phone.

Usage: browse.py CHROMIUM REPORT SCREENSHOT_FOLDER
"""

import sys
from pathlib import Path

from playwright.sync_api import Browser, Page, expect, sync_playwright

MARKUP = "</script><img src=x onerror=window.injected=1>"

# Each cell of the first page is written twice: by sispipe, and then by the page's script.
FIRST_PAGES_AGREE = """(source) => {
  const cells = (page) => [...page.querySelectorAll("td")].map((cell) => cell.textContent).join();
  return cells(new DOMParser().parseFromString(source, "text/html")) === cells(document);
}"""


def use_long_table(page: Page) -> None:
    table = page.locator("#p2-rows details.table")
    column = [table.locator(f"tbody td:nth-child({n})") for n in (1, 2, 3)]
    expect(table.get_by_role("status")).to_have_text("1–30 of 10000")
    expect(column[2].first).to_have_text(MARKUP)
    rows = sorted(range(1, 10000), key=lambda i: -(i * 7919 % 10007))
    for _ in ("ascending", "descending"):
        table.get_by_role("button", name="value").click()
    expect(column[0]).to_have_text([str(row) for row in rows[:30]])
    table.get_by_role("button", name="Next").click()
    expect(column[0]).to_have_text([str(row) for row in rows[30:60]])
    table.get_by_role("searchbox").fill("row 9876")
    expect(column[0]).to_have_text(["9876"])


def visit(browser: Browser, report: Path, width: int, screenshot: Path) -> None:
    page = browser.new_page(viewport={"width": width, "height": 850}, offline=True)
    troubles: list[str] = []
    requests: list[str] = []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(error.message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    page.screenshot(path=screenshot, full_page=True)
    assert page.evaluate("document.querySelector('figure img').naturalWidth") > 0
    expect(page.locator(".expectation .badge")).to_have_text(["passed"] * 3)
    expect(page.locator("#p2 h2")).to_contain_text("<script>")
    page.evaluate("document.querySelectorAll('details').forEach((d) => { d.open = true; })")
    expect(page.locator("#p1-monte_carlo").get_by_role("status")).to_have_text("1–30 of 800")
    assert page.evaluate(FIRST_PAGES_AGREE, report.read_text(encoding="utf-8"))
    use_long_table(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    # What keeps the page quick is that its size does not grow with its tables.
    assert page.evaluate("document.querySelectorAll('*').length") < 5000
    assert page.evaluate("window.injected") is None
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert not troubles, troubles
    print(f"the report works at a width of {width} pixels")


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=sys.argv[1], args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        for name, pixels in (("desktop", 1200), ("phone", 375)):
            visit(chromium, Path(sys.argv[2]).resolve(), pixels, Path(sys.argv[3], f"{name}.png"))
