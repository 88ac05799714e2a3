"""Simulates the benchmark's inputs from its seed: python -m speed.inputs FOLDER SEED"""

import json
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits
from catalog_simulation import simulate_catalog

import frbinfer as fi
from frbinfer.catalogs.kinds import make_model_bursts
from frbinfer.catalogs.library import build_library
from frbinfer.catalogs.survey import Survey
from frbinfer.io.catalog.layouts import TELESCOPES
from frbinfer.models.parameter import numbered
from speed.jobs import BATCH_SIZES, CATALOG_ROWS, COMPONENTS, RECORDING_SECONDS

_FINE = {"low_mhz": 1000, "high_mhz": 1500, "sample_ms": 0.1, "channels": 256, "samples": 1024}


def _storm(rng: np.random.Generator) -> list[fi.DynamicSpectrum]:
    """FAST's bursts of the theory, which last from 0.7 to 12 ms, at an S/N of 12 to 60."""
    low = {"duration": 0.7, "eps_out": 0.02, "scattering_time": 0.03, "gamma_max": 480, "snr": 12}
    high = {"duration": 12, "eps_out": 0.15, "scattering_time": 1.0, "gamma_max": 620, "snr": 60}
    bursts = []
    for _ in range(max(BATCH_SIZES)):
        values = {name: low[name] * (high[name] / low[name]) ** rng.random() for name in low}
        values["rise"] = values["duration"] * rng.uniform(0.02, 0.4)
        snr, seed = values.pop("snr"), int(rng.integers(2**31))
        bursts.append(fi.simulate("fast", snr, values=values, seed=seed))
    return bursts


def _train(count: int, rng: np.random.Generator) -> fi.DynamicSpectrum:
    """Gaussian sub-bursts that step down in frequency, each of S/N 25."""
    values = {"scattering_time": 0.1}
    for n in range(count):
        own = {"t0": 30 + 3 * n, "sigma_time": 0.5, "center": 1400 - 30 * n, "sigma_freq": 60}
        values |= {numbered(name, n): x * rng.uniform(0.99, 1.01) for name, x in own.items()}
    seed = int(rng.integers(2**31))
    return fi.simulate("fast", 25 * count**0.5, "gaussian", values, components=count, seed=seed)


def _write(burst: fi.DynamicSpectrum, path: Path) -> None:
    """In the first format, which every release reads."""
    fi.write(burst, path, overwrite=True)
    with fits.open(path, mode="update", memmap=False, checksum=True) as hdus:
        settings = json.loads(hdus["SETTINGS"].data.tobytes())
        settings["warnings"] = settings.pop("notices")
        del settings["jitter_ms"]
        text = json.dumps(settings).encode()
        hdus[0].header["FRBINFER"], hdus["SETTINGS"].data = 1, np.frombuffer(text, np.uint8)


def main(folder: Path, seed: int) -> None:
    rng, storm = np.random.default_rng(seed), _storm(np.random.default_rng([seed, 1]))
    bursts = {f"fast-{n}": burst for n, burst in enumerate(storm)}
    bursts |= {f"train-{count}": _train(count, rng) for count in COMPONENTS}
    values = {"t0": 45, "duration": 5, "rise": 1, "scattering_time": 0.5}
    bursts["fine"] = fi.simulate(_FINE, 40, values=values, seed=seed)
    bursts["chime"] = fi.simulate("chime-full", 30, seed=seed)
    for seconds in RECORDING_SECONDS:
        placed = {0.5 + 3.0 * n: storm[n] for n in range(seconds // 3)}
        bursts[f"recording-{seconds}"] = fi.simulate_recording(placed, seconds, seed=seed)
    for name, burst in bursts.items():
        _write(burst, folder / f"{name}.fits")

    survey = Survey(TELESCOPES["chime"].band, "running", 0.5, 2.0, 9.0)
    models = make_model_bursts(build_library({}, "emulator", 1, per_cell=24), survey.shape, 2.0)
    for rows in CATALOG_ROWS:
        table = simulate_catalog(models, survey, rows, (0.3, 0.55, 0.15), rng)
        table.assign(repeater=rng.random(rows) < 0.2).to_csv(
            folder / f"rows-{rows}.csv", index=False
        )


if __name__ == "__main__":
    fi.use_compilation_cache()
    main(Path(sys.argv[1]), int(sys.argv[2]))
