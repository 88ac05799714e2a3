import numpy as np
import pytest
from typer.testing import CliRunner

import frbinfer as fi
from frbinfer.batch.manifest import read_manifest
from frbinfer.cli.main import app
from frbinfer.prepare import find as finding
from tests.recordings import FREQ, noise, pulse, spectrum_of, write_filterbank

DM, SAMPLES = 300.0, 8000  # 4 s, and a sweep of 274 ms
BURSTS = [
    {"t0": 400.0, "snr": 40},
    {"t0": 1300.0, "snr": 13, "centre": 1230, "spread": 10},
    {"t0": 1900.0, "snr": 14, "sigma": 6.0},
    {"t0": 3100.0, "snr": 300, "sigma": 0.3, "spread": 500},
]
TIMES = [burst["t0"] / 1e3 for burst in BURSTS]


def recorded(bursts=BURSTS, dm=DM, seed=0):
    return noise((len(FREQ), SAMPLES), seed) + sum(pulse(FREQ, SAMPLES, dm=dm, **b) for b in bursts)


def interfered(data):
    data[:, 1000] += 30  # across the first burst's sweep
    data[:, 5000:5060] += 1.5
    data[10:22, 2000:2002] += 8
    data[40, 7000:7300] += 5
    data[20:23, 4400:4440] += 10
    data[30] += 2 * np.sin(np.arange(SAMPLES) / 40)
    data[50] += 12 * (np.random.default_rng(1).random(SAMPLES) < 0.004)
    return data


def found(data, dm=DM, **options):
    return fi.find(spectrum_of(data, dm=dm, dispersed=True), **options)


def test_bursts_are_found_among_interference():
    table = found(interfered(recorded()))
    assert table["time"].to_numpy() == pytest.approx(TIMES, abs=0.004)
    assert table["snr"][0] == pytest.approx(0.89 * 40, rel=0.1)  # a boxcar's share of a Gaussian
    assert table["freq_low_mhz"][1] < 1230 < table["freq_high_mhz"][1] < 1260


@pytest.mark.parametrize("clean", [True, False])
def test_interference_alone_is_no_burst(clean):
    assert found(interfered(recorded([])), clean=clean).empty


@pytest.mark.parametrize("kind", ["skewed", "step", "padded", "one bit"])
def test_awkward_noise_hides_no_burst_and_makes_none(kind):
    signal, index = pulse(FREQ, SAMPLES, dm=DM, t0=2000.0, snr=25), np.arange(SAMPLES)
    data = signal + noise(signal.shape)
    data = {
        "skewed": signal + np.random.default_rng(0).exponential(size=signal.shape),
        "step": data + 3 * (index > 1200),
        "padded": np.where(index > 5000, 0, data + 50),
        "one bit": 1.0 * (data > 0),
    }[kind]
    assert found(data)["time"].to_numpy() == pytest.approx([2.0], abs=0.002)


def shared_level(kind):
    time_ms = 0.5 * np.arange(SAMPLES)
    if kind == "diode":
        return 12.0 * (time_ms % 1000 < 500) * (time_ms < 3000)
    walk = noise(SAMPLES, 5).cumsum()
    return 2 * walk / walk.std()


@pytest.mark.parametrize("kind", ["wander", "diode"])
def test_a_level_that_the_channels_share_hides_no_burst_and_is_not_fitted(kind):
    bursts = [{"t0": 1400.0, "snr": 40, "spread": 200}, {"t0": 2500.0, "snr": 15, "sigma": 4.0}]
    steady = recorded(bursts)  # the diode goes off in the middle of the first burst's sweep
    data = steady + np.linspace(0.7, 1.3, len(FREQ))[:, None] * shared_level(kind)
    assert found(data)["time"].to_numpy() == pytest.approx([1.4, 2.5], abs=0.003)
    plain, mended = (
        fi.prepare_burst(spectrum_of(each, dm=DM, dispersed=True), window=(1.39, 1.42))
        for each in (steady, data)
    )
    assert "common-level" in [notice.code for notice in mended.notices]
    assert mended.usable.mean() > 0.98
    assert np.std((mended.data - plain.data)[mended.usable]) < 0.25
    assert mended.noise == pytest.approx(plain.noise, rel=0.05)


@pytest.mark.parametrize(("sigma", "snr"), [(30, 100), (100, 1000)])
def test_a_burst_as_long_as_its_sweep_is_not_taken_for_a_shared_level(sigma, snr):
    signal = pulse(FREQ, SAMPLES, dm=60, sigma=sigma, spread=np.inf, snr=snr)
    burst = fi.prepare_burst(spectrum_of(signal + noise(signal.shape), dm=60, dispersed=True))
    assert burst.data.sum() * burst.sample_ms == pytest.approx(0.5 * signal.sum(), rel=0.1)


def test_a_burst_soon_after_another_in_another_band_is_its_own():
    first = {"t0": 600.0, "snr": 30, "centre": 1240, "spread": 20, "sigma": 1.6}
    second = {"t0": 640.0, "snr": 15, "centre": 1400, "spread": 25}
    data = recorded([first, second])
    table = found(data)
    assert table["time"].to_numpy() == pytest.approx([0.6, 0.64], abs=0.001)
    burst = fi.prepare_burst(
        spectrum_of(data, dm=DM, dispersed=True, smearing=False), window=table["window"][0]
    )
    assert burst.time_ms[-1] < 625 and {notice.severity for notice in burst.notices} <= {"note"}
    assert len(found(recorded([first, second | {"centre": 1240}]))) == 1


def test_a_fit_takes_the_burst_before_stronger_narrow_interference():
    data = recorded(BURSTS[:1])
    data[20:23, 4400:4440] += 10
    assert fi.prepare_burst(spectrum_of(data, dm=DM, dispersed=True)).peak_ms == pytest.approx(
        400, abs=1
    )


