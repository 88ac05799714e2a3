"""The emulator's bins of arrival time, for any source. Times are in advection times.

Half of the bins run from the first light to the knee, where the front and the rise are both over,
and half from there to the end. They crowd in the front, and wherever the frequency drifts.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.physics.emulator.burst import MARGIN, ScaledBurst, log_g2
from frbinfer.physics.emulator.soft import by_differences, soft_min, soft_ramp
from frbinfer.physics.ending import delay

HALF = 32
_CELLS = 96  # in each half, on which the bins' density is worked out
_EARLY = np.array([[1.0], [0.0]])


class Layout(NamedTuple):
    """The bins' edges, as two rows that share the knee."""

    times: Array  # of arrival
    depths: Array  # that shine then
    delays: Array  # roughly, SPEED/g² at those depths

    @classmethod
    def of(cls, burst: ScaledBurst, split: int = 1) -> "Layout":
        """``split`` is the number of parts into which each bin is cut."""
        cells = _depths(burst, np.linspace(0, 1, _CELLS + 1))
        places = _spread(burst, cells, split * HALF)
        depths = _depths(burst, places)
        delays = delay(jnp.exp(2 * log_g2(burst.source, depths)))

        # Where the power climbs fast, deeper light overtakes. The edges keep their order even so.
        steps = jnp.diff(depths[1])
        held = steps * soft_ramp(-0.8 - jnp.diff(delays[1]) / steps, 0.04)
        end = burst.end
        onset = soft_min(jnp.exp(burst.log_onset), 0.7 * end)
        knee_time = depths[1, 0] + delays[1, 0]
        postponed = soft_ramp(1.2 * onset - knee_time, 0.1 * onset)
        late = depths[1] + delays[1] + postponed + np.tri(steps.size + 1, steps.size, -1) @ held
        knee_time = late[0] - soft_ramp(late[0] + 0.02 - end, 0.005)
        late = knee_time + (late - late[0]) * ((end - knee_time) / (late[-1] - late[0]))
        early = late[0] * (onset / late[0]) ** (1 - places[0])
        logs = jnp.log(jnp.stack([early, delays[0], jnp.full_like(early, burst.reach)]))
        shining = early * _shining_share(logs)[0]
        return cls(jnp.stack([early, late]), jnp.stack([shining, depths[1]]), delays)

    @property
    def edges(self) -> Array:
        return jnp.concatenate([self.times[0, :-1], self.times[1]])

    @property
    def covered(self) -> Array:
        """The first and last depth, and the first and last arrival time."""
        return jnp.array([[edges[0, 0], edges[1, -1]] for edges in (self.depths, self.times)])


def _depths(burst: ScaledBurst, places: Any) -> Array:
    """Depths at places from 0 to 1 along each half: even in their logarithm, then in a logit."""
    grown = burst.start * jnp.exp(burst.spans[:, None] * (places - _EARLY.copy()))
    done = (grown - burst.start) / (1 + grown / (1 + MARGIN))
    return jnp.where(
        _EARLY > 0, grown * (burst.knee + burst.decay), burst.knee + done * burst.decay
    )


def _spread(burst: ScaledBurst, depths: Array, bins: int) -> Array:
    """Places from 0 to 1 along each half, at even steps of a density of bins."""
    logs, widths = log_g2(burst.source, depths), jnp.diff(depths) / (burst.knee + burst.decay)
    g, behind = jnp.exp((logs[:, 1:] + logs[:, :-1]) / 4), np.tri(_CELLS)

    step, late = burst.spans[:, None] / _CELLS, 0.25 * (1 - _EARLY) * (1 - g)
    front = 2.5 * _EARLY * jnp.exp(-0.75 * step * (np.arange(_CELLS) + 0.5))
    steady, drift = step * (0.16 + front) + 0.4 * widths, jnp.diff(logs) * (0.1 + 0.9 * g + late)
    counts = 0.7 * steady + jnp.sqrt((0.3 * steady) ** 2 + drift**2) + 1e-9
    passed = counts @ (behind.T - np.eye(_CELLS) / 2) / counts.sum(axis=1, keepdims=True)

    # Counting the cells that lie below each level, softly, inverts the sum without kinks.
    levels = np.linspace(0, 1, bins + 1)
    below = jnp.tanh(24 * (levels[:, None] - passed[:, None, :])).sum(axis=-1)
    below = (below - below[:, :1]) / (below[:, -1:] - below[:, :1] + 1e-9)
    return 0.97 * below + 0.03 * levels


@by_differences
def _shining_share(logs: Array) -> Array:
    """The depth whose light arrives at a time, over that time, from ln of it, a delay and a reach.

    Before the most amplified rays can come, the light is that of faster ones near the leading edge.
    """
    late, reach = jnp.exp(logs[1] - logs[0]), 1.5 * jnp.exp(logs[2])
    least = 0.5 * reach / (0.5 + reach)
    return (least + soft_ramp(1 - least - late, 0.2 * late / (1 + late / 2)))[None]
