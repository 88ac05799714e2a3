"""How often the intervals of `measure` and of the RM search hold the truth, on simulated bursts.

    python scripts/measure_study.py sub_bursts one_peak tilt spike scintles smooth faraday
    python scripts/measure_study.py steps fluence --bursts 20

The second line needs a quick fit for each burst. The 95% interval is twice the 68% one on each
side. Each outcome is kept in --folder as it is done, so an interrupted run resumes.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measure_bursts import CONDITIONS, DM, Scene

import frbinfer as fi
from frbinfer.measure.native import in_frequency, in_time
from frbinfer.measure.stokes import stokes_of
from frbinfer.results.checks.polarisation import fit_polarisation

Outcome = dict[str, tuple[float, dict[str, Any]]]  # the truth and the measurement, by name
Random = np.random.Generator


def _scene(channels: int, sample_ms: float, samples: int, condition: str, rng: Random) -> Scene:
    return Scene(np.linspace(1000, 1500, channels), sample_ms, samples, condition, rng)


def _slope(scene: Scene, part: tuple[float, ...]) -> float:
    """Under drift, 0.3 to 1.5 times a repeater's usual: a tenth of the frequency in one FWHM."""
    usual = -2.355 * part[4] / (0.1 * part[1])
    return usual * scene.rng.uniform(0.3, 1.5) * scene.has("drift")


def _outcome(found: dict[str, Any], **truths: float) -> Outcome:
    plain = {
        name: m if isinstance(m, dict) else m.as_dict()
        for name, m in found.items()
        if name in truths
    }
    return {name: (truth, plain[name]) for name, truth in truths.items()}


def sub_bursts(condition: str, rng: Random) -> Outcome:
    """Two to four upright sub-bursts, 3 to 10 sigma apart. Under drift they step down the band."""
    scene = _scene(64, 0.1, 640, condition, rng)
    sigma, offset, wide = rng.uniform(0.15, 0.35), rng.uniform(-1, 1), rng.uniform(35, 90)
    gap, step = sigma * rng.uniform(3, 10), rng.uniform(30, 90) * scene.has("drift")
    parts = [
        (rng.uniform(0.5, 1), 1300 + step * (1 - n), wide, 25 + gap * n, sigma)
        for n in range(rng.integers(2, 5))
    ]
    burst = fi.prepare_burst(scene.record(scene.light(parts, dm=offset), scene.snr(30, 120)))
    return _outcome(in_time(burst), structure_dm=DM + offset)


def one_peak(condition: str, rng: Random) -> Outcome:
    """One smooth peak with a FWHM of 350 to 700 MHz."""
    scene, offset = _scene(64, 0.2, 640, condition, rng), rng.uniform(-1, 1)
    part = (1, rng.uniform(1150, 1350), rng.uniform(150, 300), 50, rng.uniform(0.4, 1))
    light = scene.light([part], _slope(scene, part), offset)
    burst = fi.prepare_burst(scene.record(light, scene.snr(30, 120)))
    return _outcome(in_time(burst), structure_dm=DM + offset)


def tilt(condition: str, rng: Random) -> Outcome:
    """One peak that drifts at 0.3 to 1.5 times a repeater's usual rate."""
    scene = _scene(64, 0.2, 640, condition, rng)
    part = (1, rng.uniform(1150, 1350), rng.uniform(40, 120), 50, rng.uniform(0.4, 1))
    slope = -2.355 * part[4] / (0.1 * part[1]) * rng.uniform(0.3, 1.5)
    burst = fi.prepare_burst(scene.record(scene.light([part], slope), scene.snr(20, 100)))
    return _outcome(in_time(burst), acf_drift_rate=1 / slope)


def spike(condition: str, rng: Random) -> Outcome:
    """A peak, and on it or beside it one that is 3 to 6 times narrower.

    Scattering and microstructure would change what the narrowest peak is, so they are left out.
    Under drift the narrow one lies lower in the band.
    """
    scene, long = _scene(64, 0.05, 960, condition, rng), rng.uniform(0.5, 0.9)
    short, lower = long / rng.uniform(3, 6), 80 * scene.has("drift")
    parts = [
        (1, 1300, 100, 20, long),
        (rng.uniform(0.8, 2), 1300 - lower, 100, 20 + long * rng.uniform(-3, 3), short),
    ]
    light = _scene(64, 0.05, 960, "clean", rng).light(parts, dm=rng.uniform(-0.3, 0.3))
    burst = fi.prepare_burst(scene.record(light, scene.snr(30, 120)))
    return _outcome(in_time(burst), shortest_timescale=2.35482 * short)


