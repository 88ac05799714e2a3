"""A rough spectrum for each bin, from the closed form with advection as a perturbation.

The networks can only correct an estimate that is already close, since a spectrum's edges are about
0.04 wide in ln w and an unsaturated burst's height is e^τmax. Weights hold for these formulas
only. Times are in advection times. Arrays have the shape (nodes in a row, rows).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import sigmoid

from frbinfer.physics.directions import gauss_nodes
from frbinfer.physics.emulator.burst import ScaledBurst, log_g2, log_lit
from frbinfer.physics.emulator.layout import Layout
from frbinfer.physics.emulator.network import PARAMETERS, Estimate
from frbinfer.physics.emulator.soft import by_differences, soft_min, soft_ramp
from frbinfer.physics.emulator.waves import DEEPEST_DROP
from frbinfer.physics.ending import LAST_POWER, SPEED
from frbinfer.physics.khz import INNER_RADIUS

FRONT_FEATURES = 13  # the last ones, which say nothing that matters after the knee
_NODES, _WEIGHTS = gauss_nodes(3)
_DIFFERENCES = np.array([[0, 1, 0], [-1, 0, 1], [1, -2, 1]])  # of a row's nodes: 0th, 1st and 2nd
_AHEAD = np.array([0, 0.5, 1.2, 2.5, 4.5, 7.5, 12, 20, 40])
_LEAST_FALL = -2.5  # shallow kHz spectra with rising seeds give a spectrum that rises
_SHAPE = np.array([0, 0, 2.9, 1.5, 2, -2.9, -2.2, -1.7, -1.5, -2.2, 0.1, -0.35, 0, 0, 0.3, -4, 0.2])
_BAND = np.eye(PARAMETERS)[13] + np.eye(PARAMETERS)[12] / 2  # the corners that the band places


class _Rays(NamedTuple):
    """The brightest rays that arrive at some times, and what they met on their way."""

    time: Array
    depth: Array
    log_g2: Array
    rises: Array  # (3, ...): by how much ln g² rose, from three distances upstream
    lags: Array  # the same, for each unit of 1/x
    log_lit: Array
    log_seeding: Array  # ln dσ/dy over S
    slant: Array  # −m. It is 0 once the most amplified rays have had time to come
    shift: Array  # in ln w, from the lag and the slant
    log_kept: Array  # ln of the share of the exponent that those two leave

    @classmethod
    def at(cls, burst: ScaledBurst, time: Array, depth: Array, delay: Array) -> "_Rays":
        distances = burst.reach * np.array([0, 0.6, 1.8, 0]) + np.eye(4)[3] * (1 / INNER_RADIUS - 1)
        least = 1e-3 * (np.arange(4) > 0)  # keeps rounding small
        back = distances[:, None, None] * delay + least[:, None, None] * depth
        logs = log_g2(burst.source, depth / (1 + back / jnp.maximum(depth, 1e-30)))
        rises = logs[0] - logs[1:]
        lags = rises * (SPEED * jnp.exp(-logs[0])) / back[1:]
        inputs = *(jnp.log(jnp.stack([time, depth])) + logs[0]), 0.65 * lags[0] + 0.35 * lags[1]
        inputs += jnp.log(burst.reach), burst.sensitivity
        slant, shift, log_kept = _advected(jnp.stack(jnp.broadcast_arrays(*inputs)))
        lit = log_lit(burst.log_beaming, logs[3])
        log_seeding = (burst.alpha_seed - 1) * logs[0] + lit
        return cls(time, depth, logs[0], rises, lags, lit, log_seeding, slant, shift, log_kept)


@by_differences
def _advected(inputs: Array) -> Array:
    """Slant, shift and ln kept; from ln(t g²), ln(y g²), the lag, ln reach and the sensitivity."""
    log_time, log_depth, lag, log_reach, sensitivity = inputs
    reach = jnp.exp(log_reach)
    earliness = SPEED * (1 + 1.5 * reach / (1 + 2 * reach)) * jnp.exp(-log_time)
    slant = 1 - 2 / (1 + jnp.sqrt(jnp.sqrt(1 + jnp.minimum(earliness, 100) ** 4)))
    slowing = 0.75 + soft_ramp(0.25 + sensitivity * lag / 2, 0.05)
    missed = jnp.exp(-1.3 / SPEED * jnp.exp(log_depth - log_reach))  # by entering late
    log_kept = jnp.log((1 - slant) * (1 - 0.4 * missed) / slowing)
    shift = jnp.log((1 + slant) / (1 - 0.4 * slant)) - 1.5 * jnp.tanh(lag * reach / 1.5)
    return jnp.stack([slant, shift, log_kept])


def _binned_rays(burst: ScaledBurst, layout: Layout) -> tuple[_Rays, Array]:
    """The rays at Gauss nodes in each bin, and the bins' widths."""
    # A product, since XLA would not vectorise the loops that followed slices.
    edges, bins = jnp.stack(layout), layout.times.shape[1] - 1
    first, last = (np.kron(np.eye(2), np.eye(bins + 1, bins, k)) for k in (0, -1))
    between = first[:, None] * (1 - _NODES[:, None]) + last[:, None] * _NODES[:, None]
    nodes = jnp.tensordot(edges.reshape(3, -1), between, 1)
    return _Rays.at(burst, *nodes), jnp.diff(layout.times).ravel()


