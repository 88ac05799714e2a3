import bz2
import gzip
import os
import pickle
import re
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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (gzip.compress(b"SIMPLE"), "gunzip"),
        (bz2.compress(b"SIMPLE"), "bunzip2"),
        (pickle.dumps(np.eye(2)), "never run"),
        (b"HDR_VERSION 1.0\nHDR_SIZE    4096\n".ljust(4096, b"\0"), "digifil"),
        (b"BACKEND = 'GUPPI'".ljust(80) + b"BLOCSIZE= 1024".ljust(80), "digifil"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 9", "git lfs pull"),
        (b"\n<!DOCTYPE html><title>404</title>", "web page"),
    ],
    ids=range(7),
)
def test_files_that_need_converting_are_told_how(tmp_path, content, cure):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cure):
        read(tmp_path / "a")


def test_every_missing_option_is_named_at_once(tmp_path):
    def asked(source, **options):
        with pytest.raises(InputError) as refusal:
            read(source, **options)
        return set(re.findall(r"[a-z_]+=", str(refusal.value).replace(str(tmp_path), "")))

    data, axes = r.observed(samples=200), {"freqs=", "sample_time="}
    assert asked(data) == axes
    assert asked(data, freqs=FREQ) == {"sample_time="}
    assert asked(data, dispersed=True) == {*axes, "dm="}
    assert asked(data.T) == {*axes, "time_axis="}
    assert asked(r.write_npz(tmp_path / "a", burst=data, model=data)) == {*axes, "dataset="}
    (tmp_path / "b").write_bytes(r.sigproc_header(nchans=8, nbits=8) + bytes(80))
    assert asked(tmp_path / "b") == {*axes, "dm="}
    assert asked(tmp_path / "b", dm=3) == axes


@pytest.mark.parametrize("bad", [[2, -59], np.isin(np.arange(64), [2, 5]), (np.array([2, 5]),)])
def test_fitburst_bad_channels_are_whatever_indexes_its_rows(tmp_path, bad):
    spectrum = read(r.write_fitburst(tmp_path / "a", r.observed(), FREQ, bad_chans=bad))
    assert np.flatnonzero(np.isnan(spectrum.data).any(1)).tolist() == [2, 5]


def test_fitburst_edge_or_centre_is_asked_where_it_moves_the_dm(tmp_path):
    path = r.write_fitburst(tmp_path / "a", r.observed(), FREQ, dm=30.0, dedispersed=False)
    with pytest.raises(InputError, match=r'by 0\.45%.*"1200:1452" for a centre.*"1202:1454"'):
        read(path)
    assert read(path, freqs="1202:1454").freq_mhz[0] == 1202


@pytest.mark.parametrize(("arrival", "start"), [(0.2, 59000.5), (59000.7, None)])
def test_fitburst_seconds_from_the_correlators_start_are_no_mjd(tmp_path, arrival, start):
    about = {"freqs_bin0": 1200, "res_freq": 4, "res_time": 5e-4, "is_dedispersed": True}
    path = r.write_npz(
        tmp_path / "a",
        data_full=r.observed(),
        metadata=about | {"times_bin0": 59000.5},
        burst_parameters={"dm": [30.0], "arrival_time": [arrival], "ref_freq": [1452.0]},
    )
    assert read(path).start_mjd == pytest.approx(start, abs=1e-8)


def test_a_pickle_never_runs(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(InputError, match="never run"):
        read(r.write_fitburst(tmp_path / "a", r.observed(), FREQ, note=Trap()))
    assert not (tmp_path / "ran").exists()


def test_fitburst_metadata_of_numpy_types(tmp_path):
    more = {"bad_chans": np.array([2, 5]), "is_dedispersed": np.True_, "times_bin0": np.array(6e4)}
    spectrum = read(r.write_fitburst(tmp_path / "a", r.observed(), FREQ, **more), aligned_at="top")
    assert np.flatnonzero(np.isnan(spectrum.data).any(1)).tolist() == [2, 5]
    assert spectrum.dm is None
    assert (spectrum.start_mjd - 6e4) * 864e5 == pytest.approx(-0.25, abs=1e-3)


def test_files_that_do_not_follow_each_other(tmp_path):
    paths = [
        r.write_psrfits(tmp_path / f"{n}", r.noise((64, 128)), FREQ, NSUBOFFS=n) for n in (0, 2)
    ]
    spectrum = read(paths)
    assert np.isnan(spectrum.data).all(0).tolist() == [False] * 128 + [True] * 128 + [False] * 128
    assert "missing" in spectrum.warnings[0]
    with pytest.raises(InputError, match="do not follow"):
        read([paths[0], paths[0]])


@pytest.mark.slow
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
