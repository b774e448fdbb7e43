"""A page in a real browser that has no network."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


@contextmanager
def opened(path, **options):
    with sync_playwright() as playwright:
        # Chromium itself would look up its maker's hosts.
        unplugged = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=unplugged
        )
        page, faults = browser.new_page(offline=True, **options), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto(path.as_uri())
        yield page
        assert not faults
