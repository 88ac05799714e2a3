"""How often the 68% intervals of `measure` hold the truth, on simulated bursts.

    python scripts/measure_study.py structure_dm drift_rate scintillation_bandwidth fluence

The bursts are made here with NumPy, not by the models that fit them. Each outcome is kept in
--folder as it is done, so an interrupted run resumes.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import frbinfer as fi
from frbinfer.io.spectrum import DM_CONSTANT
from frbinfer.measure.native import burst_scintillation, burst_structure_dm

DM, SEFD_JY = 500.0, 25.0
Outcome = dict[str, tuple[float, dict[str, Any]]]  # the truth and the measurement, by name


def sub_bursts(
    freq: np.ndarray, time: np.ndarray, parts: list[tuple[float, ...]], dm_offset: float = 0.0
) -> np.ndarray:
    """Gaussians, each given by its height, centre, sigma in frequency, time and sigma in time."""
    late = time - 1e3 * DM_CONSTANT * dm_offset * (freq[:, None] ** -2 - freq.max() ** -2)
    return sum(
        height * np.exp(-(((freq[:, None] - centre) / wide) ** 2 + ((late - at) / long) ** 2) / 2)
        for height, centre, wide, at, long in parts
    )


def recording(
    signal: np.ndarray, snr: float, freq: np.ndarray, sample_ms: float, rng: np.random.Generator
) -> Any:
    data = signal * snr / np.linalg.norm(signal) + rng.standard_normal(signal.shape)
    return fi.DynamicSpectrum.from_array(data, freq, sample_ms, dm=DM, smearing=False)


def structure_dm(rng: np.random.Generator) -> Outcome:
    """Two to four sub-bursts, 3 to 10 sigma apart, that step down in frequency; S/N 20 to 100."""
    freq, sigma, offset = np.linspace(1000, 1500, 128), rng.uniform(0.12, 0.4), rng.uniform(-3, 3)
    gap, step = sigma * rng.uniform(3, 10), rng.uniform(30, 90)
    parts = [
        (rng.uniform(0.5, 1), 1400 - step * n, rng.uniform(50, 90), 45 + gap * n, sigma)
        for n in range(rng.integers(2, 5))
    ]
    signal = sub_bursts(freq, 0.08 * np.arange(1200), parts, offset)
    burst = fi.prepare_burst(recording(signal, rng.uniform(20, 100), freq, 0.08, rng))
    return {"structure_dm": (DM + offset, burst_structure_dm(burst, True).as_dict())}


def scintillation_bandwidth(rng: np.random.Generator) -> Outcome:
    """Scintles of 1 to 8 MHz, summed over 2000 paths, in channels of 0.49 MHz; S/N 30 to 100."""
    fine, width = np.linspace(1000, 1500, 4096), np.exp(rng.uniform(0, np.log(8)))
    phases = np.outer(fine, rng.exponential(1 / width, 2000)) + rng.uniform(0, 2 * np.pi, 2000)
    phases = phases.astype(np.float32)
    gain = (np.cos(phases).sum(1) ** 2 + np.sin(phases).sum(1) ** 2) / 2000
    freq, gain = (each.reshape(1024, -1).mean(1) for each in (fine, gain))
    part = (1, rng.uniform(1150, 1350), rng.uniform(60, 200), 60, 1.0)
    signal = sub_bursts(freq, 0.5 * np.arange(256), [part]) * gain[:, None]
    burst = fi.prepare_burst(recording(signal, rng.uniform(30, 100), freq, 0.5, rng))
    found = burst_scintillation(burst)
    return {
        "scintillation_bandwidth": (width, found["scintillation_bandwidth"].as_dict()),
        "modulation_index": (1.0, found["modulation_index"].as_dict()),
    }


def drift_rate(rng: np.random.Generator) -> Outcome:
    """Two sub-bursts that drift at -10 to -60 MHz/ms; S/N 25 to 80. Quick fits."""
    freq, gap, rate = np.linspace(1000, 1500, 32), rng.uniform(2, 3), -rng.uniform(10, 60)
    parts = [
        (rng.uniform(0.6, 1), 1350 + rate * gap * n, rng.uniform(50, 70), 45 + gap * n, 0.4)
        for n in range(2)
    ]
    signal = sub_bursts(freq, 0.2 * np.arange(512), parts, rng.uniform(-1, 1))
    burst = fi.prepare_burst(
        recording(signal, rng.uniform(25, 80), freq, 0.2, rng), window=(0.0410, 0.0538)
    )
    result = fi.fit(burst, "gaussian", components=2, quick=True, threads=1, progress=False)
    return {"drift_rate": (rate, result.measure()["drift_rate"])}


def fluence(rng: np.random.Generator) -> Outcome:
    """One burst in counts, behind a rippled bandpass, with a known SEFD; S/N 12 to 60."""
    freq, sample_ms = np.linspace(1000, 1500, 32), 0.2
    centre, wide, long = rng.uniform(1150, 1350), rng.uniform(40, 60), rng.uniform(0.5, 0.9)
    noise_jy = SEFD_JY / np.sqrt(2 * (freq[1] - freq[0]) * 1e6 * sample_ms / 1e3)
    sky = sub_bursts(freq, sample_ms * np.arange(2048), [(1, centre, wide, 200, long)])
    height = rng.uniform(12, 60) * noise_jy / np.linalg.norm(sky)
    sky = height * sky
    gain = 100 * (1 + 0.3 * np.sin(freq / 40 + rng.uniform(0, 7)))
    counts = gain[:, None] * (SEFD_JY + sky + noise_jy * rng.standard_normal(sky.shape))
    spectrum = fi.DynamicSpectrum.from_array(counts, freq, sample_ms, dm=DM, smearing=False)
    burst = fi.prepare_burst(fi.read(spectrum, sefd=SEFD_JY), window=(0.1950, 0.2078))
    found = fi.fit(burst, "gaussian", quick=True, threads=1, progress=False).measure(redshift=0.2)
    total = height * 2 * np.pi * wide * long  # Jy ms MHz
    area_cm2 = 4 * np.pi * (1011.5 * 3.0857e24) ** 2
    truths = {
        "fluence": sky.sum(1).mean() * sample_ms,
        "fluence_own_band": 0.76097 * total / (2.35482 * wide),
        "peak_flux": sky.mean(0).max(),
        "energy": area_cm2 * total * 1e-20 / 1.2,
    }
    return {name: (truth, found[name]) for name, truth in truths.items()}


STUDIES: dict[str, Callable[[np.random.Generator], Outcome]] = {
    study.__name__: study for study in (structure_dm, drift_rate, scintillation_bandwidth, fluence)
}


def report(outcomes: list[Outcome]) -> None:
    for name in outcomes[0]:
        pairs = [outcome[name] for outcome in outcomes if outcome[name][1]["kind"] == "measured"]
        truth = np.array([truth for truth, _ in pairs])
        low, value, high = (
            np.array([m[key] for _, m in pairs]) for key in ("low", "value", "high")
        )
        scores = (value - truth) / np.where(value > truth, value - low, high - value)
        print(
            f"{name}: {len(pairs)} of {len(outcomes)} measured; "
            f"{np.mean((low <= truth) & (truth <= high)):.0%} of the 68% intervals hold the truth; "
            f"median offset {np.median(scores):+.2f} sigma, worst {np.abs(scores).max():.1f}; "
            f"median error {np.median(high - low) / 2:.2g}, "
            f"or {np.median((high - low) / np.abs(value)) / 2:.1%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--bursts", type=int, default=100)
    parser.add_argument("--folder", type=Path, default=Path("measure-study"))
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    fi.use_compilation_cache()
    for name in given.studies:
        paths = [given.folder / f"{name}-{seed}.json" for seed in range(given.bursts)]
        for seed, path in enumerate(paths):
            if not path.exists():
                path.write_text(json.dumps(STUDIES[name](np.random.default_rng([13, seed]))))
        report([json.loads(path.read_text()) for path in paths])


if __name__ == "__main__":
    main()