def _spectrum_study(condition: str, rng: Random, gain: np.ndarray) -> dict[str, Any]:
    scene = _scene(len(gain), 1.0, 128, condition, rng)
    part = (1, rng.uniform(1150, 1350), rng.uniform(60, 200), 60, 1.2)
    light = scene.light([part], _slope(scene, part) / 3) * gain[:, None]
    return in_frequency(fi.prepare_burst(scene.record(light, scene.snr(30, 100))))


def scintles(condition: str, rng: Random) -> Outcome:
    """Scintles of 1 to 8 MHz, summed over 500 paths, in channels of 0.49 MHz."""
    fine, width = np.linspace(0, 500, 3072), np.exp(rng.uniform(0, np.log(8)))
    phases = np.outer(fine, rng.exponential(1 / width, 500)) + rng.uniform(0, 2 * np.pi, 500)
    phases = phases.astype(np.float32)
    gain = (np.cos(phases).sum(1) ** 2 + np.sin(phases).sum(1) ** 2) / 500
    found = _spectrum_study(condition, rng, gain.reshape(1024, -1).mean(1))
    return _outcome(found, scintillation_bandwidth=width, modulation_index=1.0)


def smooth(condition: str, rng: Random) -> Outcome:
    """No scintles at all, so none should be measured."""
    return _outcome(_spectrum_study(condition, rng, np.ones(1024)), scintillation_bandwidth=np.nan)


def faraday(condition: str, rng: Random) -> Outcome:
    """RMs of 30 to 15,000, in 1 MHz channels. Under "ripple" 3% to 15% of I leaks into Q and U."""
    scene = _scene(512, 0.5, 128, condition, rng)
    part = (1, rng.uniform(1200, 1350), rng.uniform(40, 120), 30, 1.0)
    slope, rm = _slope(scene, part), rng.choice([-30, 30]) * 500 ** rng.uniform()
    light = scene.light([part], slope)
    fraction, circular = rng.uniform(0.3, 0.8), rng.uniform(-0.3, 0.3)
    inside = scene.freq[:, None] + (scene.freq[1] - scene.freq[0]) * (np.arange(16) - 7.5) / 16
    turn = np.exp(2j * rm * (299.792458 / inside) ** 2).mean(1, keepdims=True)
    leakage = scene.has("ripple") * rng.uniform(0.03, 0.15) * np.exp(2j * np.pi * rng.uniform())
    linear = fraction * turn * np.exp(2j * np.pi * rng.uniform()) + leakage
    burst = fi.prepare_burst(scene.record(light, scene.snr(20, 100), linear, circular))
    # In place of a fit stands the burst as it left its source, scaled to the data.
    away = burst.freq_mhz[:, None] - part[1]
    model = np.exp(-((away / part[2]) ** 2 + (burst.time_ms - 30 - slope * away) ** 2) / 2)
    model *= np.vdot(model, burst.data / burst.noise[:, None]) / np.vdot(model, model)
    found = fit_polarisation(stokes_of(burst, model)).as_dict()

    def entry(name: str, measured: bool = True) -> dict[str, Any]:
        if not measured:
            return {"kind": "unresolved"}
        value, error = found[name], found[f"{name}_error"]
        return {"value": value, "low": value - error, "high": value + error, "kind": "measured"}

    return {
        "rm": (rm, entry("rm", found["rm"] is not None)),
        "linear_fraction": (fraction, entry("linear_fraction", found["rm"] is not None)),
        "circular_fraction": (circular, entry("circular_fraction")),
    }


