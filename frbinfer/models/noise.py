"""The probability of the pixels, given a model of their mean.

Each channel has an unknown gain, and a baseline known only from the off-pulse samples. The burst
adds to the noise and has random microstructure. Gains, baselines and microstructure are integrated
out. A pixel that the digitiser clipped counts as a lower limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betaln, log_ndtr

from frbinfer.errors import unknown_name
from frbinfer.models import gains as laws
from frbinfer.models.fine_structure import Cells, fine_structure
from frbinfer.models.grid import padded_size
from frbinfer.models.microstructure import Modulation, integrate, make_field
from frbinfer.models.noise_parameters import NOISE_PARAMETERS, UNBOUNDED_GAINS
from frbinfer.models.parameter import Parameter
from frbinfer.prepare.prepared import PreparedBurst

Values = Mapping[str, Any]
GAINS = {
    "independent": ("modulation",),
    "correlated": ("modulation", "scintle_width"),
    "none": (),
}
_MICROSTRUCTURE = (
    *("microstructure", "stripe_share"),
    *("microstructure_time", "microstructure_width", "microstructure_roughness"),
)
_REWEIGHTINGS = 4


class Projections(NamedTuple):
    """Each channel's products of residual r and model m, with the baseline integrated out."""

    rr: Array
    rm: Array
    mm: Array
    baseline_precision: Array
    r_sum: Array
    m_sum: Array


@dataclass(frozen=True)
class NoiseModel:
    """Which departures from plain white noise are allowed for."""

    gains: str = "independent"
    self_noise: bool = False
    heavy_tails: bool = False
    microstructure: bool = False

    def __post_init__(self) -> None:
        if self.gains not in GAINS:
            raise unknown_name("kind of channel gains", self.gains, GAINS)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that this noise model adds."""
        return (
            *GAINS[self.gains],
            *["self_noise"] * self.self_noise,
            *_MICROSTRUCTURE * self.microstructure,
            *["scintle_depth", "scintle_width"]
            * (self.microstructure and self.gains == "independent"),
            *["tail_dof"] * self.heavy_tails,
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        wide = UNBOUNDED_GAINS if self.gains == "correlated" else {}
        return {name: NOISE_PARAMETERS[name] for name in self.names} | wide

    def correlation(self, values: Values, freq: Any) -> Any:
        """The correlation between the rows' gains; None where they are independent."""
        correlated = self.gains == "correlated"
        return laws.lorentzian(freq, values["scintle_width"]) if correlated else None

    def scale(self, values: Values, light: Any) -> Any:
        """A pixel's noise over the off-pulse noise, where `light` is in units of the latter."""
        if not self.self_noise:
            return 1.0
        return 1 + values["self_noise"] * ((light * light + 1e-2) ** 0.5 - 0.1)

    def integrate_gains(self, variance: Any, correlation: Any, sums: Projections) -> laws.Gains:
        if correlation is not None:
            return laws.correlated_gains(variance * correlation, sums.rm, sums.mm)
        return laws.gamma_gains(variance, sums.rm, sums.mm)


def gain_variance(values: Values) -> Any:
    """Of a row's gain, wide scintles included."""
    return values.get("modulation", 0.0) ** 2 + values.get("scintle_depth", 0.0) ** 2


class Pixels(NamedTuple):
    """The data, padded like the grid. Padding and masked pixels have no weight."""

    data: Any  # (rows, samples), in units of the noise
    weight: Any  # (rows, samples), 1 / noise
    usable: Any  # (rows, samples), 1 where the value is a measurement
    off_pulse_count: Any  # (rows,) samples behind the baseline
    freq: Any  # (rows,) MHz
    clipped: Any = None  # (rows, samples), 1 where it is a lower limit
    cells: tuple[Cells, ...] = ()  # of time and of frequency, on which microstructure varies
    scintles: Any = 1.0  # (rows, 1) about how much of the light strong scintillation lets through


def measured(burst: PreparedBurst) -> np.ndarray:
    """The pixels whose values are measurements, and not lower limits."""
    return burst.usable if burst.clipped is None else burst.usable & ~burst.clipped


def make_pixels(burst: PreparedBurst) -> Pixels:
    """A burst's data as the likelihood takes them."""
    rows, samples = ((0, padded_size(size) - size) for size in burst.data.shape)

    def padded(plane: np.ndarray) -> np.ndarray:
        return np.pad(plane.astype(float), (rows, samples))

    fine = fine_structure(burst)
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
        (fine.time.cells, fine.freq.cells),
        np.pad(fine.scintles, rows, "edge")[:, None],
    )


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


def _left(residual: Array, model: Array, sums: Projections, gains: Array) -> tuple[Array, Array]:
    """The residual at some gains (less 1) and the best baselines for them; and those baselines."""
    baselines = (sums.r_sum - gains * sums.m_sum) / sums.baseline_precision
    return residual - gains[:, None] * model - baselines[:, None], baselines


def _remainder(
    residual: Array, model: Array, sums: Projections, gains: laws.Gains, off_pulse_count: Any
) -> tuple[Array, Array]:
    """The residual at the best gains and baselines, and each row's χ² of those under their priors.

    The projections alone would give the χ², but as a difference of large numbers. In single
    precision a model far too bright could then pass for an excellent one.
    """
    left, baselines = _left(residual, model, sums, gains.best)
    return left, gains.costs + off_pulse_count * baselines**2


class _Rows(NamedTuple):
    """What a law of noise leaves, once gains and baselines are integrated out."""

    totals: Array  # (rows,) ln likelihood
    left: Array
    sums: Projections
    gains: laws.Gains
    weights: Array  # with which the squares of `left` make the χ², or nearly


