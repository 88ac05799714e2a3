"""Random sources over the emulator's range. Times are in advection times."""

from typing import Any

import jax
import numpy as np
from scipy.stats import qmc

from frbinfer.physics import khz
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator.ranges import (
    ANISOTROPY,
    DURATION,
    EXPONENT,
    GREATEST_RISE_SHARE,
    LEAST_BEAMING,
    LEAST_RISE,
    LOG_SEED,
    SEED_SLOPE,
    SLOPE,
)
from frbinfer.physics.pulses import FlatTop, FreeForm, Peaks, Smooth, Table, Triangle

SHAPES = ("triangle", "flat-top", "smooth", "peaks", "free-form", "table")
_MARGIN = 0.03  # training reaches this share beyond the range, where the physics allows
_FULLY_LIT = 10.0  # a beaming above this differs little from none

_peak_exponent_per_gain = jax.jit(khz.peak_exponent_per_gain)


def _between(limits: tuple[float, float], unit: float) -> float:
    return limits[0] + (limits[1] - limits[0]) * unit


def _log_between(limits: tuple[float, float], unit: float) -> float:
    return limits[0] * (limits[1] / limits[0]) ** unit


def _logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _table(rise: float, duration: float, rng: np.random.Generator) -> Table:
    """Powers of a line or a sine up and down, from and to a random level, times a smooth curve."""
    up, down = np.linspace(0, 1, 65), np.linspace(1, 0, 129)[1:]
    depths = np.append(rise * up, duration - (duration - rise) * down)
    if rng.random() < 0.6:
        up, down = np.sin(np.pi / 2 * up), np.sin(np.pi / 2 * down)
    start = rng.choice([0.01, 0.0, _log_between((1e-3, 0.2), rng.random())], p=[0.4, 0.15, 0.45])
    end = rng.choice([0.0, _log_between((1e-3, 0.3), rng.random())])
    up, down = (part ** _log_between((0.7, 2.5), rng.random()) for part in (up, down))
    powers = np.append(start + (1 - start) * up, end + (1 - end) * down)
    waves = np.arange(1, 6)
    curve = np.cos(np.pi * np.outer(depths / duration, waves)) @ rng.normal(0, 0.3 / waves)
    return Table.from_samples(depths, powers * np.exp(curve))


def _pulse(shape: str, rise: float, duration: float, rng: np.random.Generator) -> Any:
    """A pulse whose own parameters follow the default priors."""
    if shape == "flat-top":
        return FlatTop(rise, duration, _logistic(rng.normal(0, 1.5)))
    if shape == "peaks":
        times, widths = _logistic(rng.normal([0, 0.8], 1.2)), _logistic(rng.normal(-2.3, 0.6, 2))
        heights = rng.lognormal(np.log(0.6), 0.7, 2) * [1, rng.integers(2)]
        return Peaks(rise, duration, times, widths, heights)
    if shape == "free-form":
        return FreeForm(rise, duration, np.append(0, np.cumsum(rng.normal(0, 0.5, 6))))
    if shape == "table":
        return _table(rise, duration, rng)
    return (Triangle if shape == "triangle" else Smooth)(rise, duration)


def draw(seed: int, index: int, training: bool = False) -> tuple[str, Source]:
    """The pulse's shape and the source at ``index`` of a scrambled Sobol sequence.

    Sources for checking are spread evenly over the range: in the logarithms of τmax, the duration,
    the slopes, 1 + k and the beaming (a fifth have none), and over the shapes. Those for training
    crowd at moderate gains and on the faces of the range that fits use.
    """
    sequence = qmc.Sobol(9, seed=seed)
    if index:
        sequence.fast_forward(index)
    unit, rng = sequence.random(1)[0], np.random.default_rng([seed, index])
    # The sequence's durations are short and long by turns, so the cycle of shapes has to slip.
    shape = SHAPES[(index + index // 114) % len(SHAPES)]
    if training:
        shape = str(rng.choice(SHAPES, p=[0.17, 0.17, 0.1, 0.18, 0.15, 0.23]))
        unit = unit * (1 + 2 * _MARGIN) - _MARGIN
        unit[0] = np.interp(
            unit[0], [-_MARGIN, 0.1, 0.74, 1 + _MARGIN], [-_MARGIN, 0.14, 0.62, 1.01]
        )
        unit[5] = abs(unit[5])
        if rng.random() < 0.25:
            unit[6] = 0
            if rng.random() < 0.5:
                unit[4:6] = np.log10(rng.lognormal(0.7, 0.4, 2) / 2 + 0.5).clip(0)
        if rng.random() < 0.1:
            unit[7] = 0.5

    duration = _log_between(DURATION, unit[1])
    # The rise is even in its logit, so that rises near the duration are not rare.
    least = np.log(LEAST_RISE / (duration - LEAST_RISE))
    most = np.log(GREATEST_RISE_SHARE / (1 - GREATEST_RISE_SHARE))
    rise = duration * _logistic(_between((least, most), unit[2]))
    slopes = _log_between(SLOPE, unit[4]), _log_between(SLOPE, unit[5])
    anisotropy = _log_between((1 + ANISOTROPY[0], 1 + ANISOTROPY[1]), unit[6]) - 1
    beaming = _log_between((LEAST_BEAMING, _FULLY_LIT), unit[8] / 0.8)
    return shape, Source(
        gain=_log_between(EXPONENT, unit[0]) / float(_peak_exponent_per_gain(*slopes, anisotropy)),
        advection_ms=1.0,
        log_seed=_between(LOG_SEED, unit[3]),
        pulse=_pulse(shape, rise, duration, rng),
        alpha_seed=_between(SEED_SLOPE, unit[7]),
        alpha_rise=slopes[0],
        alpha_fall=slopes[1],
        beaming=beaming if unit[8] < 0.8 else None,
        anisotropy=anisotropy,
    )


def as_worked_example(source: Source) -> Source:
    """The same τmax, times and seeds, with none of the freedoms."""
    ratio = _peak_exponent_per_gain(*source.waves) / _peak_exponent_per_gain(3.0, 3.0, 0.0)
    return Source(source.gain * float(ratio), *source[1:4])
