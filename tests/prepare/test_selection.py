import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.search import NoBurstError
from tests.recordings import FREQ, observed, pulse, spectrum_of

DESCENDING = spectrum_of(observed(), FREQ[::-1])


@pytest.mark.parametrize("factor", [1, 4])
def test_a_mask_by_pixel_acts_as_missing_samples_do(factor):
    data, flags = observed(FREQ[::-1], dm=30, sigma=3, snr=100), np.zeros((64, 1024), bool)
    flags[20:26, 530:560] = flags[50, :300] = flags[7] = True
    masked, missing = (
        prepare(spectrum_of(each, FREQ[::-1], dm=30, dispersed=True), mask=mask, time_factor=factor)
        for each, mask in ((data + 5 * flags, flags), (np.where(flags, np.nan, data), None))
    )
    assert not masked.usable.all()
    np.testing.assert_array_equal(masked.usable, missing.usable)
    np.testing.assert_array_equal(masked.data, missing.data)


def test_a_mask_that_hides_the_burst_is_named():
    flags = np.zeros((64, 1024), bool)
    flags[:, 508:512] = True
    assert "flagged the burst itself" in prepare(DESCENDING, mask=flags).warnings[0]
    flags[:, 490:530] = True
    with pytest.raises(NoBurstError, match="mask= may hide it"):
        prepare(DESCENDING, mask=flags)


def test_a_time_may_be_an_mjd():
    data = observed(t0=100, snr=100) + pulse(FREQ, 1024, t0=400)
    dated, mjd = spectrum_of(data, start_mjd=60000.5), 60000.5 + 0.4 / 86400
    assert prepare(dated, time=mjd).peak_ms == pytest.approx(400, abs=0.5)
    with pytest.raises(InputError, match=r"runs from MJD 60000\.50000000 to 60000\.50000593"):
        prepare(dated, time=60001.5)
    with pytest.raises(InputError, match="does not say when it starts"):
        prepare(spectrum_of(data), time=mjd)


def test_a_window_over_most_of_a_folded_turn_stays_where_it_is_put():
    burst = prepare(spectrum_of(observed(t0=100), cyclic=True), window=(0.08, 0.48), time_factor=4)
    assert burst.time_ms[[0, -1]] == pytest.approx([81.25, 479.25])


def test_brief_cleaning_takes_flashes_and_no_whole_channel():
    data = observed()
    data[10] *= 10
    data[20, 530] += 60
    assert len(prepare(spectrum_of(data)).freq_mhz) == 63
    burst = prepare(spectrum_of(data), clean="brief")
    assert len(burst.freq_mhz) == 64 and (~burst.usable).sum() == 1


def test_band_and_resolution():
    burst = prepare(spectrum_of(observed()), band="1290:1420", channels=11, time_factor=3)
    assert burst.freq_mhz == pytest.approx(1296 + 12 * np.arange(11), abs=0.1)
    assert burst.width_mhz == pytest.approx(12, abs=0.1)
    assert burst.sample_ms == 1.5


def test_bandpass_is_divided_out_in_row_order():
    gain = np.linspace(1, 5, 64)
    tilted = spectrum_of(observed() * gain[:, None], FREQ[::-1])
    plain = prepare(DESCENDING)
    unknown = prepare(tilted)
    assert unknown.notices[0].code == "bandpass-unknown" and "bandpass_log_gain" not in plain.meta
    log_gain = np.log(gain[::-1]) - np.log(gain).mean()
    assert unknown.meta["bandpass_log_gain"] == pytest.approx(log_gain, abs=0.08)
    np.testing.assert_allclose(prepare(tilted, bandpass=gain).data, plain.data, atol=1e-6)
    assert np.std(prepare(tilted, bandpass="noise").data - plain.data) < 0.05