def _upstream(burst: ScaledBurst, rays: _Rays, widths: Array) -> Array:
    """What lies ahead of each row, and has drawn on its kHz waves.

    It is ln σ/S at the three nodes; ln of the factor by which other exponents ahead change that;
    and the means of ln g² and of ln kept ahead, less their values here.
    """
    first = np.arange(widths.size) == 0  # which also holds the seeds ahead of the first light
    steps = jnp.exp(rays.log_seeding) * (widths + 0.3 * rays.time * first) + 1e-30
    gained, ahead = _WEIGHTS.copy() @ steps, np.tri(widths.size).T - np.eye(widths.size) / 2
    here = jnp.stack([rays.log_g2[1], rays.log_kept[1]])
    # Waves that are used up cannot be used again, so greater exponents count for little more.
    hunger = 4 * sigmoid(burst.saturated * (here[1][:, None] - here[1]) - np.log(3.0))
    sums = jnp.concatenate([gained[None], gained * here]) @ ahead
    within = (np.tri(3) - np.eye(3) / 2 - 0.5) * _WEIGHTS
    columns = sums[0] * 1.000001 + within @ steps
    over_column = jnp.exp(-jnp.log(sums[0]))  # the gradient of a quotient would overflow
    hunger = gained @ (hunger * ahead) * over_column + 1e-12
    return jnp.concatenate([jnp.log(jnp.vstack([columns, hunger])), sums[1:] * over_column - here])


@by_differences
def _band(inputs: Array) -> Array:
    """Where G0 falls to 1 below the exponent that is left.

    From that exponent, the excess of τmax over the saturating one, and ln of the high wing's slope
    and rounding. Gives the root of the drop less 1, the ln v of the high flank, and features.
    """
    left, excess = soft_ramp(inputs[0], 1.0) + 0.1, inputs[1]
    drop = jnp.log((1 + soft_ramp(excess, 1.0) / left) * (1 + 1 / left))
    along = drop * jnp.exp(-inputs[2])
    high = jnp.sqrt(along * (along + 2 * jnp.exp(inputs[3])))
    return jnp.stack(
        [
            jnp.sqrt(soft_min(drop, DEEPEST_DROP)) - 1,
            high / (1 + high / 4),
            *jnp.log(jnp.stack([left + 2, drop, high + 0.05])),
            *(excess / jnp.sqrt(excess**2 + width**2) for width in (4, 20)),
        ]
    )


def _surroundings(burst: ScaledBurst, time: Array, depth: Array, here: Array) -> Array:
    """The pulse at set depths ahead of an arrival time, and how strongly seeds are beamed there.

    Near a pulse's ends, light that arrives together comes from many depths.
    """
    ahead = time - _AHEAD[:, None] * (time / (time + 0.5 * _AHEAD[:, None]))
    # XLA would not vectorise a loop that joined the first row to the others.
    probed = log_g2(burst.source, jnp.where(_AHEAD[:, None] > 0, soft_ramp(ahead, time / 50), time))
    probed = jnp.logaddexp(2 * probed, np.log(LAST_POWER / 3)) / 2
    changes = jnp.concatenate([probed[:1] - here, probed[1:] - probed[:-1]])
    beamed = burst.log_beaming + jnp.stack([here, probed[-2]]) / 2
    late = (time - depth) * jnp.exp(here)
    to_end = jnp.maximum(burst.end - time, 0)
    single = [jnp.exp(here / 2), late / (1 + late / 4), time**-0.25, (1 + to_end / 10) ** -0.5]
    return jnp.concatenate(
        [changes / jnp.sqrt(jnp.sqrt(0.04 + changes**2)), jnp.tanh(beamed / 2), jnp.stack(single)]
    )


