"""A Gaussian plasma lens (Clegg, Fey & Lazio 1998; Cordes et al. 2017), in geometric optics.

A source at the offset u′ has an image wherever u (1 + α exp(−u²)) = u′, with α ∝ 1/ν². Each
deflection u′ − u is imaged at just one frequency, and the gain summed over ln ν is half the range
of y = ln(u′ − u). So a channel's gain follows from the images at its edges, and is finite even at
a caustic. docs/rivals.md gives the priors' reasons.
"""

from math import log
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.nn import softplus

from frbinfer.devices import precise_jit
from frbinfer.models.fourier import cos_sin
from frbinfer.models.parameter import Hints, Parameter
from frbinfer.models.parts import Effect, Values
from frbinfer.models.prior import Prior, log_normal

REFERENCE_MHZ = 1000.0  # at which the strength is given
STRENGTH_UNIT = 3430.0  # α at 1 GHz of 1 pc/cm³, 1 kpc from the nearer end and 1 AU wide
_DELAY_MS = 4.149  # of 1 pc/cm³ at 1 GHz
_BLUR = 0.002  # of a caustic in ln ν, by the source's size and by diffraction
_FARTHEST = 6.0  # offset; no lens of the prior turns a ray from further out
_BISECTIONS = 26


def _log_strength(y: Array, offset: Any) -> Array:
    """ln of the α at which a ray is deflected by e^y."""
    u = jnp.maximum(offset - jnp.exp(y), 1e-6 * offset)
    return y - jnp.log(u) + u * u


def _folds(offset: Any) -> Array:
    """The y of the outer and the inner caustic. They meet and vanish at an offset of 1.84."""
    # They are roots of 2u³ − 2u′u² + u′.
    turn = 1 - 27 / (4 * offset**2)
    angle = jnp.arccos(jnp.clip(turn, -1 + 1e-6, 1 - 1e-6)) / 3
    places = offset / 3 * (1 + 2 * jnp.cos(angle - np.array([0, 2 * np.pi / 3])))
    return jnp.log(offset - places)


class Images(NamedTuple):
    """The outer, middle and inner image in each channel, as (3, channels)."""

    gain: Array
    delay: Array  # ms
    sweep: Array  # ms, across the channel


def images(values: Values, freq_mhz: Any, width_mhz: Any) -> Images:
    """The images, averaged over each channel."""
    offset, log_strength = values["lens_offset"], jnp.log(values["lens_strength"])
    sides = jnp.log((freq_mhz + width_mhz * np.array([[-0.5], [0.5]])) / REFERENCE_MHZ)
    wanted, folds = log_strength - 2 * sides, _folds(offset)
    # α climbs with y to the outer caustic, falls to the inner one, and climbs again.
    top, bottom = _log_strength(folds, offset)

    def below(x: Array, limit: Array) -> Array:
        return limit - 2 * _BLUR * softplus((limit - x) / (2 * _BLUR))

    outer, inner = below(wanted, top), -below(-wanted, -bottom)
    targets = jnp.stack([outer, below(inner, top), inner])
    least = jnp.minimum(outer.min() - offset**2 + jnp.log(offset) - 2, folds[0] - 1)
    bounds = jnp.stack([least, *folds, jnp.log(offset)])[:, None, None] + 0 * wanted
    signs = np.array([1.0, -1.0, 1.0])[:, None, None]

    def miss(y: Array) -> Array:
        return signs * (_log_strength(y, offset) - targets)

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = jax.lax.stop_gradient(miss(middle)) < 0
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    ends = jax.lax.stop_gradient((bounds[:-1], bounds[1:]))
    y = jax.lax.fori_loop(0, _BISECTIONS, halve, ends)[0]
    # A Newton step of no length gives the roots their derivatives.
    missed, slope = jax.jvp(miss, (y,), (jnp.ones_like(y),))
    y -= (missed - jax.lax.stop_gradient(missed)) / jax.lax.stop_gradient(jnp.abs(slope) + 1e-5)

    gain = jnp.abs(y[:, 1] - y[:, 0]) / (2 * (sides[1] - sides[0]))
    dispersive, geometric = jnp.exp(-((offset - jnp.exp(y)) ** 2)), jnp.exp(2 * y - targets)
    delay = _DELAY_MS * values["lens_dm"] * (dispersive + geometric) * jnp.exp(-2 * sides)
    return Images(gain, delay.mean(axis=1), delay[:, 1] - delay[:, 0])


