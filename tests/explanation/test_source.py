"""A source's answer, its check across bursts, and the laws of its storm."""

import json

import numpy as np
import pytest
from astropy.table import Table
from scipy.special import ndtr

import frbinfer as fi
from frbinfer.api.fitter import Fitter
from frbinfer.explanation import storm, widths
from frbinfer.explanation.source import source_passes
from frbinfer.models.registry import make_model
from frbinfer.prepare.injection import injected_and_found, with_bursts
from tests.small import SMALL, WHITE, small_recording


@pytest.mark.parametrize(
    ("passes", "failures", "untested", "verdict"),
    [
        (5, 0, 0, True),
        (4, 1, 0, True),
        (3, 2, 0, False),
        (91, 9, 0, True),
        (90, 10, 0, False),
        (0, 0, 5, None),
    ],
)
def test_a_source_passes_if_no_more_bursts_fail_than_chance_allows(
    passes, failures, untested, verdict
):
    assert source_passes([True] * passes + [False] * failures + [None] * untested) is verdict


def example_values(rng, count):
    """Explosions about the onset of saturation, in one magnetosphere."""
    values = {
        "eps_out": rng.lognormal(np.log(0.025), 0.3, count),
        "gamma_max": rng.lognormal(np.log(450), 0.1, count),
    }
    fixed = {
        "nu0": 10,
        "mu": 1e33,
        "r_out": 1e10,
        "redshift": 0.1,
        "q_seed": 1e-16,
        "rise": 0.3,
        "duration": 2,
    }
    return values | {name: np.full(count, float(value)) for name, value in fixed.items()}


@pytest.mark.slow
def test_the_check_passes_the_theorys_bursts_and_fails_narrow_ones_that_are_brightest():
    rng, band = np.random.default_rng(0), (1000.0, 1500.0)
    pool = widths.seen_in_band(make_model().emitter, example_values(rng, 100 * 192), band)
    freq, rows = np.linspace(*band, 65)[:-1] + 500 / 128, []
    for eps_out, gamma_max in zip(*list(example_values(rng, 50).values())[:2], strict=True):
        explosion = fi.theory.Explosion(eps_out=eps_out, gamma_max=gamma_max, rise=0.3, duration=2)
        spectrum = (
            fi.theory.solve(explosion, "draft").energy_spectrum(1.1 * freq, [0, 1.97])[0].value
        )
        centre = np.average(freq, weights=spectrum)
        width = 2.355 * np.average((freq / centre - 1) ** 2, weights=spectrum) ** 0.5
        rows.append(dict(zip(widths.MEASURES, (width, spectrum.sum(), centre), strict=True)))
    rows = sorted(rows, key=lambda row: -row["relative_energy"])[:30]  # what a survey finds
    rows = [row | {f"{name}_error": 0.02 for name in widths.MEASURES} for row in rows]
    assert widths.width_check(rows, pool.reshape(100, 192, 3))["passed"]

    narrowest_first = sorted(row["relative_width"] for row in rows)
    turned = [
        row | {"relative_width": width} for row, width in zip(rows, narrowest_first, strict=True)
    ]
    check = widths.width_check(turned, pool.reshape(100, 192, 3))
    assert check["passed"] is False and "narrow ones are brighter" in check["sentence"]
    assert widths.width_check(rows[:3], pool.reshape(100, 192, 3))["passed"] is None


def test_the_intervals_of_rate_and_waiting_law_hold_the_truth():
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        times = np.cumsum(10 * rng.weibull(0.6, 900)) - 2000  # a mean wait of 15.05 s
        observed = [storm.Observation(1500.0, times[(times > 0) & (times < 1500)])]
        shape = storm.waiting_law(observed)["shape"]
        rate = storm.rate_of(observed, shape["median"])
        held.append([shape["low"] < 0.6 < shape["high"], rate["low"] < 3600 / 15.05 < rate["high"]])
    assert np.mean(held, axis=0).min() >= 0.88


def test_the_energy_slope_allows_for_the_completeness():
    rng = np.random.default_rng(0)
    energies = 0.2 * rng.random(30_000) ** (-1 / 1.4)
    found = energies[rng.random(energies.size) < ndtr(np.log(energies) / 0.3)]
    injected = np.exp(rng.uniform(-1, 1, 3000))
    curve = storm.completeness_of(injected, rng.random(3000) < ndtr(np.log(injected) / 0.3))
    assert curve == pytest.approx((0, 0.3), abs=0.04)
    assert storm.energy_law(found, *curve)["slope"]["median"] == pytest.approx(2.4, abs=0.1)


def test_files_that_follow_one_another_are_one_observation():
    files = [("a", 0, 5), ("a", 0, 50), ("b", 60, 1), ("b", 60, 2), ("c", 900, 3), ("c", 900, 4)]
    rows = [
        {"file": f, "start_mjd": 6e4 + s / 86400, "span_s": 59.5, "time_s": t} for f, s, t in files
    ]
    first, second = storm.observations(rows)
    assert (first.seconds, second.seconds) == pytest.approx((119.5, 59.5))
    assert first.arrivals == pytest.approx([5, 50, 61, 62])
    assert storm.observations(rows[::2]) is None  # each file may be cut round its burst


