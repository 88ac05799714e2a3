"""Drives a page in the system's headless Chromium."""

import shutil
from contextlib import contextmanager
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@contextmanager
def opened(browser, path, size=(1200, 1100)):
    """A tab with the page in it, which must log no error and ask for nothing outside itself."""
    address, troubles = Path(path).resolve().as_uri(), []
    viewport = {"width": size[0], "height": size[1]}
    with browser.new_context(viewport=viewport, offline=True) as context:
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        tab = context.new_page()
        tab.on("pageerror", troubles.append)
        tab.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        inside = (address, "data:", "blob:")
        tab.on("request", lambda asked: asked.url.startswith(inside) or troubles.append(asked.url))
        tab.goto(address)
        yield tab
    assert troubles == []
