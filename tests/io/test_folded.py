import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.io.spectrum import DM_CONSTANT
from frbinfer.prepare.pipeline import prepare
from tests import recordings as r
from tests.recordings import FREQ

DM, CENTRE = 150.0, 1326.0
SWEPT = r.observed(samples=1024, t0=100, dm=DM, spread=1e4, snr=80)  # crosses three turns of 64 ms
DELAY = 2e3 * DM_CONSTANT * DM * (FREQ**-2 - CENTRE**-2)  # in samples


def rotated(data, shifts):
    """Each of eight turns rolled on itself."""
    turns = data.reshape(64, 8, -1)
    pairs = zip(turns, np.rint(shifts).astype(int), strict=True)
    return np.array([np.roll(row, -shift, axis=1).ravel() for row, shift in pairs])


def shifted(data, shifts):
    pairs = zip(data, np.rint(shifts).astype(int), strict=True)
    return np.array([np.roll(row, -shift) for row, shift in pairs])


def archive(path, data, history):
    tables = {"HISTORY": {"DEDISP": history}}
    return r.write_folded(path, data, FREQ, turns=8, dm=DM, tables=tables, REFFREQ=CENTRE)


def test_a_folded_burst_may_wrap_round(tmp_path):
    data = np.roll(r.observed(samples=512), 256, axis=1)
    burst = prepare(read(r.write_folded(tmp_path / "a", data, FREQ), dm=0))
    assert (burst.peak_ms + 128) % 256 == pytest.approx(128, abs=0.5)
    assert burst.snr > 30
    assert not burst.warnings


def test_long_integrations_are_averaged(tmp_path):
    data = r.observed(samples=512)
    spectrum = read(r.write_folded(tmp_path / "a", data, FREQ, turns=2, turns_per_row=50))
    np.testing.assert_allclose(spectrum.data, (data[:, :256] + data[:, 256:]) / 2, atol=1e-3)


@pytest.mark.parametrize(
    ("data", "history"),
    [
        (SWEPT, [0]),
        (rotated(SWEPT, DELAY), [0, 1]),
        (rotated(SWEPT, DELAY), [1]),
        (shifted(SWEPT, DELAY), [1]),
        (rotated(shifted(SWEPT, DELAY), -DELAY), [1, 0]),
    ],
    ids=["as folded", "pam -D", "rotated at once", "dspsr -K", "dspsr -K, pam --DD"],
)
def test_a_burst_over_several_turns_is_whole_and_on_time(tmp_path, data, history):
    spectrum = read(archive(tmp_path / "a", data, history))
    peaks = np.array([np.convolve(row, np.ones(5), "same").argmax() for row in spectrum.data])
    start_ms = (spectrum.start_mjd - 60000) * 864e5 - 100250
    arrivals = start_ms + 0.5 * (peaks + 0.5) - spectrum.delay_ms()
    assert arrivals == pytest.approx(np.full(64, 100), abs=1.3)
    assert (arrivals.mean(), spectrum.warnings) == (pytest.approx(100, abs=0.25), ())


def test_where_nothing_tells_rotation_from_shifting_the_user_can(tmp_path):
    data = r.noise((64, 1024))
    path = archive(tmp_path / "a", rotated(data, DELAY), [1])
    with pytest.raises(InputError, match='dataset="rotated" if by pam -D'):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'rotated'"):
        read(path, dataset="rotate")
    np.testing.assert_allclose(read(path, dataset="rotated").data, data, atol=1e-3)
    assert read(path, dataset="shifted").dm_removed == DM


def test_one_turn_that_is_shorter_than_the_sweep_is_warned_of(tmp_path):
    path = r.write_folded(tmp_path / "a", SWEPT[:, 128:256], FREQ, dm=DM)
    assert "look narrow-band" in read(path).warnings[0]


def test_a_dm_that_changed_after_dedispersion_is_warned_of(tmp_path):
    for name, flags, warned in (("a", [0, 1, 1], True), ("b", [1, 0, 1], False)):
        history = {"DEDISP": flags, "DM": [1.0, 1.0, 2.0]}
        path = r.write_folded(tmp_path / name, SWEPT, FREQ, dm=2.0, tables={"HISTORY": history})
        assert ["psredit -m -c dm=1." in note for note in read(path).warnings] == [True] * warned


def test_jansky_means_millijansky(tmp_path):
    spectrum = read(r.write_folded(tmp_path / "a", 1e3 * SWEPT, FREQ, SCALE="Jansky"))
    np.testing.assert_allclose(spectrum.data, SWEPT, atol=1e-3)
    assert spectrum.unit == "Jy"


