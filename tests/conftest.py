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


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One cache for this run and the commands it starts, away from the user's own."""
    import frbinfer

    os.environ.setdefault("FRBINFER_CACHE", str(tmp_path_factory.mktemp("compiled")))
    frbinfer.use_compilation_cache()


def _fitted(model, values):
    import frbinfer

    return frbinfer.fit(frbinfer.simulate("fast", 40, model, values), model, progress=False)


@pytest.fixture(scope="session")
def gaussian_result():
    """A Gaussian burst of S/N 40 at FAST, fitted with its own model."""
    return _fitted("gaussian", {"scattering_time": 0.8, "sigma_time": 0.5})


@pytest.fixture(scope="session")
def stimulated_result():
    """An unsaturated burst of S/N 40 at FAST, fitted with its own model."""
    return _fitted("stimulated", {"eps_out": 0.015, "gamma_max": 420, "duration": 3.0})
