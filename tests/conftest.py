import os
from contextlib import nullcontext, suppress
from pathlib import Path

import pytest
from hypothesis import settings

IN_PARALLEL = "PYTEST_XDIST_WORKER" in os.environ
if IN_PARALLEL:  # idle library threads spin, and would take the other worker's core
    os.environ.setdefault("PJRT_NPROC", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """A folder for this run that parallel workers share."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if IN_PARALLEL else own


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(common_folder):
    """One cache for this run and the commands it starts, away from the user's own."""
    import frbinfer

    os.environ.setdefault("FRBINFER_CACHE", str(common_folder / "compiled"))
    frbinfer.use_compilation_cache()


@pytest.fixture(autouse=True, scope="module")
def room_to_compile():
    from frbinfer.devices import make_room_to_compile

    make_room_to_compile()


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs the frbinfer command in this process, and gives its status, output and errors."""
    from frbinfer.cli.main import main

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["frbinfer", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def draft_solver(monkeypatch):
    """The kinetic solver runs at its coarsest, whatever is asked of it."""
    from frbinfer.physics import kinetic

    solve = kinetic.solve
    monkeypatch.setattr(kinetic, "solve", lambda source, _: solve(source, "draft"))


@pytest.fixture
def no_cluster(monkeypatch):
    """A batch runs its jobs in this process, which has their code compiled."""
    from frbinfer.batch import cluster

    monkeypatch.setattr(cluster, "local_client", lambda *_: nullcontext())
    monkeypatch.setattr(cluster, "run_jobs", lambda _, job, todo, __: ((e, job(e)) for e in todo))


def _fitted(folder, model, values):
    import frbinfer

    if (folder / model).exists():
        return frbinfer.load(folder / model)
    result = frbinfer.fit(frbinfer.simulate("fast", 40, model, values), model, progress=False)
    with suppress(frbinfer.InputError):  # the other worker was quicker
        result.save(folder / model, report=False)
    return result


@pytest.fixture(scope="session")
def gaussian_result(common_folder):
    """A Gaussian burst of S/N 40 at FAST, fitted with its own model."""
    return _fitted(common_folder, "gaussian", {"scattering_time": 0.8, "sigma_time": 0.5})


@pytest.fixture(scope="session")
def stimulated_result(common_folder):
    """An unsaturated burst of S/N 40 at FAST, fitted with its own model."""
    values = {"eps_out": 0.015, "gamma_max": 420, "duration": 3.0}
    return _fitted(common_folder, "stimulated", values)
