"""A batch reuses a result only if nothing that it depends on has changed."""

import os
from pathlib import Path

import astropy.units as u
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from astropy.coordinates import EarthLocation, SkyCoord

import frbinfer as fi
from frbinfer.api import batch_job
from frbinfer.batch.manifest import Entry
from frbinfer.batch.table import results_table
from frbinfer.io.burst_options import PREPARING, READING
from frbinfer.options import OPTIONS
from tests.small import CUT, small_recording

FILES = ("freqs", "sefd", "mask", "bandpass", "priors", "stokes_q", "stokes_u", "stokes_v")
CODE = "import frbinfer as fi\n@fi.effect\ndef dim(freq_mhz, omega):\n    return 1 / freq_mhz**{}\n"


class StandIn:
    """Takes a fit's place. Each is saved with other bytes."""

    def save(self, folder, report):
        Path(folder, "posterior.nc").write_bytes(os.urandom(64))
        Path(folder, "summary.json").write_text('{"format_version": 3, "chi2": 1}')


@pytest.fixture
def refits(tmp_path, monkeypatch, no_cluster):
    """Runs a batch of one burst, and says whether that was fitted."""
    fitted = []

    def fit(entry):
        fitted.append(entry)
        return StandIn(), {"status": "ok", "converged": True, "approximate": False, "seconds": 0}

    def run(file="a_1.fil", **options):
        fitted.clear()
        (tmp_path / "list.csv").write_text(f"file,name\n{file},B1\n")
        options = {"overwrite": True, "progress": False} | options
        table = fi.fit_batch(manifest="list.csv", out="out", **options)
        assert table.status[0] == "ok", table.error[0]
        return bool(fitted)

    monkeypatch.setattr(batch_job, "_fit", fit)
    monkeypatch.chdir(tmp_path)
    for name in ("a_1.fil", "a_2.fil", "b_1.fil", *FILES):
        (tmp_path / name).write_bytes(name.encode() + bytes(3 * 2**20 if name == "a_1.fil" else 9))
    return run


def flip_a_byte(path, rng):
    """Leaves the file's size and its time of modification as they were."""
    content, stat = bytearray(Path(path).read_bytes()), os.stat(path)
    content[rng.integers(len(content) * 2 // 5, len(content) * 3 // 5)] ^= 1
    Path(path).write_bytes(content)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def test_each_option_in_turn_makes_the_result_again(refits):
    rng, options = np.random.default_rng(0), {}
    parts = {"model": "gaussian", "pulse": "smooth", "effects": ["free-free"], "start": {"t0": 1}}
    assert refits() and not refits()
    known = OPTIONS | READING | PREPARING
    for name in rng.permutation(list(known)).tolist():
        other = not known[name].default if known[name].kind is bool else int(rng.integers(9, 99))
        options[name] = parts.get(name, other)
        assert refits(**options), name
    assert not refits(**options)


def test_each_file_in_turn_makes_the_result_again(refits, monkeypatch):
    monkeypatch.setattr("frbinfer.batch.receipts._CLOCK_STEP", 0.02)  # digests are remembered
    rng, options = np.random.default_rng(0), {name: name for name in FILES} | {"mask": "keep:mask"}
    assert refits("a_*.fil", **options)
    for name in ("a_1.fil", "a_2.fil", *FILES, "out/B1/posterior.nc"):
        assert not refits("a_*.fil", **options)
        flip_a_byte(name, rng)
        assert refits("a_*.fil", **options), name
    assert refits("b_*.fil", **options) and refits("missing.fil", **options)
    assert refits("missing.fil", **options)


def test_objects_count_by_their_values(refits):
    def shifted(power):
        return dist.TransformedDistribution(dist.LogNormal(), dist.transforms.PowerTransform(power))

    makers = {
        "position": lambda x: SkyCoord(x * u.deg, 33 * u.deg),
        "site": lambda x: EarthLocation(6e6, x, 0, "m"),
        "dm": lambda x: x * u.pc / u.cm**3,
        "mask": lambda x: np.arange(5000) == x,
        "priors": lambda x: {"fluence": shifted(x)},
        "pulse": lambda x: fi.theory.pulse_table([0, 1, x], [0, 1, 0]),
        "model": lambda x: fi.spectral_model(a=dist.Normal())(lambda f, a: jnp.exp(a * f / x)),
        "effects": lambda x: [fi.effect(a=dist.Uniform(0, x))(lambda f, omega, a: a)],
    }
    for name, make in makers.items():
        seen = [refits(**{name: make(x)}) for x in (2.0, 2.0, 3.0)]
        assert seen == [True, False, True], name


def test_the_command_reuses_what_python_fitted(refits, run):
    assert refits(model="gaussian", dm=300)
    words = ("--manifest", "list.csv", "--out", "out", "--model", "gaussian", "--dm", 300)
    status, _, said = run("batch", *words)
    assert status == 0 and "Done already: 1" in said


def test_other_code_makes_the_result_again_but_only_when_asked(refits, monkeypatch):
    for power in (1, 2):
        Path("mine.py").write_text(CODE.format(power))
        assert refits(effects=["mine.py:dim"]) and not refits(effects=["mine.py:dim"])
    monkeypatch.setattr("frbinfer.batch.receipts.__version__", "99")
    with pytest.raises(fi.InputError, match=r"another release of frbinfer.*overwrite=True"):
        refits(effects=["mine.py:dim"], overwrite=False)
    assert refits(effects=["mine.py:dim"])


@pytest.mark.parametrize(
    ("named", "expected"),
    [({}, "yes yes unknown unknown unknown"), ({"source": "X"}, "yes yes no no yes")],
)
def test_a_source_repeats_if_its_name_does_at_one_dm(named, expected):
    found = [("R1", 560), ("R1", 565), ("R1", 90), ("J0101", 300), (None, 300)]
    rows = {str(n): {"status": "ok", "source": s, "dm": dm} for n, (s, dm) in enumerate(found)}
    entries = [Entry(name, Path(name), named if name == "4" else {}) for name in rows]
    assert " ".join(results_table(entries, rows).repeater) == expected


@pytest.mark.slow
def test_a_model_that_fails_does_not_lend_the_burst_its_width(tmp_path, no_cluster):

    fi.write(small_recording("gaussian", {"center": 1250, "sigma_freq": 40}), tmp_path / "a.fits")
    options = CUT | {"gains": "none", "quick": True, "report": False, "progress": False}
    options |= {"self_noise": False, "microstructure": False}
    row = fi.fit_batch(
        [tmp_path / "a.fits"],
        out=tmp_path / "out",
        model="powerlaw",
        set={"spectral_running": 0},
        **options,
    ).iloc[0]
    assert not row.passed and row.width_model == "gaussian" and not row.band_limited
    assert abs(row.fwhm_mhz - 94.2) < 3 * row.fwhm_mhz_error < 30
