import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real bursts and reference spectra, which the repository does not carry."""
    folder = Path(os.environ.get("FRBINFER_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "bursts").is_dir() or not (folder / "reference").is_dir():
        reason = f"{folder} has no bursts/ and reference/; set FRBINFER_SHARED"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
