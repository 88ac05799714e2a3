"""The exact spectrum without advection, unsaturated and saturated alike, for any pulse.

Spectra are ℓ π Γmax²/Q. Seed beaming enters with the weight of the most amplified ray (m = 0).
"""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp, softmax
from jax.typing import ArrayLike
from numpy.polynomial import chebyshev

from frbinfer.physics import khz
from frbinfer.physics.bins import depth_edges, with_fine_end
from frbinfer.physics.directions import directions, gauss_nodes, lit_share
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.ending import last_depth
from frbinfer.physics.saturation import (
    Saturation,
    at_slope,
    compact,
    exponent_at,
    log_expm1,
    log_softplus,
)

# The grid in ln v on which `emission` works. Outside it the fluence counts as zero.
_FIRST, _STEP, _POINTS = -4.4, 0.025, 320
_KERNEL_TERMS = 14
_LOWER_KERNEL = 0.75  # G of a bin's second kernel, over that of its first


def _seed_slope(source: Source) -> Any:
    return 0.0 if source.alpha_seed is None else source.alpha_seed


def seed_weight(source: Source, power: Array) -> Array:
    """g^(2αs − 2) times the beaming weight: how strongly a depth of this power is seeded."""
    weight = power ** ((_seed_slope(source) - 1) / 2)
    return weight if source.beaming is None else weight * lit_share(source.beaming, power)


def _column_steps(source: Source, edges_ms: Array, order: int) -> tuple[Array, Array]:
    """The power at Gauss nodes in each bin, and the part of σ/(ω0 Q), in ms, that each holds."""
    nodes, weights = gauss_nodes(order)
    widths = jnp.diff(edges_ms)[..., None]
    crowding = np.where(np.arange(widths.shape[-2]) == 0, 3, 1)[:, None]  # towards the front
    nodes, weights = nodes**crowding, weights * crowding * nodes ** (crowding - 1)
    power = source.pulse.power(edges_ms[..., :-1, None] + widths * nodes)
    return power, seed_weight(source, power) * widths * weights


def _log_seed_rate(source: Source) -> Array:
    """ln(ω0 Q), with ω0 per ms."""
    return jnp.asarray(source.log_seed) - jnp.log(source.advection_ms)


def log_seed_column(source: Source, xi_ms: ArrayLike) -> Array:
    """ln σ, the column of seeds ahead of the depth ξ."""
    whole = depth_edges(source.pulse.rise, source.pulse.duration, 96)
    edges = jnp.minimum(whole, jnp.asarray(xi_ms)[..., None])
    column = _column_steps(source, edges, 4)[1].sum(axis=(-2, -1))
    return _log_seed_rate(source) + jnp.log(column + 1e-30)


def _undepleted(source: Source, log_v: ArrayLike) -> Array:
    return khz.exponent_per_gain(jnp.exp(log_v), *source.waves) * source.gain


def _log_drain(source: Source, log_v: ArrayLike) -> Array:
    """ln(16 v^(2 + αs)): the rate at which H grows with σ."""
    return jnp.asarray(log_v) * (2 + _seed_slope(source)) + np.log(16.0)


def exponent(source: Source, v: ArrayLike, log_column: ArrayLike) -> Array:
    """G(v, σ), the amplification exponent that is left behind a seed column, given as ln σ."""
    table, log_v = Saturation.for_slope(source.alpha_seed), jnp.log(v)
    fresh = table.log_h(_undepleted(source, log_v))
    return table.exponent(jnp.logaddexp(fresh, _log_drain(source, log_v) + log_column))


def log_spectrum(source: Source, w: ArrayLike, xi_ms: ArrayLike) -> Array:
    """ln(ℓ π Γmax²/Q) at depths within the pulse, with shape ``xi_ms.shape + w.shape``."""
    rays = directions(40)
    spread = (..., *[None] * jnp.ndim(w))
    power = source.pulse.power(xi_ms)[spread]
    u = jnp.asarray(w) / jnp.sqrt(power)
    log_column = log_seed_column(source, xi_ms)[spread]
    gains = rays.f * exponent(source, u[..., None] * rays.h, log_column[..., None])
    amplified = logsumexp(log_expm1(gains + 1e-18) + np.log(rays.weight), axis=-1)
    return jnp.log(seed_weight(source, power)) + _seed_slope(source) * jnp.log(u) + amplified


def _wavenumbers() -> np.ndarray:
    return 2 * np.pi * np.fft.rfftfreq(_POINTS, _STEP)


@cache
def _ray_phases() -> np.ndarray:
    """e^(ik ln h) for each ray, without the blur of the cubic B-spline that reads the result."""
    phases = np.exp(1j * np.outer(np.log(directions(56, 3.0).h), _wavenumbers()))
    return phases / ((2 + np.cos(_wavenumbers() * _STEP)) / 3)


@cache
def _kernel_series(alpha_seed: float) -> np.ndarray:
    """Chebyshev series, in compact(G), of the Fourier transform of the rays' spread in ln h."""
    rays = directions(56, 3.0)
    nodes = chebyshev.chebpts1(2 * _KERNEL_TERMS)
    g = np.minimum(exponent_at(nodes), 3e3)[:, None]
    shares = rays.weight * rays.h**-alpha_seed * np.exp(g * (rays.f - 1)) * -np.expm1(-g * rays.f)
    transforms = shares / shares.sum(axis=1, keepdims=True) @ _ray_phases()
    series = chebyshev.chebfit(nodes, transforms, _KERNEL_TERMS - 1)
    return np.stack([series.real, series.imag])


