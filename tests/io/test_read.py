import os
import warnings

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import frbinfer
from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.prepare.inspection import examine
from frbinfer.prepare.pipeline import prepare
from tests import recordings as r
from tests.formats import every_format
from tests.recordings import FREQ


def test_one_burst_in_every_format_gives_the_same_pixels(tmp_path):
    # The share of the variance that each depth keeps, less what the burst loses by clipping.
    kept = {1: 0.55, 2: 0.8, 4: 0.97, 8: 0.999, 16: 0.99999, 32: 0.99999}
    reference = None
    for name, bits, make in every_format(tmp_path):
        spectrum = make()
        np.testing.assert_allclose(spectrum.freq_mhz, FREQ, err_msg=name)
        burst = prepare(spectrum, window=(0.112, 0.160), time_factor=2, smearing="off")
        reference = reference or burst
        assert (burst.start_ms, burst.sample_ms) == pytest.approx((112.75, 1)), name
        likeness = np.corrcoef(burst.data.ravel(), reference.data.ravel())[0, 1] ** 2
        assert likeness > min(kept[bits], 0.995), name
        if "aligned" not in name:
            assert burst.native_delay_ms == pytest.approx(reference.native_delay_ms, abs=1e-5), name


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "No such file"), (b"", "empty"), (b"\x89PNG\r\n\x1a\n\0\0\1", "not known")],
)
def test_missing_empty_and_foreign_files(tmp_path, content, message):
    if content is not None:
        (tmp_path / "a.fil").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.fil")
    with pytest.raises(InputError, match="not a file"):
        read(tmp_path)


def test_a_pickle_never_runs(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(InputError, match="never run"):
        read(r.write_fitburst(tmp_path / "a", r.observed(), FREQ, note=Trap()))
    assert not (tmp_path / "ran").exists()


def test_fitburst_metadata_of_numpy_types(tmp_path):
    more = {"bad_chans": np.array([2, 5]), "is_dedispersed": np.True_, "times_bin0": np.array(6e4)}
    spectrum = read(r.write_fitburst(tmp_path / "a", r.observed(), FREQ, **more))
    assert np.flatnonzero(np.isnan(spectrum.data).any(1)).tolist() == [2, 5]
    assert (spectrum.dm, spectrum.start_mjd) == (None, 6e4)


def test_a_folded_burst_may_wrap_round(tmp_path):
    data = np.roll(r.observed(samples=512), 256, axis=1)
    burst = prepare(read(r.write_folded(tmp_path / "a", data, FREQ)))
    assert (burst.peak_ms + 128) % 256 == pytest.approx(128, abs=0.5)
    assert burst.snr > 30
    assert not burst.warnings


def test_long_integrations_are_averaged(tmp_path):
    data = r.observed(samples=512)
    spectrum = read(r.write_folded(tmp_path / "a", data, FREQ, turns=2, turns_per_row=50))
    np.testing.assert_allclose(spectrum.data, (data[:, :256] + data[:, 256:]) / 2, atol=1e-3)


def test_files_that_do_not_follow_each_other(tmp_path):
    paths = [
        r.write_psrfits(tmp_path / f"{n}", r.noise((64, 128)), FREQ, NSUBOFFS=n) for n in (0, 2)
    ]
    spectrum = read(paths)
    assert np.isnan(spectrum.data).all(0).tolist() == [False] * 128 + [True] * 128 + [False] * 128
    assert "missing" in spectrum.warnings[0]
    with pytest.raises(InputError, match="do not follow"):
        read([paths[0], paths[0]])


def test_a_fast_file_at_full_width(tmp_path):
    freq = 1000 + 500 / 4096 * (np.arange(4096) + 0.5)
    signal = r.pulse(freq, 1024, dt=0.049152, t0=15, sigma=0.5, dm=8, snr=60)
    levels = np.rint(60 + 8 * (signal / 2 + r.noise((2, 4096, 1024)) / np.sqrt(2))).astype("u1")
    path = r.write_psrfits(tmp_path / "a", np.concatenate([levels] * 2), freq, 0.049152, 8, 512)
    assert fits.getdata(path)["DATA"].shape == (2, 512, 4, 4096, 1)
    burst = prepare(read(path, dm=8))
    assert burst.peak_ms == pytest.approx(15, abs=0.15)
    assert burst.snr > 45
    assert (len(burst.freq_mhz), set(burst.stokes)) == (64, set("QUV"))


SMALL = r.observed(FREQ[:16], 64)
WRITERS = {
    "filterbank": lambda path: r.write_filterbank(path, r.quantise(SMALL, 4)[0], FREQ[:16], bits=4),
    "listed": lambda path: r.write_filterbank(path, SMALL, FREQ[:16], listed=True),
    "psrfits": lambda path: r.write_psrfits(path, SMALL, FREQ[:16], per_row=32),
    "folded": lambda path: r.write_folded(path, SMALL, FREQ[:16]),
    "image": lambda path: r.write_image(path, SMALL, FREQ[:16]),
    "native": lambda path: frbinfer.write(r.spectrum_of(SMALL, FREQ[:16]), path),
    "fitburst": lambda path: r.write_fitburst(path, SMALL[:4, :8], FREQ[:4]),
    "npy": lambda path: np.lib.format.open_memmap(path, "w+", float, (16, 16)).flush(),
}


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 2**32))
def test_damaged_headers_give_a_clear_error_or_a_spectrum(tmp_path, kind, seed):
    rng, whole = np.random.default_rng(seed), tmp_path / "whole"
    if not whole.exists():
        WRITERS[kind](whole)
    raw = np.fromfile(whole, np.uint8)
    header = np.arange(min(len(raw), 1500 if kind == "fitburst" else 300))
    replacements = [0, 1, 127, 128, 255, *rng.integers(256, size=3)]
    if raw[:6].tobytes() == b"SIMPLE":  # the values of its cards
        cards = [at for at in range(0, len(raw) - 80, 80) if raw[at + 8] == ord("=")]
        header, replacements = np.add.outer(cards, [0, 11, 12, 20, 28, 29]), list(b"09-E'* ")
    places = rng.choice(header.ravel(), rng.integers(1, 4))
    raw[places] = rng.choice(replacements, len(places))
    (tmp_path / "a").write_bytes(raw[: rng.integers(len(raw)) if rng.random() < 0.2 else None])
    options = {"freqs": "1200:1260", "sample_time": 1} if kind == "npy" else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            outcome = examine(read(tmp_path / "a", dm=1, **options)).summary()["format"]
    except InputError as error:
        outcome = str(error)
        assert outcome.endswith(".")
    assert outcome.isprintable()


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, kind):
    WRITERS[kind](tmp_path / "a")
    raw = (
        (tmp_path / "a").read_bytes().rstrip(b"\0")
        if kind != "npy"
        else (tmp_path / "a").read_bytes()
    )
    for length in (90, len(raw) // 2 + 1, len(raw) - 3):
        (tmp_path / "b").write_bytes(raw[:length])
        with pytest.raises(InputError, match=r"truncated|cut short|ends before"):
            read(tmp_path / "b", freqs="1200:1260", sample_time=1)
