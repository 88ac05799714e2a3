"""The kinetic solver's spectrum, fast and differentiable. Spectra are ℓ π Γmax²/Q.

It has the standard slopes and no seed beaming. Beyond the range in which it was checked it stays
smooth and finite, so that priors may have tails there: ask ``outside_range`` before trusting it.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from jax.typing import ArrayLike

from frbinfer.errors import InputError, unknown_name
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.emulator import layout, network, weights

_AXES = ("depth", "arrival")
_FIXED = ("alpha_seed", "alpha_rise", "alpha_fall", "beaming", "anisotropy")
# Bounds on ln of a spectrum over its height. Within the checked range it stays below 2.8.
_LOG_SHAPE = (-30.0, 3.5)


def _network(name: str) -> network.Network:
    # Copies, since JAX remembers an array's precision from the first time that it sees it.
    return jax.tree.map(np.copy, weights.shipped()[name])


def _refuse_freed(source: Source) -> None:
    for name in _FIXED:
        if getattr(source, name) is not None:
            raise InputError(
                f"The emulator cannot change {name}. Use the kinetic or the closed-form engine."
            )


def _halving(source: Source, log_w: Array, estimate: layout.Estimate) -> Array:
    """The shares (2, HALF, 2, w) of each bin's fluence that arrive in its two halves."""
    bins = _network("bins")
    parameters, each = network.absolute(bins, estimate), 2 * layout.HALF // len(bins.centre)
    # Two networks may give one spectrum by different parameters, so no difference spans them.
    within = np.asarray(np.gradient(np.eye(each), axis=0))
    change = np.kron(np.eye(layout.HALF // each), within) @ parameters
    growth = jax.jvp(lambda p: network.log_spectra(p, log_w), (parameters,), (change,))[1]
    return (1 + jnp.tanh(growth / 4)[:, :, None] * np.array([[-1], [1]])) / 2


def emission(source: Source, w: ArrayLike, halved: bool = False) -> Emission:
    """The fluence in bins of arrival time.

    The first bin is the wait for the first light. It is empty: the little that arrives in it is
    counted in the second. ``halved`` cuts each later bin in two, which follows the drift of a
    sharp edge more closely and costs more.
    """
    _refuse_freed(source)
    times, estimate = layout.binned(source)
    log_height, log_shape = network.evaluate(_network("bins"), estimate, jnp.log(w))
    level = logsumexp(log_height) - 0.7
    fluence = jnp.exp(jnp.clip(log_shape, *_LOG_SHAPE) + (log_height - level)[..., None])
    if halved:
        fluence = fluence[:, :, None] * _halving(source, jnp.log(w), estimate)
        times = layout.edges(layout.Scales.of(source), 2)[0]
    return Emission(
        jnp.pad(times * source.advection_ms, (1, 0)),
        jnp.pad(fluence.reshape(times.size - 1, -1), ((1, 0), (0, 0))),
        level + jnp.log(source.advection_ms),
    )


def time_range(source: Source, by: str = "depth") -> Array:
    """The first and last "depth" or "arrival" time, in ms, that the emulator covers.

    They are the start of the front, and the point at which 0.3% of the decay is left.
    """
    if by not in _AXES:
        raise unknown_name("time axis", by, _AXES)
    scales = layout.Scales.of(source)
    times, depths = layout.edges(scales)
    covered = times if by == "arrival" else depths * scales.stretch
    return covered[:: 2 * layout.HALF] * source.advection_ms


def log_spectrum(source: Source, w: ArrayLike, at_ms: ArrayLike, by: str = "depth") -> Array:
    """ln(ℓ π Γmax²/Q) by "depth" or by "arrival" time, with shape ``at_ms.shape + w.shape``.

    It is NaN at times outside ``time_range``.
    """
    _refuse_freed(source)
    times, (first, last) = jnp.ravel(at_ms), time_range(source, by)
    estimate = layout.instantaneous(source, jnp.stack([times, times]) / source.advection_ms)
    log_height, log_shape = network.evaluate(_network("points"), estimate, jnp.log(jnp.ravel(w)))
    values = (log_height[..., None] + log_shape)[_AXES.index(by)]
    values = jnp.where(((times >= first) & (times <= last))[:, None], values, jnp.nan)
    return values.reshape(jnp.shape(at_ms) + jnp.shape(w))


def outside_range(source: Source) -> dict[str, Array]:
    """Whether each input lies beyond the range in which the emulator was checked."""

    def beyond(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
        return ~((jnp.asarray(value) >= low) & (jnp.asarray(value) <= high))

    rise, duration = (time / source.advection_ms for time in source.pulse[:2])
    return {
        "gain": beyond(source.gain, *layout.GAIN),
        "rise": beyond(rise, layout.LEAST_RISE, layout.GREATEST_RISE_SHARE * duration),
        "duration": beyond(duration, *layout.DURATION),
        "q_seed": beyond(source.log_seed, *layout.LOG_SEED),
    }
