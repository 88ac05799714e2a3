"""The probability of the pixels, given a model of their mean.

Each channel has an unknown gain, normal about 1, and a baseline known only from the off-pulse
samples. Both are integrated out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import betaln

from frbinfer.errors import unknown_name
from frbinfer.forward.grid import padded_size
from frbinfer.prepare.prepared import PreparedBurst

GAINS = {
    "independent": ("modulation",),
    "correlated": ("modulation", "scintle_width"),
    "none": (),
}
_REWEIGHTINGS = 4


@dataclass(frozen=True)
class NoiseModel:
    """Which departures from plain white noise are allowed for."""

    gains: str = "independent"
    self_noise: bool = False
    heavy_tails: bool = False

    def __post_init__(self) -> None:
        if self.gains not in GAINS:
            raise unknown_name("kind of channel gains", self.gains, GAINS)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that this noise model adds."""
        optional = (("self_noise", self.self_noise), ("tail_dof", self.heavy_tails))
        return (*GAINS[self.gains], *(name for name, used in optional if used))


class Pixels(NamedTuple):
    """The data, padded like the grid. Padding and masked pixels have no weight."""

    data: np.ndarray  # (rows, samples), in units of the noise
    weight: np.ndarray  # (rows, samples), 1 / noise
    usable: np.ndarray  # (rows, samples), 1 or 0
    off_pulse_count: np.ndarray  # (rows,) samples behind the baseline
    freq: np.ndarray  # (rows,) MHz


def make_pixels(burst: PreparedBurst) -> Pixels:
    """A burst's data as the likelihood takes them."""
    rows, samples = ((0, padded_size(size) - size) for size in burst.data.shape)
    weight = burst.usable / burst.noise[:, None]
    planes = (np.where(burst.usable, burst.data, 0) * weight, weight, burst.usable.astype(float))
    data, weight, usable = (np.pad(plane, (rows, samples)) for plane in planes)
    error = 0.0 if burst.baseline_error is None else burst.baseline_error
    counts = np.maximum(error / burst.noise, 1e-3) ** -2.0
    return Pixels(
        data, weight, usable, *(np.pad(x, rows, "edge") for x in (counts, burst.freq_mhz))
    )


class Projections(NamedTuple):
    """Each channel's products of residual r and model m, with the baseline integrated out."""

    rr: Array
    rm: Array
    mm: Array
    baseline_precision: Array
    r_sum: Array
    m_sum: Array


def project(residual: Any, model: Any, precision: Any, off_pulse_count: Any) -> Projections:
    """Reduce pixels, in units of the noise and with extra weights `precision`, to channels."""
    weighted_r, weighted_m = residual * precision, model * precision
    r_sum, m_sum = weighted_r.sum(axis=-1), weighted_m.sum(axis=-1)
    baseline = off_pulse_count + precision.sum(axis=-1)
    return Projections(
        (weighted_r * residual).sum(axis=-1) - r_sum * r_sum / baseline,
        (weighted_r * model).sum(axis=-1) - r_sum * m_sum / baseline,
        (weighted_m * model).sum(axis=-1) - m_sum * m_sum / baseline,
        baseline,
        r_sum,
        m_sum,
    )


def gain_covariance(noise: NoiseModel, values: Mapping[str, Any], freq: Any) -> Any:
    """The gains' covariance. Scintles have a Lorentzian correlation of half-width scintle_width."""
    variance = values.get("modulation", 0.0) ** 2
    if noise.gains != "correlated":
        return variance * np.eye(len(freq))
    return variance / (1 + ((freq[:, None] - freq) / values["scintle_width"]) ** 2)


class _Gains(NamedTuple):
    best: Array  # the most probable gains, less 1
    cost: Array  # their χ² under their prior
    volume: Array  # ln of the factor that integrating over them loses


