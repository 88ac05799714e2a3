"""Replicas of a fitted burst: what the telescope might have recorded if the model were true."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from frbinfer.errors import InputError
from frbinfer.inference.fitted import Fitted
from frbinfer.inference.likelihood import gain_covariance, make_pixels, noise_scale, project

_BATCH = 32
_DARK_ROW = 1e-3  # of the brightest row's fluence; fainter rows take the band's profile
_LEAST_NOISE_SAMPLES = 16


class Template(NamedTuple):
    """The best model, which sets the gates and weights that data and replicas share."""

    model: np.ndarray  # (rows, samples), in units of the noise; 0 where masked
    shape: np.ndarray  # (rows, samples) each row's profile, summing to 1 even in a dark row
    fluence: np.ndarray  # (rows,) in the data's unit times samples
    snr: np.ndarray  # (rows,)
    off_pulse_count: np.ndarray  # (rows,) samples behind the baseline


class Trial(NamedTuple):
    """One posterior draw with the data and its replicas, all in units of the noise."""

    pixels: np.ndarray  # (1 + replicas, rows, samples): the data first
    model: np.ndarray  # (rows, samples)
    precision: np.ndarray  # (rows, samples); 0 where masked
    gain_variance: float


def seeded(seed: int) -> np.random.Generator:
    """A random generator for a user's seed."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed} is impossible. Give a whole number ≥ 0.")
    return np.random.default_rng(seed)


def trust_warnings(fitted: Fitted) -> tuple[str, ...]:
    """Why a fit's draws may not stand for its posterior."""
    if fitted.record["approximate"]:
        return ("This is a quick fit, so the outcome is rough. Run a full fit before quoting it.",)
    if not fitted.record["converged"]:
        return ("The fit did not converge, so do not quote this outcome. Allow it more draws.",)
    return ()


def mean_batches(
    fitted: Fitted, values: Mapping[str, np.ndarray]
) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray]]:
    """A few draws at a time with their pixels, so that memory does not grow with their number."""
    for start in range(0, len(next(iter(values.values()))), _BATCH):
        some = {name: draws[start : start + _BATCH] for name, draws in values.items()}
        yield some, fitted.means(some)


def make_template(fitted: Fitted) -> Template:
    """The template of a fit."""
    burst = fitted.burst
    best = np.nan_to_num(fitted.means(fitted.best_values)[0])
    light = np.maximum(best, 0) + 1e-12 * burst.noise[:, None]
    fluence = light.sum(axis=1)
    shape = light + _DARK_ROW * fluence.max() * light.sum(axis=0) / fluence.sum()
    model = best * burst.usable / burst.noise[:, None]
    return Template(
        model,
        shape / shape.sum(axis=1, keepdims=True),
        fluence,
        np.linalg.norm(model, axis=1) + 1e-12,
        make_pixels(burst).off_pulse_count[: len(model)],
    )


def fitted_gains(fitted: Fitted, template: Template) -> np.ndarray:
    """Each row's most probable gain on the template, judged from that row alone."""
    burst, model = fitted.burst, template.model
    variance = np.median(fitted.values().get("modulation", 0.0)) ** 2
    residual = burst.data / burst.noise[:, None] - model
    sums = project(residual, model, burst.usable, template.off_pulse_count)
    return np.asarray(1 + variance * sums.rm / (1 + variance * sums.mm))


def _fresh_gains(
    fitted: Fitted, draw: Mapping[str, float], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Gains from their prior. The fitted ones would copy a wrong spectrum into every replica."""
    white = rng.standard_normal((count, len(fitted.burst.freq_mhz)))
    if fitted.noise.gains != "correlated":
        return 1 + draw.get("modulation", 0.0) * white
    covariance = gain_covariance(fitted.noise, draw, fitted.burst.freq_mhz)
    covariance += (1e-4 * draw["modulation"] ** 2 + 1e-12) * np.eye(len(covariance))
    return 1 + white @ np.linalg.cholesky(covariance).T


def trials(
    fitted: Fitted, template: Template, draws: int, each: int, rng: np.random.Generator
) -> Iterator[Trial]:
    """`each` replicas of each of `draws` draws, with fresh gains, baselines and noise."""
    burst, single = fitted.burst, np.float32
    usable = burst.usable.astype(single)
    weight = usable / burst.noise[:, None]
    data = np.where(burst.usable, burst.data, 0) * weight
    size = (each, len(data))
    # The noise level is itself a measurement, from this many pixels of each row.
    measured = np.maximum(template.off_pulse_count, np.isfinite(burst.off_pulse).sum(axis=1))
    measured = np.maximum(measured, _LEAST_NOISE_SAMPLES)
    for values, means in mean_batches(fitted, fitted.values(draws)):
        for index in np.flatnonzero(np.isfinite(means).all(axis=(1, 2))):
            draw = {name: float(column[index]) for name, column in values.items()}
            model = (means[index] * weight).astype(single)
            scale = noise_scale(fitted.noise, draw, model)
            pixels = rng.standard_normal((each + 1, *data.shape), single)
            replicas = pixels[1:]
            if fitted.noise.heavy_tails:
                half = draw["tail_dof"] / 2
                replicas *= np.sqrt(half / rng.standard_gamma(half, replicas.shape, single))
            level = np.sqrt(rng.chisquare(measured, size) / measured)
            baseline = rng.standard_normal(size) / np.sqrt(template.off_pulse_count)
            replicas *= level.astype(single)[..., None]
            replicas *= scale
            replicas += _fresh_gains(fitted, draw, each, rng).astype(single)[..., None] * model
            replicas += baseline.astype(single)[..., None]
            replicas *= usable
            pixels[0] = data
            yield Trial(pixels, model, usable / scale**2, draw.get("modulation", 0.0) ** 2)