def steps(condition: str, rng: Random) -> Outcome:
    """Two sub-bursts that drift at -10 to -60 MHz/ms, at a known DM. Quick fits."""
    scene, gap, rate = _scene(32, 0.2, 512, condition, rng), rng.uniform(2, 3), -rng.uniform(10, 60)
    parts = [
        (rng.uniform(0.6, 1), 1350 + rate * gap * n, rng.uniform(50, 70), 45 + gap * n, 0.4)
        for n in range(2)
    ]
    recording = scene.record(scene.light(parts, _slope(scene, parts[0])), scene.snr(25, 80))
    burst = fi.prepare_burst(recording, window=(0.0410, 0.0538), time_factor=1)
    result = fi.fit(
        burst, "gaussian", {"dm": DM}, components=2, quick=True, threads=1, progress=False
    )
    return _outcome(result.measure(), drift_rate=rate)


def fluence(condition: str, rng: Random) -> Outcome:
    """One burst in counts, with each channel's SEFD known. Quick fits."""
    scene = _scene(32, 0.2, 1024, condition, rng)
    part = (1, rng.uniform(1150, 1350), rng.uniform(40, 60), 100, rng.uniform(0.4, 0.7))
    gain, sefd = scene.telescope()
    sefd, count = 25 * sefd, 1e3 * (scene.freq[1] - scene.freq[0]) * scene.sample_ms
    light = scene.light([part], _slope(scene, part))
    height = scene.snr(15, 60) / np.linalg.norm(light / sefd) / np.sqrt(2 * count)
    means = sefd / 2 + height * light, sefd / 2
    counts = gain * sum(rng.gamma(count, mean / count, light.shape) for mean in means)
    spectrum = fi.DynamicSpectrum.from_array(counts, scene.freq, 0.2, dm=DM, smearing=False)
    recording = fi.read(spectrum, sefd=np.column_stack([scene.freq, sefd]))
    burst = fi.prepare_burst(recording, window=(0.0950, 0.1142), time_factor=1)
    found = fi.fit(burst, "gaussian", quick=True, threads=1, progress=False).measure(redshift=0.2)
    total = height * 2 * np.pi * part[2] * part[4]  # Jy ms MHz
    energy = 4 * np.pi * (1011.5 * 3.0857e24) ** 2 * total * 1e-20 / 1.2
    return _outcome(
        found,
        fluence=total / np.ptp(scene.freq) * 31 / 32,
        fluence_own_band=0.76097 * total / (2.35482 * part[2]),
        energy=energy,
        energy_fitted_spectrum=energy,
    )


STUDIES: dict[str, Callable[[str, Random], Outcome]] = {
    study.__name__: study
    for study in (sub_bursts, one_peak, tilt, spike, scintles, smooth, faraday, steps, fluence)
}


def report(title: str, outcomes: list[Outcome]) -> None:
    for name in outcomes[0]:
        pairs = [outcome[name] for outcome in outcomes if outcome[name][1]["kind"] == "measured"]
        print(f"{title:22} {name:24} {len(pairs):3} of {len(outcomes)} measured", end="")
        if not pairs:
            print(flush=True)
            continue
        truth = np.array([truth for truth, _ in pairs])
        low, value, high = (
            np.array([m[key] for _, m in pairs]) for key in ("low", "value", "high")
        )
        scores = (value - truth) / np.where(value > truth, value - low, high - value)
        print(
            f"; {np.mean(np.abs(scores) <= 1):4.0%} in 68%, {np.mean(np.abs(scores) <= 2):4.0%} in "
            f"95%; offset {np.median(scores):+.1f} sigma, worst {np.abs(scores).max():.1f}; "
            f"error {np.median(high - low) / 2:.2g}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    parser.add_argument("--bursts", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("measure-study"))
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    fi.use_compilation_cache()
    for name in given.studies:
        for condition in given.conditions:
            outcomes = []
            for number in range(given.bursts):
                path = given.folder / f"{name}-{condition}-{given.seed}-{number}.json"
                if not path.exists():
                    rng = np.random.default_rng([given.seed, CONDITIONS.index(condition), number])
                    path.write_text(json.dumps(STUDIES[name](condition, rng)))
                outcomes.append(json.loads(path.read_text()))
            report(f"{name}, {condition}", outcomes)


if __name__ == "__main__":
    main()