def _normal(residual: Array, model: Array, precision: Any, pixels: Pixels, gains_of: Any) -> _Rows:
    sums = project(residual, model, precision, pixels.off_pulse_count)
    gains = gains_of(sums)
    left, costs = _remainder(residual, model, sums, gains, pixels.off_pulse_count)
    excess = (precision * left * left - pixels.usable).sum(axis=1)
    excess += jnp.log(sums.baseline_precision / pixels.off_pulse_count)
    return _Rows(-(excess + costs) / 2 - gains.volumes, left, sums, gains, precision)


def _student(
    dof: Any, residual: Array, model: Array, precision: Any, pixels: Pixels, gains_of: Any
) -> _Rows:
    """Student's t noise. Gains and baselines are integrated by Laplace's method."""
    count, weights = pixels.off_pulse_count, precision
    for _ in range(_REWEIGHTINGS):
        sums = project(residual, model, weights, count)
        gains = gains_of(sums)
        left, costs = _remainder(residual, model, sums, gains, count)
        weights = precision * (dof + 1) / (dof + precision * left * left)
    fisher = project(residual, model, precision * (dof + 1) / (dof + 3), count)
    volumes = gains_of(fisher).volumes + jnp.log(fisher.baseline_precision / count) / 2
    constant = (jnp.log(2 * jnp.pi / dof) + 1) / 2 - betaln(dof / 2, 0.5)
    density = pixels.usable * constant - (dof + 1) / 2 * jnp.log1p(precision * left * left / dof)
    weights = precision * (dof + 1) / (dof + precision * left * left / 2)
    return _Rows(density.sum(axis=1) - costs / 2 - volumes, left, fisher, gains, weights)


class Integrated(NamedTuple):
    """The pixels, once everything random about them but the noise is integrated out."""

    rows: Array  # ln likelihood, at the most probable microstructure
    modulation: Modulation | None
    misfits: tuple[Array, Array]  # the pixels', and the rest
    residual: Array  # (rows, samples) in σ, at the most probable gains, baselines and modulation
    absorbed: Array  # the degrees of freedom that gains and baselines take

    @property
    def total(self) -> Array:
        if (found := self.modulation) is None:
            return self.rows.sum()
        return self.rows.sum() - found.coefficients @ found.coefficients / 2 - found.volumes.sum()


def integrated(noise: NoiseModel, values: Values, mean: Array, pixels: Pixels) -> Integrated:
    """The microstructure is solved for with normal gains, and the rows are then judged exactly."""
    model, count = mean * pixels.weight, pixels.off_pulse_count
    residual, correlation = pixels.data - model, noise.correlation(values, pixels.freq)
    of_gains, modulation, extra = values.get("modulation", 0.0) ** 2, None, []
    # The burst's own noise and its microstructure follow the light that arrives. Fitted gains would
    # let a model that is far too faint borrow the data's brightness, so the data alone give these.
    scintles = 1.0 if noise.gains == "none" else pixels.scintles
    light = scintles * model
    variance, unknown = noise.scale(values, light) ** 2, 0.0
    if noise.microstructure:
        field = make_field(values, pixels.cells[0], pixels.cells[1])
        variance += field.unresolved * light**2
        precision = pixels.usable / variance
        if noise.heavy_tails:
            dof, usual = values["tail_dof"], variance + (values["microstructure"] * light) ** 2
            precision *= (dof + 1) / (dof + (pixels.data - light) ** 2 / usual)
        sums = project(residual, model, precision, count)
        covariance = partial(laws.posterior_covariance, of_gains, correlation, sums.mm)
        modulation = integrate(field, model, scintles, residual, precision, sums, covariance)
        residual -= modulation.added
        unknown = light**2 * field.variance(jnp.diag(modulation.root) ** -2)
        extra = [modulation.coefficients, jnp.sqrt(jnp.abs(1 + 2 * modulation.volumes))]

    law = partial(_student, values["tail_dof"]) if noise.heavy_tails else _normal
    gains_of = partial(noise.integrate_gains, of_gains, correlation)
    precision = pixels.usable / variance
    rows, left, sums, gains, weights = law(residual, model, precision, pixels, gains_of)
    if noise.self_noise or noise.microstructure:
        rows -= (pixels.usable * jnp.log(variance)).sum(axis=1) / 2
    misfit, baselines = _left(residual, model, sums, gains.partial)
    misfit *= jnp.sqrt(weights)
    gain_error = of_gains / (1 + of_gains * sums.mm)
    if pixels.clipped is not None:
        # Each limit is set against what the other pixels predict, with that prediction's error.
        spread = variance + unknown + model**2 * gain_error[:, None]
        limits = pixels.clipped * log_ndtr(-pixels.clipped * left / jnp.sqrt(spread))
        rows, misfit = rows + limits.sum(axis=1), misfit + jnp.sqrt(jnp.abs(2 * limits))
    others = jnp.concatenate([baselines * jnp.sqrt(count), jnp.sqrt(1 + 2 * gains.volumes), *extra])
    absorbed = (gain_error * sums.mm + 1 - count / sums.baseline_precision).sum()
    return Integrated(rows, modulation, (misfit, others), left * jnp.sqrt(precision), absorbed)


def log_likelihood(noise: NoiseModel, values: Values, mean: Array, pixels: Pixels) -> Array:
    """ln of the likelihood, less that of plain white noise at a residual of one σ in each pixel.

    The constant is the same for every model and noise model of the same pixels.
    """
    return integrated(noise, values, mean, pixels).total
