"""Random sources from the default priors of every freedom. Times are in advection times."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from frbinfer.models.parameter import Setting
from frbinfer.models.registry import PULSES
from frbinfer.models.stimulated.emitter import Stimulated
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.models.stimulated.source import make_source
from frbinfer.physics import khz
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator.ranges import DURATION, EXPONENT
from frbinfer.physics.pulses import FlatTop, Table

SHAPES = ("triangle", "flat-top", "smooth", "two-peaks", "three-peaks", "free-form", "table")
VISITED = Path(__file__).with_name("visited.csv")
_DIMENSIONS = 24


class Spread(NamedTuple):
    """How the sources for training depart from the priors."""

    freedoms: tuple[str, ...]
    widening: float  # of the normal priors, so that their tails are well covered
    default_pulse: float  # the share that have their freedom's default pulse
    stretched: float  # and whose pulse is made far longer, as in fits that see only part of it
    costly_exponent: float  # above this τmax they are thinned in proportion


WIDE = Spread(("sample", "sample", "paper", "sharp", "beamed"), 1.35, 0.5, 0.15, 500.0)
# These have more inputs and higher gains, and so most of the error.
FREED = Spread(("paper", "sharp", "beamed", "beamed", "beamed"), 1.1, 0.9, 0.03, 2000.0)

_peak_exponent_per_gain = jax.jit(khz.peak_exponent_per_gain)


def _log_between(limits: tuple[float, float], unit: float) -> float:
    return limits[0] * (limits[1] / limits[0]) ** unit


def _table(rise: float, duration: float, rng: np.random.Generator) -> Table:
    """Powers of a line or a sine up and down, from and to a random level, times a smooth curve."""
    up, down = np.linspace(0, 1, 65), np.linspace(1, 0, 129)[1:]
    depths = np.append(rise * up, duration - (duration - rise) * down)
    if rng.random() < 0.6:
        up, down = np.sin(np.pi / 2 * up), np.sin(np.pi / 2 * down)
    start = rng.choice([0.01, 0.0, _log_between((1e-3, 0.2), rng.random())], p=[0.4, 0.15, 0.45])
    end = rng.choice([0.0, _log_between((1e-3, 0.3), rng.random())])
    up, down = (part ** _log_between((0.7, 2.5), rng.random()) for part in (up, down))
    powers = np.append(start + (1 - start) * up, end + (1 - end) * down)
    waves = np.arange(1, 6)
    curve = np.cos(np.pi * np.outer(depths / duration, waves)) @ rng.normal(0, 0.3 / waves)
    return Table.from_samples(depths, powers * np.exp(curve))


def _quantile(prior: dist.Distribution, unit: float, widening: float) -> float:
    if isinstance(prior, dist.LogUniform):
        return _log_between((float(prior.low), float(prior.high)), unit)
    value = float(prior.loc) + widening * float(prior.scale) * ndtri(unit)
    return np.exp(value) if isinstance(prior, dist.LogNormal) else value


def from_priors(
    freedom: str, shape: str, units: np.ndarray, training: Spread | None, rng: np.random.Generator
) -> Source:
    """The source at the given quantiles of the priors, with an advection time of 1."""
    pulse, values = PULSES["triangle" if shape == "table" else shape], {}
    parameters = Stimulated(pulse, freedom=freedom).parameters
    drawn = [p for p in parameters if not p.optional and p.name not in ("redshift", "mu")]
    for parameter, unit in zip(drawn, units, strict=False):
        prior = parameter.default_prior(Setting())
        value = _quantile(prior.distribution, unit, training.widening if training else 1.0)
        values[parameter.name] = prior.value(np.asarray(value), values)
    advection = float(make_source(pulse, values).advection_ms)
    if training and rng.random() < training.stretched:
        advection /= _log_between((1.0, 300.0), rng.random())
    values |= {name: values[name] / advection for name in ("rise", "duration")}
    source = jax.tree.map(np.float64, make_source(pulse, values)._replace(advection_ms=1.0))
    if shape == "table":
        return source._replace(pulse=_table(values["rise"], values["duration"], rng))
    return source


def peak_exponent(source: Source) -> float:
    """τmax."""
    return float(source.gain * _peak_exponent_per_gain(*source.waves))


def solvable(source: Source) -> bool:
    """Whether the source lies in the range that the runs cover."""
    in_range = EXPONENT[0] < peak_exponent(source) < EXPONENT[1]
    return in_range and source.pulse.duration > DURATION[0]


def draw(seed: int, index: int, training: Spread | None = None) -> tuple[str, Source]:
    """The pulse's shape and the source at ``index`` of a scrambled Sobol sequence.

    Sources for checking follow the priors, and take the freedoms and shapes in turn. Those for
    training are spread wider. One that is not `solvable` is drawn again.
    """
    sequence = qmc.Sobol(_DIMENSIONS, seed=seed)
    if index:
        sequence.fast_forward(index)
    units, rng = sequence.random(1)[0], np.random.default_rng([seed, index])
    freedom, shape = list(FREEDOMS)[index % len(FREEDOMS)], SHAPES[index % len(SHAPES)]
    if training:
        freedom = training.freedoms[int(units[0] * len(training.freedoms))]
        default = "triangle" if freedom == "sample" else "flat-top"
        shape = default if rng.random() < training.default_pulse else str(rng.choice(SHAPES))
    while True:
        source = from_priors(freedom, shape, units[1:], training, rng)
        thinned = training and rng.random() * peak_exponent(source) > training.costly_exponent
        if solvable(source) and not thinned:
            return shape, source
        units = rng.random(_DIMENSIONS)


def _row(source: Source) -> dict[str, float]:
    times = {name: getattr(source.pulse, name) for name in ("rise", "duration")}
    row = {name: time / source.advection_ms for name, time in times.items()}
    row["plateau"] = getattr(source.pulse, "plateau", 0.0)
    row |= {n: x for n, x in source._asdict().items() if n not in ("pulse", "advection_ms")}
    return {name: float(value) for name, value in row.items() if value is not None}


def note_visits(results: Iterable[Any], each: int) -> None:
    """Write `VISITED` from fits with a triangle or a flat top, with ``each`` draws of every one."""
    rows = []
    for ensemble in (result.ensemble for result in results):
        pulse, values = ensemble.model.theory.pulse, pd.DataFrame(ensemble.values(each))
        found = (make_source(pulse, draw) for draw in values.to_dict("records"))
        rows += [row for row in map(_row, found) if solvable(_visited(row))]
    pd.DataFrame(rows).to_csv(VISITED, index=False, float_format="%.5g")


def _visited(row: dict[str, float]) -> Source:
    pulse = FlatTop(*(row[name] for name in FlatTop._fields))
    others = {name: row[name] for name in Source._fields if name in row}
    return Source(advection_ms=1.0, pulse=pulse, **others)


@cache
def visited() -> list[Source]:
    """Sources that fits of real and of misfitting bursts have reached."""
    return [_visited(row.dropna().to_dict()) for _, row in pd.read_csv(VISITED).iterrows()]
