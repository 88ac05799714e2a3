"""Archives that PSRCHIVE itself writes. Its programs must be on PATH; conda-forge has them."""

import io
import os
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests import recordings as r
from tests.recordings import FREQ

pytestmark = pytest.mark.skipif(not shutil.which("pam"), reason="PSRCHIVE's pam is not on PATH")
DM = 150.0


def run(folder, command):
    home = Path(shutil.which("pam")).resolve().parents[1]
    places = {"PSRCHIVE": str(home), "TEMPO2": str(home / "share/tempo2"), **os.environ}
    done = subprocess.run(command.split(), cwd=folder, env=places, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def printed_values(folder, name):
    """Stokes I as PSRCHIVE reads it, (rows, ascending channels, bins), with no baseline removed."""
    table = np.loadtxt(io.StringIO(run(folder, f"pdv -t -p -K -R {name}")), skiprows=1)
    return table[:, 3].reshape(table[-1, :3].astype(int) + 1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds turns.ar: a flat-spectrum burst 100 ms after the start, over eight turns of 64 ms."""
    folder = tmp_path_factory.mktemp("psrchive")
    data = 100 * r.pulse(FREQ, 1024, t0=100, sigma=1.5, dm=DM, spread=1e5) + r.noise((64, 1024))
    cells = {"OFFS_SUB": ("1D", 0.064 * np.arange(8)), "DAT_WTS": ("64E", np.ones((8, 64)))}
    cards = {"CHAN_BW": 4.0, "REFFREQ": 1326.0, "EPOCHS": "VALID", "INT_TYPE": "TIME"}
    r.write_folded(folder / "seed", data, FREQ, turns=8, dm=DM, cells=cells, **cards)
    with fits.open(folder / "seed") as hdus:
        del hdus["HISTORY"]
        hdus[0].header.update(HDRVER="6.1", SRC_NAME="test", TELESCOP="Parkes", OBSFREQ=1326.0)
        hdus[0].header.update(OBSBW=256.0, RA="05:31:58", DEC="+33:08:52", COORD_MD="J2000")
        hdus.writeto(folder / "turns.seed")
    run(folder, "pam -e ar turns.seed")
    return folder


def arrivals_ms(spectrum):
    """When the burst reached 1452 MHz by each channel's account, since the header's start."""
    weights = np.where(spectrum.data > 0.05 * spectrum.data.max(), spectrum.data, 0)
    middles = weights @ (np.arange(spectrum.samples) + 0.5) / weights.sum(1) * spectrum.sample_ms
    top = 1e3 * spectrum.dm_constant * DM * (spectrum.freq_mhz[-1] ** -2 - 1452**-2)
    return (spectrum.start_mjd - 60000) * 864e5 - 100250 + middles - spectrum.delay_ms() - top


@pytest.mark.parametrize(
    "steps",
    ["-w 1", "-D", "-D, --DD", "-d 140 -D", "-D -f 4", "-f 4", "--reverse_freqs -D"],
)
def test_the_burst_arrives_at_one_time_in_every_channel(folder, tmp_path, steps):
    shutil.copy(folder / "turns.ar", tmp_path)
    for step in steps.split(", "):
        run(tmp_path, f"pam -m {step} turns.ar")
    spectrum = read(tmp_path / "turns.ar", dm=DM)
    arrivals = arrivals_ms(spectrum)
    assert np.median(arrivals) == pytest.approx(100, abs=0.005)
    assert np.quantile(np.abs(arrivals - 100), 0.7) < 0.02
    assert spectrum.smear_ms()[-1] == pytest.approx(8.3e6 * DM * 4 / 1450**3, rel=0.02)
    assert not spectrum.warnings


def test_an_archive_that_is_dedispersed_in_its_first_entry(folder):
    run(folder, "pam -D -e at_once turns.seed")
    assert np.median(arrivals_ms(read(folder / "turns.at_once"))) == pytest.approx(100, abs=0.005)


def test_a_new_label_on_a_dedispersed_archive_is_warned_of_and_the_advice_works(folder):
    run(folder, "pam -d 140 -D -e relabelled turns.ar")
    run(folder, "pam -m -d 150 turns.relabelled")
    (note,) = read(folder / "turns.relabelled").warnings
    run(folder, note.partition("Undo it with ")[2].rstrip(".") + " turns.relabelled")
    spectrum = read(folder / "turns.relabelled", dm=DM)
    assert np.median(arrivals_ms(spectrum)) == pytest.approx(100, abs=0.005)
    assert not spectrum.warnings


def test_values_masks_and_scale(folder):
    run(folder, "paz -z 5 -e zapped turns.ar")
    run(folder, "psredit -m -c scale=Jansky turns.zapped")
    expected = np.hstack(printed_values(folder, "turns.zapped")) / 1e3
    expected[5] = np.nan
    spectrum = read(folder / "turns.zapped")
    np.testing.assert_allclose(spectrum.data, expected, rtol=1e-4, atol=1e-7)
    assert spectrum.unit == "Jy"


@pytest.mark.parametrize("epochs", ["VALID", "MIDTIME", "STT_MJD"])
def test_period_and_epoch_from_a_real_polyco(shared, tmp_path, epochs):
    with fits.open(shared / "bursts/sample_b1855_fold_mode.fits") as hdus:
        hdus["SUBINT"].header["EPOCHS"] = epochs
        hdus["SUBINT"].data["OFFS_SUB"] += 0.002
        hdus[0].header["BE_DELAY"] = 0.0
        hdus.writeto(tmp_path / "a.ar")
    period, mjd = run(tmp_path, "psredit -Qq -c int[0]:period,int[0]:mjd%19 a.ar").split()
    spectrum = read(tmp_path / "a.ar")
    assert spectrum.sample_ms * 2.048 == pytest.approx(float(period), rel=1e-9)
    assert spectrum.start_mjd == pytest.approx(float(mjd), abs=1e-6 / 86400)


def test_the_advice_for_a_timer_archive_works(shared, tmp_path):
    shutil.copy(shared / "bursts/sample_psrchive_timer.ar", tmp_path / "a.ar")
    with pytest.raises(InputError) as refusal:
        read(tmp_path / "a.ar")
    run(tmp_path, str(refusal.value).split("`")[1])
    run(tmp_path, "pam -T -e added a.fits")
    spectrum, added = read(tmp_path / "a.fits"), read(tmp_path / "a.added")
    assert (spectrum.channels, spectrum.samples, spectrum.meta["period_s"]) == (128, 256, 4.862781)
    np.testing.assert_allclose(
        added.data, printed_values(tmp_path, "a.added")[0, ::-1], rtol=1e-4, atol=1e-4
    )


@pytest.mark.parametrize(("hand", "phase", "corrected"), list(product((1, -1), (1, -1), (1, 0))))
def test_signs_agree_with_psrchives_own_corrections(tmp_path, hand, phase, corrected):
    stored = np.rint(100 * r.noise((1, 4, 8, 32))).astype("i2")
    cells = {"TSUBINT": ("1D", [0.016]), "PERIOD": ("1D", [0.016]), "OFFS_SUB": ("1D", [0.0])}
    cells |= {"DAT_WTS": ("8E", np.ones((1, 8))), "DATA": ("1024I", stored, "(32,8,4)")}
    cells |= {"DAT_SCL": ("32E", np.ones((1, 32))), "DAT_OFFS": ("32E", np.zeros((1, 32)))}
    cards = {"NPOL": 4, "POL_TYPE": "AABBCRCI", "NBIN": 32, "NBITS": 1, "CHAN_BW": -4.0, "DM": 0.0}
    primary = {"FD_POLN": "LIN", "FD_HAND": hand, "BE_PHASE": phase, "BE_DCC": corrected}
    primary |= {"HDRVER": "6.1", "TELESCOP": "Parkes", "OBSFREQ": 1214.0, "OBSBW": -32.0}
    primary |= {"RA": "05:31:58", "DEC": "-33:08:52", "COORD_MD": "J2000", "FD_SANG": 45.0}
    primary |= {"BACKEND": "test", "FRONTEND": "test", "SRC_NAME": "test", "FD_MODE": "FA"}
    r.psrfits_hdus("PSR", cells, FREQ[7::-1], cards, primary).writeto(tmp_path / "raw")
    (tmp_path / "steps").write_text("cal backend\ncal frontend\n")
    run(tmp_path, "psrsh -e done steps raw")
    ours, theirs = (
        [read(tmp_path / name).block(0, 32, stokes=s).ravel() for s in "QUV"]
        for name in ("raw", "raw.done")
    )
    np.testing.assert_allclose(ours[2], theirs[2], atol=0.1)
    linear, wanted = (q + 1j * u for q, u, _ in (ours, theirs))
    turn = np.vdot(linear, wanted)  # the feed's and the sky's angles, which we leave in
    np.testing.assert_allclose(linear * turn / abs(turn), wanted, atol=0.1)
