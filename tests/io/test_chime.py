import pickle

import h5py
import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.io.spectrum import DM_CONSTANT
from frbinfer.prepare.pipeline import prepare
from tests.recordings import noise, observed, pulse, write_baseband, write_catalog1, write_catalog2

FREQ = 400.20751953125 + 0.0244140625 * np.arange(16384)
DT = 0.98304
PHONES = (FREQ > 730) & (FREQ < 755)


def waterfall(samples=38, masked=True):
    data = observed(FREQ, samples, dt=DT, centre=520, snr=60).astype("f4")
    if masked:
        data[np.random.default_rng(1).random(len(FREQ)) < 0.36] = data[PHONES] = np.nan
    return data


def burst_centre(burst):
    fluence = burst.data[:, np.abs(burst.time_ms - burst.peak_ms) < 2].sum(1)
    return np.average(burst.freq_mhz, weights=np.maximum(fluence, 0) ** 2)


def test_catalog1_gives_the_same_pixels_in_either_order(tmp_path):
    data = waterfall()
    one, other = (
        prepare(read(write_catalog1(tmp_path / f"{way}", data, FREQ, DT, 300, reverse=way)))
        for way in (True, False)
    )
    np.testing.assert_array_equal(one.data, other.data)
    assert (one.dm, one.sample_ms, one.meta["name"]) == (300, pytest.approx(DT), "FRB20990101A")
    assert one.meta["masked_channels"] == pytest.approx(np.isnan(data[:, 0]).sum(), abs=3)
    assert burst_centre(one) == pytest.approx(520, abs=8)


@pytest.mark.parametrize("reverse", [True, False])
@pytest.mark.parametrize("clue", ["spectrum", "phones"])
def test_catalog1_order_from_lesser_clues(tmp_path, reverse, clue):
    data, spec = waterfall(masked=False), np.ones(len(FREQ))
    if clue == "phones":
        data[PHONES] = np.nan
    else:
        spec = data[:, 17:21].mean(1)
    path = write_catalog1(tmp_path / "a", data, FREQ, DT, reverse=reverse, spec=spec)
    np.testing.assert_array_equal(read(path).data, data)


def test_catalog1_asks_when_there_is_no_clue(tmp_path):
    data = waterfall(masked=False)
    path = write_catalog1(tmp_path / "a", data, FREQ, DT, spec=noise(len(FREQ), 5))
    with pytest.raises(InputError, match=r'freqs="800\.18311:400\.20752"'):
        read(path)
    np.testing.assert_array_equal(read(path, freqs="800.18311:400.20752").data, data)


def test_catalog1_calibrated_array_has_an_order_of_its_own(tmp_path):
    data, longer = waterfall(), 80 + 11 * waterfall(96)
    path = write_catalog1(tmp_path / "a", data, FREQ, DT, calibrated_wfall=longer)
    spectrum = read(path, dataset="calibrated_wfall")
    np.testing.assert_array_equal(spectrum.data, longer)
    assert (spectrum.unit, read(path).unit) == ("Jy", "")


def test_catalog2_flags_and_calibration(tmp_path):
    data, factor = waterfall(162), np.linspace(10, 20, len(FREQ))
    data[5000:5100, 30] = np.nan
    good = np.arange(len(FREQ)) >= 10
    calibration = {"calibration/flux_conversion_factor": factor, "calibration/good_freq": good}
    path = write_catalog2(tmp_path / "a", data, FREQ, DT, 300, **calibration)
    np.testing.assert_array_equal(read(path, dataset="data").data, data)
    spectrum = read(path)
    expected = data * np.where(good, factor, np.nan)[:, None]
    np.testing.assert_allclose(spectrum.data, expected, rtol=1e-6)
    assert read(path, aligned_at="top").start_mjd == pytest.approx(59105.518518, abs=1e-6)
    burst = prepare(spectrum)
    assert (burst.unit, burst.dm) == ("Jy", 300)
    assert burst_centre(burst) == pytest.approx(520, abs=10)