def _transfer(values: Values, freq_mhz: Any, width_mhz: Any, omega: Any) -> tuple[Array, Array]:
    gain, delay, sweep = images(values, freq_mhz[:, 0], width_mhz[:, 0])
    # `t0` is that of the bright images. One that comes long after them lies outside the window.
    delay -= (gain**2 * delay).sum() / ((gain**2).sum() + 1e-12)
    beyond = jnp.clip(jnp.abs(delay) * omega[1] / (2 * np.pi) * 5 - 2, 0, 1)
    gain *= 1 - beyond**2 * (3 - 2 * beyond)
    blurred = gain[..., None] / (1 + (sweep[..., None] * omega) ** 2 / 24)
    cosine, sine = cos_sin(delay[..., None] * omega / (2 * np.pi))
    return (blurred * cosine).sum(axis=0), -(blurred * sine).sum(axis=0)


@precise_jit
def _peak_gains(strength: Any, offsets: Any, freq_mhz: Any, width_mhz: Any) -> Array:
    def extremes(offset: Array) -> Array:
        values = {"lens_offset": offset, "lens_strength": strength, "lens_dm": 1.0}
        gain = images(values, freq_mhz, width_mhz).gain.sum(axis=0)
        return jnp.stack([gain.min(), gain.max()])

    return jax.vmap(extremes)(offsets).T


def alignment(strength: float, offset: float, freq_mhz: Any, width_mhz: Any) -> tuple[float, float]:
    """The greatest gain in some channels, and how rare that is.

    That is, among the sight lines which the lens changes there by over 10%, the share that gain at
    least half as much.
    """
    offsets = np.append(offset, 2 * _FARTHEST * (np.arange(2000) + 0.5) / 2000)
    least, most = np.asarray(_peak_gains(strength, offsets, freq_mhz, width_mhz))
    disturbed = np.sum((least[1:] < 0.9) | (most[1:] > 1.1))
    return float(most[0]), float(np.sum(most[1:] >= (1 + most[0]) / 2) / max(disturbed, 1))


def _to_caustic(values: Values, *_: Any) -> Any:
    """From ln α to twice the ln of the outer caustic's frequency in MHz."""
    offset = values["lens_offset"]
    return 2 * log(REFERENCE_MHZ) - _log_strength(_folds(offset)[0], offset)


def _caustic_guess(hints: Hints) -> np.ndarray:
    return 2 * (hints.log_freq + np.exp(hints.log_spread) * hints.about(-0.5, 0.8))


PLASMA_LENS = Effect(
    "plasma-lens",
    (
        Parameter(
            "lens_offset",
            "",
            "distance of the sight line from the lens's centre, over its width",
            symbol="u'",
            prior=Prior(dist.Uniform(0.0, _FARTHEST, validate_args=False)),
            standard=2.0,
            high=3 * _FARTHEST,
            shared=True,
        ),
        Parameter(
            "lens_strength",
            "",
            "strength of the lens at 1 GHz; caustics need 2.24 at their own frequency",
            symbol=r"\alpha_\mathrm{lens}",
            prior=log_normal(10.0, 1.5),
            standard=5.0,
            shared=True,
            shift=_to_caustic,
            guess=_caustic_guess,
        ),
        Parameter(
            "lens_dm",
            "pc/cm3",
            "column of electrons through the lens's centre",
            symbol=r"\mathrm{DM}_\mathrm{lens}",
            prior=log_normal(0.1, 2.3),
            standard=0.1,
            shared=True,
        ),
    ),
    _transfer,
)