def _kernels(source: Source, typical: Array) -> Array:
    angle = jnp.arccos(jnp.clip(compact(typical), -0.99999, 0.99999))
    basis = jnp.cos(angle[..., None] * np.arange(_KERNEL_TERMS))
    real, imaginary = at_slope(_kernel_series, source.alpha_seed)
    return lax.complex(basis @ real, basis @ imaginary)


def _read_spline(rows: Array, log_u: Array) -> Array:
    """Each row's cubic B-spline on the grid, faded to zero at the grid's ends."""
    last = _POINTS - 3
    position = jnp.clip((log_u - _FIRST) / _STEP, 1.0, last)
    cell = jnp.floor(position)
    t = position - cell
    starts = cell.astype(int)[..., None] + np.arange(-1, 3)
    taps = jnp.take_along_axis(rows, starts.reshape(len(rows), -1), 1, mode="promise_in_bounds")
    s = 1 - t
    weights = jnp.stack([s**3, 4 - 3 * t**2 * (1 + s), 4 - 3 * s**2 * (1 + t), t**3], axis=-1)
    fade = jnp.tanh(((position - 1) / 16) ** 2) * jnp.tanh(((last - position) / 16) ** 2)
    return fade * jnp.sum(taps.reshape(starts.shape) * weights, axis=-1) / 6


def emission(source: Source, w: ArrayLike, bins: int = 48, fine_end: bool = False) -> Emission:
    """The fluence in bins of depth, which is arrival time when there is no advection.

    A bin's fluence at each kHz frequency follows from how far H moves across it, so the front
    counts in full however thin it is. The rays' directions and the drift within the bin then
    smear it in ln v, which is a convolution. ``fine_end`` adds thin bins at the pulse's end.
    """
    table = Saturation.for_slope(source.alpha_seed)
    log_v = _FIRST + _STEP * np.arange(_POINTS)
    taper = np.tanh(4 * (log_v[-1] - log_v) ** 2)  # keeps the high wing from wrapping round
    edges = depth_edges(source.pulse.rise, last_depth(source), bins)
    edges = with_fine_end(edges) if fine_end else edges
    power, steps = _column_steps(source, edges, 3)
    gained = steps.sum(axis=1)
    ahead = jnp.concatenate([jnp.zeros(1), jnp.cumsum(gained[:-1])])

    fresh = table.log_h(_undepleted(source, log_v))
    log_drain = _log_drain(source, log_v) + _log_seed_rate(source)
    log_ahead = jnp.concatenate([jnp.full(1, -1e5), jnp.log(ahead[1:])])
    log_h = jnp.logaddexp(fresh, log_drain + log_ahead[:, None])
    log_growth = log_softplus(log_drain + jnp.log(gained)[:, None] - log_h)  # ln Δ(ln H)
    middle = log_h + jnp.exp(log_growth) / 2
    log_rate, nearly_g = table.decline(middle)
    log_fluence = log_rate + log_growth - np.log(2.0) - 2 * log_v
    level = lax.stop_gradient(log_fluence.max())
    fluence = jnp.exp(log_fluence - level) * taper + 1e-18

    # The spread of directions narrows with G. Interpolate between two kernels for each bin.
    weights = fluence * jnp.exp(-_seed_slope(source) * log_v)
    typical = jnp.sum(weights * nearly_g, axis=1) / weights.sum(axis=1) + 0.01
    pair = jnp.stack([typical, typical * _LOWER_KERNEL])
    upper, lower = compact(pair)[..., None]
    mix = 3 * jnp.tanh((compact(nearly_g) - upper) / (3 * (lower - upper)))
    kernels = _kernels(source, table.corrected(log_expm1(pair), pair))
    smeared = jnp.sum(jnp.fft.rfft(fluence * jnp.stack([1 - mix, mix])) * kernels, axis=0)

    # A depth shines in proportion to dσ before saturation, and to dσ/σ after it.
    log_onset = -logsumexp(log_drain - fresh)
    log_passed = jnp.log(ahead[:, None] + jnp.cumsum(steps, axis=1)[:, :-1])
    log_before = jnp.logaddexp(jnp.column_stack([log_ahead, log_passed]), log_onset)
    shares = softmax(log_softplus(jnp.log(steps) - log_before), axis=1)
    log_g2 = jnp.log(power) / 2
    shift = jnp.sum(shares * log_g2, axis=1, keepdims=True)
    variance = jnp.sum(shares * (log_g2 - shift) ** 2, axis=1, keepdims=True)
    rows = jnp.fft.irfft(smeared * jnp.exp(-variance * _wavenumbers() ** 2 / 2), _POINTS)

    size = rows.max(axis=1).sum()
    values = _read_spline(rows / size, jnp.log(jnp.asarray(w)) - shift)
    log_scale = level + jnp.log(size) - _log_seed_rate(source)
    return Emission(edges, jnp.maximum(values, 0.0), log_scale)