def test_a_line_within_one_of_the_scanners_rows_is_still_fitted():
    freq = np.linspace(1200, 1500, 1024)
    data = noise((1024, 512)) + pulse(freq, 512, centre=1351, spread=0.7, snr=60)
    burst = fi.prepare_burst(spectrum_of(data, freq))
    assert burst.peak_ms == pytest.approx(128, abs=0.5) and burst.usable.all()


def test_bursts_on_the_borders_of_pieces_are_found_once(monkeypatch):
    monkeypatch.setattr(finding, "_PIECE_SAMPLES", 2200)
    times = [795.0, 1863.0, 2932.0]
    table = found(recorded([{"t0": time, "snr": 25} for time in times]))
    assert 1e3 * table["time"].to_numpy() == pytest.approx(times, abs=1)


def test_a_range_of_dms_finds_each_burst_once_at_its_own():
    bursts = [{"t0": 1000.0, "snr": 200, "spread": 500}, {"t0": 2500.0, "snr": 15, "spread": 500}]
    table = found(recorded(bursts, dm=327.0), dm_range=40)
    assert table["dm"].to_numpy() == pytest.approx([327, 327], abs=2)
    assert table["time"].to_numpy() == pytest.approx([1.0, 2.5], abs=0.002)


def test_without_a_sweep_the_doubt_is_stated():
    table = fi.find(spectrum_of(recorded([{"t0": 900.0}], dm=0)))
    assert table["time"].to_numpy() == pytest.approx([0.9], abs=0.001)
    assert "interference" in table["notes"][0]


@pytest.mark.slow
def test_a_split_observation_gives_a_manifest_that_leads_to_each_burst(tmp_path):
    data, files = recorded(), []
    for index in range(4):  # the third burst runs from the second file into the third
        part = data[:, 2000 * index : 2000 * (index + 1)]
        start = 6e4 + index / 86400
        files.append(str(write_filterbank(tmp_path / f"obs_{index}.fil", part, FREQ, tstart=start)))
    out = tmp_path / "found.csv"
    options = ["--dm", "300", "--mask", "3", "--sefd", "20", "--position", "-0 -12.5"]
    result = CliRunner().invoke(app, ["find", *files[::-1], "--out", str(out), *options])
    assert result.exit_code == 0 and "Found 4 bursts" in result.output
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    entries = read_manifest(out)
    assert [entry.file.name for entry in entries[1:3]] == ["obs_1.fil", "obs_[12].fil"]
    for entry, time in zip(entries, TIMES, strict=True):
        options = dict(entry.options)
        assert options.pop("mask") == "3"
        burst = fi.prepare_burst(fi.read(entry.file, **options))
        start_s = (burst.meta["start_mjd"] - 6e4) * 86400
        assert start_s + burst.peak_ms / 1e3 == pytest.approx(time, abs=0.004)
        assert burst.meta["dec_deg"] == -12.5
    with pytest.raises(fi.InputError, match="exists already"):
        fi.find(files, dm=DM, out=out)


def test_close_bursts_each_get_a_window():
    data = noise((len(FREQ), SAMPLES))
    for t0, snr in ((100.0, 60), (115.0, 20)):
        data += pulse(FREQ, SAMPLES, dt=0.05, t0=t0, sigma=0.05, snr=snr, dm=20)
    table = fi.find(spectrum_of(data, dt=0.05, dm=20, dispersed=True))
    start, stop = map(float, table["window"][1].split(":"))
    assert 0.101 < start < 0.115 < stop


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": 1.0}, "window="),
        ({"min_snr": 3}, "Noise passes"),
        ({"dm_range": "-5:20"}, "must lie from 0"),
        ({"dm_range": (0, 9e4)}, "trial DMs"),
        ({"masks": "3"}, "Did you mean 'mask'"),
        ({"out": "found.csv"}, "must name files"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(fi.InputError, match=words):
        found(noise((len(FREQ), 600)), **options)


def test_a_sweep_far_longer_than_the_recording_is_refused():
    with pytest.raises(fi.InputError, match="100 times the recording"):
        fi.find(spectrum_of(noise((len(FREQ), 600)), FREQ / 20, dm=5000, dispersed=True))


def test_preparing_one_burst_mentions_the_others():
    spectrum = spectrum_of(recorded(), dm=DM, dispersed=True)
    (warning,) = [text for text in fi.prepare_burst(spectrum).warnings if "find" in text]
    assert "3 more bursts, at 0.400, 1.300, 1." in warning
    alone = spectrum_of(interfered(recorded(BURSTS[3:])), dm=DM, dispersed=True)
    assert not any("find" in text for text in fi.prepare_burst(alone).warnings)


def test_with_a_time_only_the_surroundings_are_searched(monkeypatch):
    monkeypatch.setattr("frbinfer.prepare.isolate._NEARBY_PIXELS", len(FREQ) * 1800)  # 0.45 s more
    burst = fi.prepare_burst(spectrum_of(recorded(), dm=DM, dispersed=True), time=1.9)
    assert any("another burst, at 1.300 s" in text for text in burst.warnings)


@pytest.mark.parametrize(
    ("name", "dm", "time"),
    [
        ("frb20121102a_b58_arecibo.fil", 565.3, 2.000),
        ("frb20180417a_askap.fil", 475.284, 2.029),
        ("frb20180417a_askap_search.fits", 475.284, 2.029),
    ],
)
def test_a_real_burst_is_all_that_its_file_holds(shared, name, dm, time):
    table = fi.find(shared / "bursts" / name, dm=dm)
    assert table["time"].to_numpy() == pytest.approx([time], abs=0.002)
