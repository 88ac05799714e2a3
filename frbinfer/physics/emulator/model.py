"""The kinetic solver's spectrum, fast and differentiable. Spectra are ℓ π Γmax²/Q.

It takes any source. Beyond the range in which it was checked it stays smooth and finite, so that
priors may have tails there: ask ``outside_range`` before trusting it.
"""

import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp
from jax.typing import ArrayLike

from frbinfer.errors import unknown_name
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.emulator import estimate, network
from frbinfer.physics.emulator.burst import ScaledBurst
from frbinfer.physics.emulator.layout import Layout
from frbinfer.physics.emulator.ranges import outside_range
from frbinfer.physics.emulator.weights import shipped

__all__ = ["emission", "log_spectrum", "outside_range", "time_range"]

_AXES = ("depth", "arrival")
# Bounds on ln of a spectrum over its height, which the checked range does not reach.
_LOG_SHAPE = -30.0, 9.0


def _layout(source: Source, split: int = 1) -> tuple[ScaledBurst, Layout]:
    burst = ScaledBurst.of(source, shipped("onset"))
    return burst, Layout.of(burst, split)


def emission(source: Source, w: ArrayLike, halved: bool = False) -> Emission:
    """The fluence in bins of arrival time.

    The first bin is the wait for the first light. It is empty: about 0.2% of the front arrives
    in it. ``halved`` cuts each later bin in two, which follows the drift of a sharp edge or a
    narrow line more closely and costs more.
    """
    burst, layout = _layout(source, 1 + halved)
    times, rough = layout.edges, estimate.binned(burst, layout)
    log_height, log_shape, log_peak = network.evaluate(shipped("bins"), rough, jnp.log(w))
    level = logsumexp(log_height + jnp.clip(log_peak, *_LOG_SHAPE))
    fluence = jnp.exp(jnp.clip(log_shape, *_LOG_SHAPE) + (log_height - level)[..., None])
    return Emission(
        jnp.pad(times * source.advection_ms, (1, 0)),
        jnp.pad(fluence.reshape(times.size - 1, -1), ((1, 0), (0, 0))),
        level + jnp.log(source.advection_ms),
    )


def time_range(source: Source, by: str = "depth") -> Array:
    """The first and last "depth" or "arrival" time, in ms, that the emulator covers.

    They are the start of the front, and the end of the burst.
    """
    if by not in _AXES:
        raise unknown_name("time axis", by, _AXES)
    return _layout(source)[1].covered[_AXES.index(by)] * source.advection_ms


def log_spectrum(source: Source, w: ArrayLike, at_ms: ArrayLike, by: str = "depth") -> Array:
    """ln(ℓ π Γmax²/Q) by "depth" or by "arrival" time, with shape ``at_ms.shape + w.shape``.

    It is NaN at times outside ``time_range``.
    """
    times, (first, last) = jnp.ravel(at_ms), time_range(source, by)
    at = jnp.stack([times, times]) / source.advection_ms
    rough = estimate.instantaneous(*_layout(source), at)
    log_height, log_shape, _ = network.evaluate(shipped("points"), rough, jnp.log(jnp.ravel(w)))
    values = (log_height[..., None] + log_shape)[_AXES.index(by)]
    values = jnp.where(((times >= first) & (times <= last))[:, None], values, jnp.nan)
    return values.reshape(jnp.shape(at_ms) + jnp.shape(w))
