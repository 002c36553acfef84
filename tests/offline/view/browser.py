"""Headless Chromium, with a watch on what a page does wrong."""

import shutil
from contextlib import contextmanager

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
LOCAL = ("http://127.0.0.1:", "file:", "data:", "blob:")
MARKUP = "</script><img src=x onerror=alert(1)>$$x^2$$"


@contextmanager
def tabs(width=1440, height=900):
    """Yields a function that opens a URL. No tab may raise, log an error or leave this machine."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    problems = []

    def logged(message):
        if message.type in ("error", "warning") and "net::ERR_" not in message.text:
            problems.append(message.text)

    def visit(url):
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("console", logged)
        page.on("request", lambda r: r.url.startswith(LOCAL) or problems.append(r.url))
        page.goto(url)
        return page

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        try:
            context = browser.new_context(viewport={"width": width, "height": height})
            context.set_default_timeout(90_000)
            yield visit
        finally:
            browser.close()
            assert not problems, problems[:3]


def colours(canvas):
    """How many different colours a canvas holds: 1 if nothing was drawn."""
    return canvas.evaluate(
        "c => new Set(new Uint32Array("
        "c.getContext('2d').getImageData(0, 0, c.width, c.height).data.buffer)).size"
    )


def point_at(page, view, x, y):
    """Move the pointer to a point of a plot, whose Bokeh view the script `view` gives."""
    place = page.evaluate(
        f"""([x, y]) => {{
            const {{el, frame}} = {view};
            el.scrollIntoView({{block: "center"}});
            const {{left, top}} = el.getBoundingClientRect();
            return [left + frame.x_scale.compute(x), top + frame.y_scale.compute(y)];
        }}""",
        [x, y],
    )
    page.mouse.move(*place)


def reading(page, view, x, y):
    """What the cursor says there."""
    point_at(page, view, x, y)
    return "".join(page.locator(".cursor:visible").all_inner_texts())


def shown(page, view, axis):
    """The ends of an axis."""
    return page.evaluate(f"(({{start, end}}) => [start, end])({view}.model.{axis}_range)")
