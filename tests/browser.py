"""Opens a page in headless Chromium."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--enable-logging=stderr",
]


class Opened(NamedTuple):
    dom: str  # as the browser built it
    console: list[str]  # the page's errors, and whatever its security policy blocked
    screenshot: Path


def open_page(page, scratch, size=(1200, 2400)):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    screenshot = Path(scratch) / "screenshot.png"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        browser,
        *_FLAGS,
        *(["--no-sandbox"] if as_root else []),
        f"--user-data-dir={Path(scratch) / 'profile'}",
        f"--window-size={size[0]},{size[1]}",
        f"--screenshot={screenshot}",
        "--dump-dom",
        Path(page).resolve().as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    return Opened(done.stdout, console, screenshot)