@pytest.mark.slow
def test_a_searched_storm_gives_back_its_rate_waiting_law_and_energy_slope():
    rng, freq, seconds = np.random.default_rng(0), np.linspace(1490, 1010, 25), 240
    noise = rng.normal(size=(25, 1000 * seconds)) * np.linspace(1, 3, 25)[:, None]
    quiet = fi.DynamicSpectrum.from_array(noise, freq, 1.0, dm=100, dispersed=True, smearing=False)
    times = 0.5 + np.cumsum(rng.exponential(0.65, 1000))
    times, shape = times[times < seconds - 1], np.array([1250, 100, 1.5])
    snrs = 4 * rng.random(times.size) ** (-1 / 1.2)
    recording, energies = with_bursts(quiet, 1e3 * times, np.tile(shape, (times.size, 1)), snrs)

    table = fi.find(recording)
    which = np.abs(table["time"].to_numpy()[:, None] - times).argmin(axis=1)
    assert np.median(table["snr"] / snrs[which]) == pytest.approx(0.92, abs=0.1)
    injected = injected_and_found(recording, [shape], table["time"], 7, {})
    laws = storm.statistics(
        [storm.Observation(seconds, table["time"].to_numpy())], energies[which], *injected
    )
    half = laws["energies"]["half_complete"] * snrs[0] / energies[0]
    assert 6.5 < half < 9
    for law, truth in (
        (laws["energies"]["slope"], 2.2),
        (laws["waiting"]["shape"], 1.0),
        (laws["rate"], 3600 / 0.65 * (half / 4) ** -1.2),
    ):
        assert law["low"] < truth < law["high"]


@pytest.mark.slow
def test_a_source_from_its_recording_to_its_page(run, tmp_path, monkeypatch, no_cluster):
    known = {"eps_out": 0.015, "gamma_max": 440, "duration": 4.0, "rise": 0.4}
    times, bursts = (0.6, 1.3, 1.8, 2.9, 3.5, 4.7), {}
    for seed, time in enumerate(times):
        values = known | {"gamma_max": 430 + 4 * seed}
        bursts[time] = small_recording("stimulated", values, snr=24 - seed, seed=seed)
    fi.write(fi.simulate_recording(bursts, seconds=8), tmp_path / "night.fits")
    table = fi.find(tmp_path / "night.fits", dm=500, out=tmp_path / "found.csv")
    windows = [f"{time - 0.008:.5f}:{time + 0.00799:.5f}" for time in table["time"].round(3)]
    table = table.assign(window=windows, name=["<b>first</b>", *table["name"][1:]])
    table.loc[len(table)] = table.iloc[-1].to_dict() | {"name": "gone", "file": "gone.fits"}
    table.to_csv(tmp_path / "found.csv", index=False)

    out, finish, finished = tmp_path / "why", Fitter.finish, []

    def interrupted_once(fitter, *arguments):
        finished.append(fitter.options.freedom)
        if len(finished) == 8:
            raise KeyboardInterrupt
        return finish(fitter, *arguments)

    monkeypatch.setattr(Fitter, "finish", interrupted_once)
    command = (
        "explain",
        "--manifest",
        tmp_path / "found.csv",
        "--quick",
        "--no-rivals",
        "--out",
        out,
    )
    command += "--no-self-noise", "--no-microstructure", "--time-factor", 1, "--components", 1
    assert run(*command)[0] == 130
    status, text, _ = run(*command)
    assert status == 0 and len(finished) == 6 * 5 + 1 and "bursts an hour" in text
    assert not out.with_suffix(".unfinished").exists()

    found = fi.load(out)
    assert found.as_dict() == json.loads((out / "explanation.json").read_text())
    assert found.needs == "sample" and found.sentence.endswith("6 bursts, with nothing more freed.")
    assert found.notices[0].code == "bursts-left-out" and len(found.bursts) == 7
    assert found.bursts.loc["<b>first</b>", "needs"] == found["<b>first</b>"].needs
    assert found.source.loc["gain", "low"] < 50 < found.source.loc["gain", "high"]
    assert "anisotropy" in found.joint["beamed"].summary().index
    assert found.as_dict()["storm"]["rate"]["median"] == pytest.approx(6 / 8 * 3600, rel=0.2)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;first" in page and "<b>first" not in page and page.count("<img") == 5

    for name in ("parameters", "bursts", "fits"):
        for ending in ("tex", "ecsv"):
            assert run("export", out, tmp_path / f"{name}.{ending}", "--table", name)[0] == 0
    assert len(Table.read(tmp_path / "bursts.ecsv")) == 7
    assert (
        run("export", out, tmp_path / "a.pdf", "--figure", "energies", "--width", "column")[0] == 0
    )
    found.save(tmp_path / "copy", report=False)
    found.save(tmp_path / "copy", report=False, overwrite=True)
    assert fi.load(tmp_path / "copy").as_dict() == found.as_dict()


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (1, {}, "2 to 2000 bursts"),
        (2, {"priors": {"nu0": 10}}, "LogNormal prior for nu0"),
        (2, {"chanels": 8}, "channels"),
    ],
)
def test_a_source_is_refused_before_any_fit(count, options, message):
    with pytest.raises(fi.InputError, match=message):
        fi.explain([fi.simulate(SMALL, 20, "gaussian")] * count, **options, **WHITE)