@pytest.mark.parametrize(("sefd", "unit"), [(70, "Jy"), (500, "Jy"), (250_000, ""), (0.01, "")])
def test_a_wild_calibration_is_left_off(tmp_path, sefd, unit):
    data, freq = noise((256, 40)) / np.sqrt(2 * 24414 * DT / 1e3), FREQ[:256]
    calibration = {"calibration/flux_conversion_factor": np.full(256, sefd)}
    spectrum = read(write_catalog2(tmp_path / "a", data, freq, DT, 300, **calibration))
    assert spectrum.unit == unit
    np.testing.assert_allclose(spectrum.data, data * (sefd if unit else 1), rtol=1e-5)


@pytest.mark.parametrize("times", ["recorded", "dedispersed", "common", "absent"])
def test_whole_sample_shifts_are_known_or_else_counted_as_blur(tmp_path, times):
    freq = FREQ[::64]
    sweep = 1e3 * DM_CONSTANT * 300 * (freq**-2 - freq[0] ** -2)
    cut = DT * np.ceil(sweep / DT)
    starts = {"recorded": cut, "dedispersed": cut - sweep, "common": 0 * cut}.get(times)
    more = {} if starts is None else {"times": 1e3 + (starts[:, None] + DT * np.arange(40)) / 1e3}
    spectrum = read(write_catalog2(tmp_path / "a", noise((256, 40)), freq, DT, 300, **more))
    known = times in ("recorded", "dedispersed")
    late = (sweep - cut) - (sweep - cut)[-1]
    assert spectrum.delay_ms() == pytest.approx(late * known, abs=1e-6)
    assert spectrum.jitter_ms == pytest.approx(0 if known else DT)


@pytest.mark.parametrize("storage", ["loaded", "mapped", "chunked"])
def test_baseband_channels_are_aligned_by_their_own_start_times(tmp_path, monkeypatch, storage):
    freq = np.delete(800 - 0.390625 * np.arange(0, 1024, 4), np.s_[30:50])
    delay = DM_CONSTANT * 500 * (freq**-2.0 - 800**-2.0)
    starts = 0.3 + delay + np.append(0, 1e-4 * noise(len(freq) - 1))
    arrival = 1e3 * (0.302 + delay - starts)
    signal = pulse(freq, 2048, dt=0.00256, t0=arrival, sigma=0.004, snr=200)
    planes = (20 + signal[:, None] / 2 + noise((len(freq), 2, 2048))).astype("f4")
    path = write_baseband(tmp_path / "a", planes, freq, 0.00256, 500, starts)
    if storage != "loaded":
        monkeypatch.setattr("frbinfer.io.hdf5.MAX_LOADED_BYTES", 2**16)
    if storage == "chunked":
        with h5py.File(path, "a") as file:
            del file["tiedbeam_power"]
            power = file.create_dataset("tiedbeam_power", data=planes, compression="lzf")
            power.attrs["DM_coherent"] = 500
    spectrum = read(path)
    burst = prepare(spectrum)
    assert burst.peak_ms == pytest.approx(2, abs=0.002)
    assert burst.width_ms < 0.015
    assert not burst.native_smear_ms.any()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(spectrum)).data, planes.sum(1)[::-1])


def test_baseband_voltages_give_all_four_stokes_parameters(tmp_path):
    x = noise((4, 50)) + 1j * noise((4, 50), 1)
    planes = np.stack([x, 1j * x], axis=1).astype("c8")
    freq = 400 + np.arange(4.0)
    path = write_baseband(tmp_path / "a", planes, freq, 1, 9, np.zeros(4), "tiedbeam_baseband")
    for name, share in zip("IQUV", (2, 0, 0, 2), strict=True):
        np.testing.assert_allclose(
            read(path).block(0, 50, stokes=name), share * abs(x) ** 2, atol=1e-5
        )


def test_a_dataset_that_was_never_filled_is_refused(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file.create_dataset("image", (16384, 10**8), "f4", chunks=(64, 64))
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path / "a", freqs="400:800", sample_time=1)
