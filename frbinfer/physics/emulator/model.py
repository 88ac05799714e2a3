"""The kinetic solver's spectrum, fast and differentiable. Spectra are ℓ π Γmax²/Q.

It takes any source. Beyond the range in which it was checked it stays smooth and finite, so that
priors may have tails there: ask ``outside_range`` before trusting it.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from jax.typing import ArrayLike

from frbinfer.errors import unknown_name
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.emulator import estimate, example, network
from frbinfer.physics.emulator.burst import ScaledBurst
from frbinfer.physics.emulator.layout import Layout
from frbinfer.physics.emulator.ranges import outside_range
from frbinfer.physics.emulator.weights import shipped

__all__ = ["emission", "log_spectrum", "outside_range", "time_range"]

GENERAL, EXAMPLE = "mechanism", "emulator"  # the files of weights
_AXES = ("depth", "arrival")
# Bounds on ln of a spectrum over its height, which the checked range does not reach.
_LOG_SHAPE = {GENERAL: (-30.0, 9.0), EXAMPLE: (-30.0, 3.5)}


def _layout(source: Source, split: int = 1) -> tuple[ScaledBurst, Layout]:
    burst = ScaledBurst.of(source, shipped(GENERAL, "onset"))
    return burst, Layout.of(burst, split)


def _halving(log_w: Array, rough: network.Estimate) -> Array:
    """The shares (2, HALF, 2, w) of each of the example's bins that arrive in its two halves."""
    bins = shipped(EXAMPLE, "bins")
    known = jnp.stack([rough.log_height, rough.log_w], axis=-1)
    parameters = network.corrected(bins, rough).at[..., :2].add(known)
    each = 2 * example.HALF // len(bins.centre)
    # Two networks may give one spectrum by different parameters, so no difference spans them.
    within = np.asarray(np.gradient(np.eye(each), axis=0))
    change = np.kron(np.eye(example.HALF // each), within) @ parameters

    def log_spectra(p: Array) -> Array:
        return p[..., :1] + network.log_shape(p, log_w - p[..., 1:2], rough.least_fall)

    growth = jax.jvp(log_spectra, (parameters,), (change,))[1]
    return (1 + jnp.tanh(growth / 4)[:, :, None] * np.array([[-1], [1]])) / 2


def emission(source: Source, w: ArrayLike, halved: bool = False) -> Emission:
    """The fluence in bins of arrival time.

    The first bin is the wait for the first light. It is empty: the little that arrives in it is
    counted in the second. ``halved`` cuts each later bin in two, which follows the drift of a
    sharp edge or a narrow line more closely and costs more.
    """
    file = EXAMPLE if example.covers(source) else GENERAL
    if file == EXAMPLE:
        times, rough = example.binned(source)
    else:
        burst, layout = _layout(source, 1 + halved)
        times, rough = layout.edges, estimate.binned(burst, layout)
    log_height, log_shape = network.evaluate(shipped(file, "bins"), rough, jnp.log(w))
    level = logsumexp(log_height) - 0.7
    fluence = jnp.exp(jnp.clip(log_shape, *_LOG_SHAPE[file]) + (log_height - level)[..., None])
    if halved and file == EXAMPLE:
        fluence = fluence[:, :, None] * _halving(jnp.log(w), rough)
        times = example.edges(example.Scales.of(source), 2)[0]
    return Emission(
        jnp.pad(times * source.advection_ms, (1, 0)),
        jnp.pad(fluence.reshape(times.size - 1, -1), ((1, 0), (0, 0))),
        level + jnp.log(source.advection_ms),
    )


def time_range(source: Source, by: str = "depth") -> Array:
    """The first and last "depth" or "arrival" time, in ms, that the emulator covers.

    They are the start of the front, and the point at which about 0.3% of the power is left.
    """
    if by not in _AXES:
        raise unknown_name("time axis", by, _AXES)
    if example.covers(source):
        scales = example.Scales.of(source)
        times, depths = example.edges(scales)
        covered = (times if by == "arrival" else depths * scales.stretch)[:: 2 * example.HALF]
    else:
        covered = _layout(source)[1].covered[_AXES.index(by)]
    return covered * source.advection_ms


def log_spectrum(source: Source, w: ArrayLike, at_ms: ArrayLike, by: str = "depth") -> Array:
    """ln(ℓ π Γmax²/Q) by "depth" or by "arrival" time, with shape ``at_ms.shape + w.shape``.

    It is NaN at times outside ``time_range``.
    """
    times, (first, last) = jnp.ravel(at_ms), time_range(source, by)
    at = jnp.stack([times, times]) / source.advection_ms
    if example.covers(source):
        file, rough = EXAMPLE, example.instantaneous(source, at)
    else:
        file, rough = GENERAL, estimate.instantaneous(*_layout(source), at)
    log_height, log_shape = network.evaluate(shipped(file, "points"), rough, jnp.log(jnp.ravel(w)))
    values = (log_height[..., None] + log_shape)[_AXES.index(by)]
    values = jnp.where(((times >= first) & (times <= last))[:, None], values, jnp.nan)
    return values.reshape(jnp.shape(at_ms) + jnp.shape(w))