def _integrate_gains(
    noise: NoiseModel, values: Mapping[str, Any], sums: Projections, freq: Any
) -> _Gains:
    if noise.gains != "correlated":
        variance = values.get("modulation", 0.0) ** 2
        pull = sums.rm / (1 + variance * sums.mm)
        volume = jnp.log1p(variance * sums.mm).sum() / 2
        return _Gains(variance * pull, (variance * pull * pull).sum(), volume)
    root = jnp.sqrt(jnp.maximum(sums.mm, 0) + 1e-12)
    # The small white part keeps the factorisation stable in single precision.
    covariance = gain_covariance(noise, values, freq)
    covariance += 1e-4 * values["modulation"] ** 2 * jnp.eye(len(freq))
    factor = jnp.linalg.cholesky(jnp.eye(len(freq)) + root[:, None] * covariance * root)
    solved = solve_triangular(factor, sums.rm / root, lower=True)
    solved = solve_triangular(factor.T, solved, lower=False)
    scaled = sums.rm / root - solved
    return _Gains(scaled / root, scaled @ solved, jnp.log(jnp.diag(factor)).sum())


def _remainder(
    residual: Array, model: Array, sums: Projections, gains: _Gains, off_pulse_count: Any
) -> tuple[Array, Array]:
    """The residual at the best gains and baselines, and the χ² of those under their priors.

    The projections alone would give the χ², but as a difference of large numbers. In single
    precision a model far too bright could then pass for an excellent one.
    """
    baselines = (sums.r_sum - gains.best * sums.m_sum) / sums.baseline_precision
    left = residual - gains.best[:, None] * model - baselines[:, None]
    return left, gains.cost + (off_pulse_count * baselines**2).sum()


def noise_scale(noise: NoiseModel, values: Mapping[str, Any], model: Any) -> Any:
    """A pixel's noise over the off-pulse noise, where `model` is in units of the latter."""
    if not noise.self_noise:
        return 1.0
    return 1 + values["self_noise"] * ((model * model + 1e-2) ** 0.5 - 0.1)


def log_likelihood(
    noise: NoiseModel, values: Mapping[str, Any], mean: Array, pixels: Pixels
) -> Array:
    """ln of the likelihood, less that of plain white noise at a residual of one σ in each pixel.

    The constant is the same for every model and noise model of the same pixels.
    """
    model = mean * pixels.weight
    residual = pixels.data - model
    scale = noise_scale(noise, values, model)
    precision = pixels.usable / scale**2
    total = -(pixels.usable * jnp.log(scale)).sum() if noise.self_noise else 0.0
    if noise.heavy_tails:
        return total + _student(noise, values, residual, model, precision, pixels)
    sums = project(residual, model, precision, pixels.off_pulse_count)
    gains = _integrate_gains(noise, values, sums, pixels.freq)
    left, cost = _remainder(residual, model, sums, gains, pixels.off_pulse_count)
    excess = (precision * left * left - pixels.usable).sum(axis=1)
    excess += jnp.log(sums.baseline_precision / pixels.off_pulse_count)
    return total - (excess.sum() + cost) / 2 - gains.volume


def _student(
    noise: NoiseModel,
    values: Mapping[str, Any],
    residual: Array,
    model: Array,
    precision: Any,
    pixels: Pixels,
) -> Array:
    """Student's t noise. Gains and baselines are integrated by Laplace's method."""
    dof, count = values["tail_dof"], pixels.off_pulse_count
    weights = precision
    for _ in range(_REWEIGHTINGS):
        sums = project(residual, model, weights, count)
        gains = _integrate_gains(noise, values, sums, pixels.freq)
        left, cost = _remainder(residual, model, sums, gains, count)
        weights = precision * (dof + 1) / (dof + precision * left * left)
    fisher = project(residual, model, precision * (dof + 1) / (dof + 3), count)
    volume = _integrate_gains(noise, values, fisher, pixels.freq).volume
    volume += jnp.log(fisher.baseline_precision / count).sum() / 2
    constant = (jnp.log(2 * jnp.pi / dof) + 1) / 2 - betaln(dof / 2, 0.5)
    density = pixels.usable * constant - (dof + 1) / 2 * jnp.log1p(precision * left * left / dof)
    return density.sum(axis=1).sum() - cost / 2 - volume
