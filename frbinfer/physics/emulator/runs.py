"""The solver runs on which the emulator is trained and checked."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.stats import qmc

from frbinfer.errors import InputError
from frbinfer.physics import kinetic
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import layout
from frbinfer.physics.emulator.layout import (
    DURATION,
    GAIN,
    GREATEST_RISE_SHARE,
    LEAST_RISE,
    LOG_SEED,
)
from frbinfer.physics.pulses import FlatTop, FreeForm, Peaks, Smooth, Triangle

FORMAT_VERSION = 2
LOG_W = np.linspace(-6.0, 3.6, 481)
POINTS = 24  # instantaneous spectra kept from each run, by depth and again by arrival
SHAPES = ("triangle", "flat-top", "smooth", "peaks", "free-form")
EVEN_RUNS = 512
# Quantiles of the gain over that of saturation, in the runs after those.
_CROWDED = [0, 0.1, 0.7, 0.9, 1], np.log([0.55, 0.85, 2.6, 6, 15])


def draw(seed: int, index: int, shape: str = "triangle", margin: float = 0.0) -> Source:
    """The source at ``index`` of a scrambled Sobol sequence over the range, in advection times.

    ``margin`` widens the range by that share on each side. After `EVEN_RUNS`, sources crowd where
    the front changes fastest: at fast rises, and just above the threshold of saturation.
    """
    sequence = qmc.Sobol(4, seed=seed)
    if index:
        sequence.fast_forward(index)
    unit = sequence.random(1)[0] * (1 + 2 * margin) - margin
    gain = GAIN[0] * (GAIN[1] / GAIN[0]) ** unit[0]
    log_seed = LOG_SEED[0] + (LOG_SEED[1] - LOG_SEED[0]) * unit[3]
    if index >= EVEN_RUNS:
        gain = -log_seed / layout.PEAK_EXPONENT * np.exp(np.interp(unit[0], *_CROWDED))
        unit[2] = np.interp(unit[2], [-margin, 0.6, 1 + margin], [-margin, 0.35, 1 + margin])
    duration = DURATION[0] * (DURATION[1] / DURATION[0]) ** unit[1]
    # The rise is even in its logit, so that rises near the duration are not rare.
    least = np.log(LEAST_RISE / (duration - LEAST_RISE))
    most = np.log(GREATEST_RISE_SHARE / (1 - GREATEST_RISE_SHARE))
    rise = duration / (1 + np.exp(-least - (most - least) * unit[2]))

    rng = np.random.default_rng([seed, index])
    share = rise / duration
    times = share + (1 - share) * rng.uniform(0.15, 0.85, 2)
    heights = rng.uniform(0, 1, 2) * [1, rng.integers(2)]
    pulses = (
        Triangle(rise, duration),
        FlatTop(rise, duration, rng.uniform(0, 0.8)),
        Smooth(rise, duration),
        Peaks(rise, duration, times, rng.uniform(0.06, 0.15, 2), heights),
        FreeForm(rise, duration, rng.normal(0, 0.4, 6)),
    )
    return Source(gain, 1.0, log_seed, pulses[SHAPES.index(shape)])


def training_accuracy(source: Source) -> kinetic.Accuracy:
    """The solver's "body" level, less the frequencies and fans that only high gains need."""
    body = kinetic.ACCURACIES["body"]
    slack = float(np.interp(np.log(source.gain), [4.5, 6.0], [1.5, 1]))
    return body._replace(
        log_depth=0.16, log_frequency=body.log_frequency * slack, fans=round(body.fans / slack)
    )


@jax.jit
def _edges(source: Source) -> tuple[jax.Array, jax.Array]:
    return layout.edges(layout.Scales.of(source))


def record(source: Source, rng: np.random.Generator, accuracy: Any = "body") -> dict[str, Any]:
    """Solves one source, and keeps the logarithms of its binned and instantaneous spectra.

    The first bin takes all the light that arrives before it, and ``early`` is that light's sum.
    ``late`` sums what arrives after the last bin.
    """
    solution, w = kinetic.solve(source, accuracy), np.exp(LOG_W)
    with jax.enable_x64():
        times, depths = (np.asarray(edges) for edges in _edges(source))
    binned = solution.emission(w, np.concatenate([[0], times, [2 * times[-1] + 100]]))
    fluence = np.array(binned.fluence[1:-1])
    fluence[0] += binned.fluence[0]

    place = 2 * layout.HALF * (np.arange(POINTS) + rng.random((2, POINTS))) / POINTS
    at_depth, at_time = (
        np.exp(np.interp(p, np.arange(e.size), np.log(e)))
        for p, e in zip(place, (depths, times), strict=True)
    )
    at_depth = np.minimum(at_depth, 0.999 * float(source.pulse.duration))
    return {
        "bins": (np.log(fluence + 1e-30) + binned.log_scale).astype(np.float32),
        "early": np.log(binned.fluence[0] @ w) + binned.log_scale,
        "late": np.log(binned.fluence[-1] @ w + 1e-30) + binned.log_scale,
        "at": np.stack([at_depth, at_time]),
        "points": np.array(
            [solution.log_spectrum(w, at_depth), solution.log_spectrum(w, at_time, "arrival")],
            np.float32,
        ),
    }


def runs(
    folder: Path, seed: int, shapes: list[str], margin: float = 0.0, level: str | None = None
) -> Iterator[tuple[Source, dict[str, Any]]]:
    """Yields a run for each entry of ``shapes``, solving only those that ``folder`` lacks.

    ``level`` names the solver's accuracy; without it the runs are for training.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for index, shape in enumerate(shapes):
        source, path = draw(seed, index, shape, margin), folder / f"{seed}-{index}-{shape}.npz"
        if not path.exists():
            partial = path.with_suffix(".part")
            with partial.open("wb") as file:
                accuracy = level or training_accuracy(source)
                run = record(source, np.random.default_rng([seed, index, 1]), accuracy)
                np.savez(file, format_version=FORMAT_VERSION, **run)
            partial.replace(path)
        with np.load(path) as stored:
            if stored["format_version"] != FORMAT_VERSION:
                raise InputError(f"{path} is from another version of frbinfer; use a new folder.")
            yield source, dict(stored)
