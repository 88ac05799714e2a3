"""The probability of the pixels, given a model of their mean.

Each channel has an unknown gain, and a baseline known only from the off-pulse samples. Both are
integrated out. A pixel that the digitiser clipped counts as a lower limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betaln, log_ndtr

from frbinfer.errors import unknown_name
from frbinfer.models import gains as laws
from frbinfer.models.grid import middle_frequency, padded_size
from frbinfer.models.parameter import Parameter, Setting, by_name
from frbinfer.models.prior import CappedLogNormal, Prior, log_normal, normal
from frbinfer.prepare.prepared import PreparedBurst

GAINS = {
    "independent": ("modulation",),
    "correlated": ("modulation", "scintle_width"),
    "none": (),
}
_REWEIGHTINGS = 4


def _modulation(limit: Any) -> Parameter:
    def prior(setting: Setting) -> Prior:
        return Prior(CappedLogNormal(log(0.15), 1.2, limit(setting.burst)))

    return Parameter(
        "modulation",
        "",
        "scatter of the channels' gains",
        symbol="m",
        prior=prior,
        standard=0.0,
        may_be_zero=True,
        guess=lambda hints: hints.about(log(0.15), 0.2),
    )


# Wide scintles leave no trace from channel to channel, so only physics limits their strength.
_WIDE_MODULATION = _modulation(lambda _: laws.MOST_MODULATION)
NOISE_PARAMETERS = by_name(
    _modulation(laws.modulation_limit),
    Parameter(
        "scintle_width",
        "MHz",
        "bandwidth over which gains are correlated",
        symbol=r"\Delta\nu_\mathrm{g}",
        prior=lambda setting: log_normal(0.015 * middle_frequency(setting.burst), 1.0),
    ),
    Parameter(
        "self_noise",
        "",
        "extra noise per unit of signal",
        symbol=r"\epsilon_\mathrm{n}",
        prior=log_normal(0.02, 1.5),
        standard=0.0,
        may_be_zero=True,
    ),
    Parameter(
        "tail_dof",
        "",
        "degrees of freedom of Student's t noise",
        symbol=r"n_\mathrm{t}",
        prior=normal(log(15.0), 0.8, "above_one"),
        low=1,
    ),
)


@dataclass(frozen=True)
class NoiseModel:
    """Which departures from plain white noise are allowed for."""

    gains: str = "independent"
    self_noise: bool = False
    heavy_tails: bool = False
    positive_gains: bool = True  # False in results of format 1

    def __post_init__(self) -> None:
        if self.gains not in GAINS:
            raise unknown_name("kind of channel gains", self.gains, GAINS)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that this noise model adds."""
        optional = (("self_noise", self.self_noise), ("tail_dof", self.heavy_tails))
        return (*GAINS[self.gains], *(name for name, used in optional if used))

    @property
    def parameters(self) -> dict[str, Parameter]:
        wide = {"modulation": _WIDE_MODULATION} if self.gains == "correlated" else {}
        return {name: NOISE_PARAMETERS[name] for name in self.names} | wide

    def correlation(self, values: Mapping[str, Any], freq: Any) -> Any:
        """The correlation between the rows' gains; None where they are independent."""
        correlated = self.gains == "correlated"
        return laws.lorentzian(freq, values["scintle_width"]) if correlated else None

    def scale(self, values: Mapping[str, Any], model: Any) -> Any:
        """A pixel's noise over the off-pulse noise, where `model` is in units of the latter."""
        if not self.self_noise:
            return 1.0
        return 1 + values["self_noise"] * ((model * model + 1e-2) ** 0.5 - 0.1)


class Pixels(NamedTuple):
    """The data, padded like the grid. Padding and masked pixels have no weight."""

    data: Any  # (rows, samples), in units of the noise
    weight: Any  # (rows, samples), 1 / noise
    usable: Any  # (rows, samples), 1 where the value is a measurement
    off_pulse_count: Any  # (rows,) samples behind the baseline
    freq: Any  # (rows,) MHz
    clipped: Any = None  # (rows, samples), 1 where it is a lower limit


def measured(burst: PreparedBurst) -> np.ndarray:
    """The pixels whose values are measurements, and not lower limits."""
    return burst.usable if burst.clipped is None else burst.usable & ~burst.clipped


