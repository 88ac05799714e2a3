"""The built-in shapes of the explosion's power, and shapes from a table or a function."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.parameter import ANY, Hints, Parameter, Setting, numbered
from frbinfer.models.parts import Pulse, Values
from frbinfer.models.prior import CEILING_SHARE, Prior, log_normal, normal
from frbinfer.physics import pulses

_DURATION_SPREAD = 1.2
_KNOTS = 6
_PHASES = np.linspace(0, 1, 513) ** 2  # crowded at the start, for fast rises


def _duration_prior(setting: Setting) -> Prior:
    rise = numbered("rise", setting.component)
    link = ("after_rise", rise) if rise in setting.chosen else ()
    return log_normal(2.0, _DURATION_SPREAD, *link)


def _rise_prior(setting: Setting) -> Prior:
    return normal(-3.0, 2.5, "share_of_duration", numbered("duration", setting.component))


def _as_observed(values: Values, *_: Any) -> Any:
    return jnp.log1p(values["redshift"])


def log_peak_above_band(hints: Hints) -> np.ndarray:
    """A quarter of the trials see only a pulse's very start or end, which shine far below its peak.

    For those this is ln of the peak's frequency over the burst's, and for the others 0.
    """
    return np.where(hints.quantile < 0.25, 1 + 7 * hints.quantile, 0)


def _duration_guess(hints: Hints) -> np.ndarray:
    # The frequency goes as the root of the power, which sweeps through the band ever faster.
    above = log_peak_above_band(hints)
    drifting = hints.about(2 * above, 0.4)
    return np.log(hints.width) + np.where(
        (above > 0) & hints.sometimes(0.7), drifting, hints.about(0.5, 1.0)
    )


DURATION = Parameter(
    "duration",
    "ms",
    "duration of the explosion, at the source",
    symbol="T",
    prior=_duration_prior,
    standard=1.0,
    at_source=True,
    shift=_as_observed,
    guess=_duration_guess,
)
RISE = Parameter(
    "rise",
    "ms",
    "rise time of the explosion, at the source",
    symbol=r"\xi_\mathrm{p}",
    prior=_rise_prior,
    standard=0.01,
    ceiling="duration",
    at_source=True,
    shift=_as_observed,
    cells=2,
)
PLATEAU = Parameter(
    "plateau",
    "",
    "share of the time after the rise that is flat",
    symbol=r"f_\mathrm{flat}",
    prior=normal(0.0, 1.5, "share"),
    standard=0.5,
    high=1,
    may_be_zero=True,
)


def _later_peak(n: int, time: float, mean_logit: float) -> tuple[Parameter, ...]:
    return (
        Parameter(
            f"peak{n}_time",
            "",
            "a later peak's time over the duration",
            symbol=rf"\xi_{n}/T",
            prior=normal(mean_logit, 1.2, "share"),
            standard=time,
            high=1,
        ),
        Parameter(
            f"peak{n}_width",
            "",
            "a later peak's width over the duration",
            symbol=rf"\sigma_{n}/T",
            prior=normal(-2.3, 0.6, "share"),
            standard=0.08,
            high=1,
        ),
        Parameter(
            f"peak{n}_height",
            "",
            "power that a later peak adds, over Lmax",
            symbol=rf"L_{n}/L_\mathrm{{max}}",
            prior=log_normal(0.6, 0.7),
            standard=0.7,
        ),
    )


def _step(n: int) -> Parameter:
    meaning = "change of ln power between two knots"
    return Parameter(
        f"step{n}", "", meaning, symbol=f"s_{n}", prior=normal(0.0, 0.5), standard=0.0, low=ANY
    )


def _pulse(name: str, kind: Any, own: tuple[Parameter, ...] = (), arranged: Any = tuple) -> Pulse:
    """`arranged` turns the stacked values of `own` into the further arguments of `kind`."""

    def build(values: Values) -> Any:
        further = arranged(jnp.stack([jnp.asarray(values[p.name]) for p in own])) if own else ()
        return kind(values["rise"], values["duration"], *further)

    return Pulse(name, (DURATION, RISE, *own), build)


def _by_peak(own: Array) -> tuple[Array, ...]:
    return own[0::3], own[1::3], own[2::3]


_SECOND, _THIRD = _later_peak(2, 0.45, 0.0), _later_peak(3, 0.75, 0.8)
TRIANGLE = _pulse("triangle", pulses.Triangle)
FLAT_TOP = _pulse("flat-top", pulses.FlatTop, (PLATEAU,))
SMOOTH = _pulse("smooth", pulses.Smooth)
TWO_PEAKS = _pulse("two-peaks", pulses.Peaks, _SECOND, _by_peak)
THREE_PEAKS = _pulse("three-peaks", pulses.Peaks, _SECOND + _THIRD, _by_peak)
FREE_FORM = _pulse(
    "free-form",
    pulses.FreeForm,
    tuple(_step(n + 1) for n in range(_KNOTS)),
    lambda steps: (jnp.concatenate([jnp.zeros(1), jnp.cumsum(steps)]),),
)
BUILT_IN = TRIANGLE, FLAT_TOP, SMOOTH, TWO_PEAKS, THREE_PEAKS, FREE_FORM


@dataclass(frozen=True)
class Tabulated:
    """Builds a table's shape, stretched to the duration. Equal tables share compiled code."""

    depths_ms: tuple[float, ...]
    powers: tuple[float, ...]

    def __call__(self, values: Values) -> pulses.Table:
        table = pulses.Table.from_samples(np.array(self.depths_ms), np.array(self.powers))
        stretch = values["duration"] / table.duration
        depths = stretch * jnp.asarray(table.depths_ms)
        return pulses.Table(stretch * table.rise, values["duration"], depths, table.powers)


