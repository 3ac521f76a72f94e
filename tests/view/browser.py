"""Real headless Chromium, which may reach nothing but loopback."""

import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

PATIENCE_MS = 60_000  # only a failing test waits this long
FLAGS = ("--enable-unsafe-swiftshader", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")


@contextmanager
def chromium():
    """None if neither the system nor Playwright has one."""
    with sync_playwright() as playwright:
        programs = (
            *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
            playwright.chromium.executable_path,
        )
        program = next((each for each in programs if each and Path(each).exists()), None)
        browser = program and playwright.chromium.launch(executable_path=program, args=list(FLAGS))
        yield browser
        if browser:
            browser.close()


def visit(browser, url, width=800, height=600, **options):
    """The tab's `complaints` are its script errors, and its requests to anywhere else."""
    tab = browser.new_page(viewport={"width": width, "height": height}, **options)
    tab.set_default_timeout(PATIENCE_MS)
    tab.complaints = []
    tab.on("pageerror", lambda error: tab.complaints.append(str(error)))
    tab.on("request", lambda asked: asked.url.startswith((url, "blob:", "data:")) or tab.complaints.append(asked.url))
    tab.goto(url)
    return tab