def make_pixels(burst: PreparedBurst) -> Pixels:
    """A burst's data as the likelihood takes them."""
    rows, samples = ((0, padded_size(size) - size) for size in burst.data.shape)

    def padded(plane: np.ndarray) -> np.ndarray:
        return np.pad(plane.astype(float), (rows, samples))

    weight = burst.usable / burst.noise[:, None]
    error = 0.0 if burst.baseline_error is None else burst.baseline_error
    counts = np.maximum(error / burst.noise, 1e-3) ** -2.0
    return Pixels(
        padded(np.where(burst.usable, burst.data, 0) * weight),
        padded(weight),
        padded(measured(burst)),
        np.pad(counts, rows, "edge"),
        np.pad(burst.freq_mhz, rows, "edge"),
        None if burst.clipped is None else padded(burst.clipped),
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


def _integrate_gains(
    noise: NoiseModel, values: Mapping[str, Any], sums: Projections, freq: Any
) -> laws.Gains:
    variance = values.get("modulation", 0.0) ** 2
    if noise.gains == "correlated":
        return laws.correlated_gains(variance * noise.correlation(values, freq), sums.rm, sums.mm)
    positive = noise.positive_gains and noise.gains != "none"
    return (laws.gamma_gains if positive else laws.normal_gains)(variance, sums.rm, sums.mm)


def _left(residual: Array, model: Array, sums: Projections, gains: Array) -> tuple[Array, Array]:
    """The residual at some gains (less 1) and the best baselines for them; and those baselines."""
    baselines = (sums.r_sum - gains * sums.m_sum) / sums.baseline_precision
    return residual - gains[:, None] * model - baselines[:, None], baselines


def _remainder(
    residual: Array, model: Array, sums: Projections, gains: laws.Gains, off_pulse_count: Any
) -> tuple[Array, Array]:
    """The residual at the best gains and baselines, and the χ² of those under their priors.

    The projections alone would give the χ², but as a difference of large numbers. In single
    precision a model far too bright could then pass for an excellent one.
    """
    left, baselines = _left(residual, model, sums, gains.best)
    return left, gains.cost + (off_pulse_count * baselines**2).sum()


class _Integrated(NamedTuple):
    """What a law of noise leaves, once gains and baselines are integrated out."""

    total: Array
    left: Array
    sums: Projections
    gains: laws.Gains
    weights: Array  # with which the squares of `left` make the χ², or nearly


def log_likelihood(
    noise: NoiseModel, values: Mapping[str, Any], mean: Array, pixels: Pixels
) -> Array:
    """ln of the likelihood, less that of plain white noise at a residual of one σ in each pixel.

    The constant is the same for every model and noise model of the same pixels.
    """
    return likelihood_terms(noise, values, mean, pixels)[0]


def likelihood_terms(
    noise: NoiseModel, values: Mapping[str, Any], mean: Array, pixels: Pixels
) -> tuple[Array, tuple[Array, ...]]:
    """`log_likelihood`, and misfits whose squares, over -2, make up nearly all of its changes."""
    model = mean * pixels.weight
    residual, count = pixels.data - model, pixels.off_pulse_count
    scale = noise.scale(values, model)
    law = _student if noise.heavy_tails else _normal
    total, left, sums, gains, weights = law(
        noise, values, residual, model, pixels.usable / scale**2, pixels
    )
    misfit, baselines = _left(residual, model, sums, gains.partial)
    misfit *= jnp.sqrt(weights)
    if noise.self_noise:
        total -= (pixels.usable * jnp.log(scale)).sum()
    if pixels.clipped is not None:
        # Each limit is set against what the rest of its row predicts, with that gain's error.
        variance = values.get("modulation", 0.0) ** 2
        spread = scale**2 + model**2 * (variance / (1 + variance * sums.mm))[:, None]
        limits = pixels.clipped * log_ndtr(-pixels.clipped * left / jnp.sqrt(spread))
        total, misfit = total + limits.sum(), misfit + jnp.sqrt(jnp.abs(2 * limits))
    return total, (misfit, baselines * jnp.sqrt(count), jnp.sqrt(1 + 2 * gains.volumes))


def _normal(
    noise: NoiseModel,
    values: Mapping[str, Any],
    residual: Array,
    model: Array,
    precision: Any,
    pixels: Pixels,
) -> _Integrated:
    sums = project(residual, model, precision, pixels.off_pulse_count)
    gains = _integrate_gains(noise, values, sums, pixels.freq)
    left, cost = _remainder(residual, model, sums, gains, pixels.off_pulse_count)
    excess = (precision * left * left - pixels.usable).sum(axis=1)
    excess += jnp.log(sums.baseline_precision / pixels.off_pulse_count)
    total = -(excess.sum() + cost) / 2 - gains.volumes.sum()
    return _Integrated(total, left, sums, gains, precision)


def _student(
    noise: NoiseModel,
    values: Mapping[str, Any],
    residual: Array,
    model: Array,
    precision: Any,
    pixels: Pixels,
) -> _Integrated:
    """Student's t noise. Gains and baselines are integrated by Laplace's method."""
    dof, count = values["tail_dof"], pixels.off_pulse_count
    weights = precision
    for _ in range(_REWEIGHTINGS):
        sums = project(residual, model, weights, count)
        gains = _integrate_gains(noise, values, sums, pixels.freq)
        left, cost = _remainder(residual, model, sums, gains, count)
        weights = precision * (dof + 1) / (dof + precision * left * left)
    fisher = project(residual, model, precision * (dof + 1) / (dof + 3), count)
    volume = _integrate_gains(noise, values, fisher, pixels.freq).volumes.sum()
    volume += jnp.log(fisher.baseline_precision / count).sum() / 2
    constant = (jnp.log(2 * jnp.pi / dof) + 1) / 2 - betaln(dof / 2, 0.5)
    density = pixels.usable * constant - (dof + 1) / 2 * jnp.log1p(precision * left * left / dof)
    total = density.sum(axis=1).sum() - cost / 2 - volume
    weights = precision * (dof + 1) / (dof + precision * left * left / 2)
    return _Integrated(total, left, fisher, gains, weights)