def from_table(depths_ms: Any, powers: Any) -> Pulse:
    """A fixed shape, whose duration is fitted under a prior about the table's own."""
    own = float(pulses.Table.from_samples(depths_ms, powers).duration)  # type: ignore[arg-type]
    duration = replace(DURATION, prior=log_normal(own, _DURATION_SPREAD), standard=own)
    samples = (tuple(np.asarray(column, float).tolist()) for column in (depths_ms, powers))
    return Pulse("table", (duration,), Tabulated(*samples))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Shaped:
    """A function of the phase, as an engine takes it. Like the others, it starts from 1%."""

    rise: Any
    duration: Any
    height: Any
    arguments: dict[str, Any]
    shape: Callable[..., Any] = field(metadata={"static": True})

    def power(self, xi_ms: Any) -> Array:
        xi = jnp.asarray(xi_ms)
        # Just inside the ends, where powers of the phase have no gradient.
        phase = jnp.clip(xi / self.duration, 1e-9, 1 - 1e-6)
        relative = self.shape(phase, **self.arguments) / self.height
        lead = pulses.LEADING_POWER * (1 - relative) * jnp.clip(1 - xi / self.rise, 0, 1)
        return jnp.maximum(relative + lead, pulses.LEAST_POWER)


def from_function(name: str, shape: Callable[..., Any], own: tuple[Parameter, ...]) -> Pulse:
    """A shape given as a function of the phase. Its greatest power becomes Lmax."""

    def build(values: Values) -> _Shaped:
        arguments = {p.name: values[p.name] for p in own}
        middles = (_PHASES[1:] + _PHASES[:-1]) / 2
        so_far = jax.lax.cummax(jnp.broadcast_to(shape(middles, **arguments), middles.shape))
        # The rise lasts until the power is nearly at its greatest, and is smooth in the values.
        rising = 1 - jnp.maximum(so_far / so_far[-1], 0.5) ** 400
        share = jnp.clip(rising @ np.diff(_PHASES), 1e-5, CEILING_SHARE)
        return _Shaped(share * values["duration"], values["duration"], so_far[-1], arguments, shape)

    return Pulse(name, (DURATION, *own), build)
