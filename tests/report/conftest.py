import pytest

from tests.browser import CHROMIUM, chromium


@pytest.fixture(scope="module")
def browser():
    """For one module at a time, since Playwright's event loop would hinder Dask's."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH")
    with chromium() as running:
        yield running
