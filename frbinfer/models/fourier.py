"""Fourier transforms along time. A delay d multiplies by exp(-i ω d).

Real and imaginary parts stay in separate arrays: XLA vectorises neither complex arithmetic nor
a loop that joins two arrays.
"""

from math import factorial, pi
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_SINE = [(-1) ** n * pi ** (2 * n + 1) / factorial(2 * n + 1) for n in range(7)]
_COSINE = [(-1) ** n * pi ** (2 * n) / factorial(2 * n) for n in range(8)]
_MAX_WIDTH_RATIO = 4.0


def _polynomial(coefficients: list[float], x: Array) -> Array:
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
def cos_sin(turns: Array) -> tuple[Array, Array]:
    """Cosine and sine of 2π × turns, to 1e-8. Unlike XLA's own, this is vectorised."""
    reduced = turns - jnp.floor(turns + 0.5)
    square = reduced * reduced
    half_sine, half_cosine = reduced * _polynomial(_SINE, square), _polynomial(_COSINE, square)
    return 1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine


@cos_sin.defjvp
def _cos_sin_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    cosine, sine = cos_sin(primals[0])
    angle = 2 * pi * tangents[0]
    return (cosine, sine), (-sine * angle, cosine * angle)


def _spherical_bessel(turns: Array) -> tuple[Array, Array]:
    """j0 and j1 of 2π × turns, for turns ≥ 0."""
    x = 2 * pi * turns
    small = x < 0.3
    square = jnp.where(small, x * x, 0.0)
    inverse = 1 / jnp.where(small, 1.0, x)
    cosine, sine = cos_sin(turns)
    j0 = jnp.where(small, _polynomial([1, -1 / 6, 1 / 120], square), sine * inverse)
    series = x * _polynomial([1 / 3, -1 / 30, 1 / 840], square)
    return j0, jnp.where(small, series, (j0 - cosine) * inverse)


def slope_operator(widths: Array) -> Array:
    """Entry (i, j): what bin i's fluence adds to bin j's slope times its width squared.

    A slope is the central difference of the neighbours' intensities. The end bins have none.
    It is a matrix because XLA makes a slow loop of shifted rows.
    """
    index = np.arange(len(widths))
    inner = (index > 0) & (index < index[-1])
    before, after = (np.eye(len(index), k=k) * inner for k in (1, -1))
    span = widths + widths @ (before + after) / 2
    # A far narrower neighbour, such as a front, says little about this bin's slope.
    return (
        (after - before) * jnp.minimum(widths / widths[:, None], _MAX_WIDTH_RATIO) * widths / span
    )


def _summed(fluences: Array, flat: Array, slopes: Array, tilted: Array) -> Array:
    """fluences @ (flat + slopes @ tilted), in the order that takes fewer products."""
    (rows, bins), modes = fluences.shape, flat.shape[1]
    if rows * (bins / 2 + modes) < bins * modes:
        return fluences @ flat + fluences @ slopes @ tilted
    return fluences @ (flat + slopes @ tilted)


def bin_transforms(
    fluences: Array, edges: Array, first: Any, last: Any, rates: Any
) -> tuple[Array, Array]:
    """The real and imaginary transforms of (rows, bins) fluences, as (rows, modes).

    Intensity is linear within a bin, with the slope that its neighbours give, which conserves
    the fluence however narrow the bin is. Only times from `first` to `last` count. Times are in
    ms and `rates` in cycles per ms.
    """
    kept = jnp.clip(edges, first, last)
    widths, kept_widths = jnp.diff(edges), jnp.diff(kept)
    widths = jnp.maximum(widths, 1e-12)
    share = (kept_widths / widths)[:, None]
    shift = jnp.clip(((kept - edges)[1:] + (kept - edges)[:-1]) / (2 * widths), -0.5, 0.5)[:, None]
    j0, j1 = _spherical_bessel(kept_widths[:, None] / 2 * rates)
    cosine, sine = cos_sin((kept[1:] + kept[:-1])[:, None] / 2 * rates)
    real, imag, tilt = share * j0 * cosine, -share * j0 * sine, share**2 / 2 * j1
    slopes = slope_operator(widths)
    return (
        _summed(fluences, real, slopes, shift * real - tilt * sine),
        _summed(fluences, imag, slopes, shift * imag - tilt * cosine),
    )