def test_rows_are_averaged_with_their_weights(tmp_path):
    data, weights = r.noise((64, 256)), np.tile([[3.0], [1.0]], 64)
    weights[0, 7] = 0
    cells = {"DAT_WTS": ("64E", weights)}
    path = r.write_folded(tmp_path / "a", data, FREQ, turns=2, turns_per_row=50, cells=cells)
    expected = 0.75 * data[:, :128] + 0.25 * data[:, 128:]
    expected[7] = data[7, 128:]
    np.testing.assert_allclose(read(path).data, expected, atol=1e-3)


def test_turns_stand_at_their_epochs_even_after_a_short_first_one(tmp_path):
    data = r.noise((64, 384))
    cells = {
        "OFFS_SUB": ("1D", 2 + 0.064 * np.array([0, 1, 3])),
        "TSUBINT": ("1D", [0, 0.064, 0.064]),
    }
    spectrum = read(r.write_folded(tmp_path / "a", data, FREQ, turns=3, cells=cells), dm=0)
    np.testing.assert_allclose(spectrum.data, np.insert(data, [256] * 128, np.nan, 1), atol=1e-3)
    assert (spectrum.start_mjd - 60000) * 86400 == pytest.approx(102.25, abs=1e-6)


def test_whole_rows_that_start_in_mid_turn_are_warned_of(tmp_path):
    cells = {"OFFS_SUB": ("1D", 0.064 * (np.arange(8) - 0.3))}
    path = r.write_folded(tmp_path / "a", SWEPT, FREQ, turns=8, cells=cells)
    assert "-turns 1" in read(path).warnings[0]


def test_gated_turns_have_gaps_between_them(tmp_path):
    cells = {"PERIOD": ("1D", [0.256] * 2), "OFFS_SUB": ("1D", [0, 0.256])}
    tables = {"HISTORY": {"NBIN": [128], "NBIN_PRD": [512]}}
    path = r.write_folded(tmp_path / "a", SWEPT[:, :256], FREQ, turns=2, cells=cells, tables=tables)
    spectrum = read(path)
    assert (spectrum.sample_ms, spectrum.samples) == (0.5, 640)
    np.testing.assert_allclose(spectrum.block(512, 640), SWEPT[:, 128:256], atol=1e-3)


def test_an_absurdly_narrow_gate_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit is 10000 times"):
        read(r.write_folded(tmp_path / "a", SWEPT, FREQ, NBIN_PRD=2**30))


POLYCO = {"REF_MJD": [60000.0], "REF_PHS": [7.25], "REF_F0": [10.0], "COEFF": [[0, 0.06]]}


@pytest.mark.parametrize(
    ("tables", "period"),
    [
        ({"POLYCO": POLYCO}, 1 / 10.001),
        ({"PSRPARAM": {"PARAM": ["F0 1D1 1"]}, "HISTORY": {"TBIN": [0.09999 / 1024]}}, 0.09999),
        ({"PSRPARAM": {"PARAM": ["P0 0.1"]}, "HISTORY": {"TBIN": [6.4e-7]}}, 0.1),
    ],
)
def test_the_period_is_the_one_that_the_telescope_saw(tmp_path, tables, period):
    path = r.write_folded(tmp_path / "a", SWEPT, FREQ, cells={"PERIOD": None}, tables=tables)
    assert read(path).sample_ms * 1.024 == pytest.approx(period, rel=1e-12)


@pytest.mark.parametrize(
    ("epochs", "turns"), [("VALID", 0), ("MIDTIME", 0.380303), ("STT_MJD", 0.530053)]
)
def test_an_epoch_that_only_marks_the_middle_is_moved_to_bin_zero(tmp_path, epochs, turns):
    # The phase is 7.25 + 10.001 t, with t = 100.25 s at the start and 100.303 s in the middle.
    more = {"cells": {"OFFS_SUB": ("1D", [0.053])}, "tables": {"POLYCO": POLYCO}, "EPOCHS": epochs}
    spectrum = read(r.write_folded(tmp_path / "a", SWEPT, FREQ, **more), dm=0)
    assert (spectrum.start_mjd - 60000) * 86400 == pytest.approx(100.303 - turns / 10.001, abs=5e-6)


def test_smearing_after_coherent_dedispersion_and_after_scrunching(tmp_path):
    whole = read(r.write_folded(tmp_path / "a", SWEPT, FREQ, dm=DM)).smear_ms()
    history = {"DEDISP": [0, 1], "CHAN_BW": [0.5, 4.0], "DM": [DM, DM]}
    path = r.write_folded(tmp_path / "b", SWEPT, FREQ, dm=DM, tables={"HISTORY": history})
    assert read(path).smear_ms() == pytest.approx(whole / 8)
    path = r.write_folded(tmp_path / "c", SWEPT, FREQ, dm=DM, tables={"COHDDISP": {"BW": [256.0]}})
    fits.setval(path, "DM", value=0.9 * DM, extname="COHDDISP")
    assert (read(path).smear_ms(), read(path).smearing) == (pytest.approx(whole / 10), True)