def _estimate(burst: ScaledBurst, rays: _Rays, upstream: Array, width: Array) -> Estimate:
    """The mean spectrum over each row's nodes, as two rows of rows."""
    # Without advection, e^(−G) grows in step with the seed column.
    exponent = burst.exponent * jnp.exp(rays.log_kept)
    log_drained = upstream[:3] + upstream[3] + burst.log_drain
    left = -jnp.logaddexp(-exponent, log_drained)
    log_light, log_w = left + rays.log_seeding, rays.log_g2 + rays.shift
    level = lax.stop_gradient(log_light.max(axis=0))
    weights = jnp.exp(log_light - level) * _WEIGHTS[:, None]
    total, drift = weights.sum(axis=0), log_w - log_w[1]
    varying = [
        left,
        exponent + log_drained,
        drift,
        drift**2,
        rays.shift,
        rays.lags[0],
        rays.log_kept,
    ]
    means = jnp.sum(jnp.stack([*varying, rays.log_lit]) * weights, axis=1) / total
    left, _, drift, square, shift, lag, log_kept, lit = means

    waves = burst.waves
    wing = jnp.log(jnp.stack([waves.wing_slope, waves.rounding]))[:, None] + 0 * left
    band = _band(jnp.concatenate([means[:2], wing]))
    low = jnp.polyval(waves.low_flank[::-1], band[0], unroll=6)

    nodes = [log_w, log_light, rays.log_kept]
    (log_w, drifting, bending), (_, growing, curving), (kept, losing, _) = (
        _DIFFERENCES.copy() @ jnp.stack(nodes)
    )
    time, lags, rises = rays.time[1], rays.lags[:, 1], rays.rises[:, 1]
    log_time = jnp.log(time)
    unbounded = [
        *(10 * drifting, 10 * bending, 10 * drift, 400 * (square - drift**2), growing, curving),
        *(left * losing, 5 * shift, 15 * lag, 2 * lags[1], 15 * (lags[0] - lags[1])),
        *(5 * (lags[1] - lags[2]), 3 * rises[2], left * log_kept / 2, kept),
        *(upstream[3], upstream[4], 20 * upstream[5]),
        upstream[1] - rays.log_seeding[1] - log_time,
    ]
    fading = [
        *(lit, lit / 5, -(log_time + rays.log_g2[1]) / 3),
        *(-4 * (log_time - burst.log_onset), -(log_time - burst.log_onset) / 2),
    ]
    squashed = jnp.stack(unbounded)
    own = [
        jnp.stack([width / time, rays.slant[1], rays.depth[1] / time, low]),
        squashed / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + squashed**2))) ** 3,
        jnp.exp(jnp.minimum(jnp.stack(fading), 3.0)),
        band[2:],
        _surroundings(burst, time, rays.depth[1], rays.log_g2[1]),
        burst.features[:, None] + 0 * left,
    ]
    rows, unsaturated = (2, -1), left * (1 - band[-2]) / 2
    lagging = lag / jnp.sqrt(1 + lag**2)
    levers = [0.2 * unsaturated * lagging, 0.3 * unsaturated * rays.slant[1], 0.3 * lagging]
    return Estimate(
        jnp.concatenate(own).T.reshape(2, left.size // 2, -1),
        (level + jnp.log(total) + burst.log_height).reshape(rows),
        (log_w + drift + waves.peak + low + 0.03).reshape(rows),
        _SHAPE.copy() + (band[1] - low).reshape(*rows, 1) * _BAND.copy(),
        _LEAST_FALL,
        jnp.stack(levers, axis=-1).reshape(*rows, len(levers)),
    )


def binned(burst: ScaledBurst, layout: Layout) -> Estimate:
    """The fluence in each bin, as two rows of them."""
    rays, widths = _binned_rays(burst, layout)
    estimate = _estimate(burst, rays, _upstream(burst, rays, widths), widths)
    return estimate._replace(log_height=estimate.log_height + jnp.log(widths).reshape(2, -1))


def instantaneous(burst: ScaledBurst, layout: Layout, at: Array) -> Estimate:
    """Spectra at the depths ``at[0]`` and at the arrival times ``at[1]``."""
    rays, widths = _binned_rays(burst, layout)
    times, depths = layout.times.ravel(), lax.cummax(layout.depths.ravel())
    depth = jnp.append(at[0], jnp.interp(at[1], times, depths))
    time = jnp.maximum(jnp.append(jnp.interp(at[0], depths, times), at[1]), times[0])

    def read(values: Array, known: Array) -> Array:
        return jnp.interp(jnp.log(time), jnp.log(known.T.ravel()), values.T.ravel())

    known = _upstream(burst, rays, widths)
    upstream = [read(known[:3], rays.time)] * 3 + [read(row, rays.time[1]) for row in known[3:]]
    delay = SPEED * jnp.exp(-log_g2(burst.source, depth))
    alike = (jnp.tile(values, (_NODES.size, 1)) for values in (time, depth, delay))
    return _estimate(burst, _Rays.at(burst, *alike), jnp.stack(upstream), 0 * time)
