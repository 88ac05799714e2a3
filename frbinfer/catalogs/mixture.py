"""The hierarchical model of a population, and its sampling."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.util import constrain_fn, potential_energy

from frbinfer.catalogs.kinds import NARROW_KINDS, THEORY_SHAPE
from frbinfer.catalogs.library import GAIN_EDGES

_ABSENT = -1e4  # stands for ln 0
_WARMUP, DRAWS = 250, 500
_UNCONSTRAINED = {
    "shares": (2,),
    "pulse_mix": (2, THEORY_SHAPE[1] - 1),
    "narrow_mix": (NARROW_KINDS - 1,),
    "gain_median": (),
    "gain_spread": (),
    "onset_share": (),
}


class Evidence(NamedTuple):
    """All that the model needs to know of a group of bursts."""

    likelihood: Any  # (rows, kinds)
    counts: Any  # (rows,): how many bursts each row stands for
    log_selection: Any  # (regimes, pulses, gains)


def onset_gains(log_selection: Any) -> Any:
    """(pulses, gains): equal shares in the three lowest bins of gain that saturate."""
    present = log_selection[1] > _ABSENT
    lowest = present & (present.cumsum(axis=1) <= 3)
    return lowest / (lowest.sum(axis=1, keepdims=True) + 1e-30)


def population_model(evidence: Evidence) -> None:
    """Detected bursts are a mixture of unsaturated, saturated and too narrow ones.

    Explosions have log-normal gains. Selection turns that into the gains of detected bursts, in
    each regime and for each shape of pulse. The mix of pulses is free in each regime. So is a share
    of barely saturated bursts, which are as narrow as unsaturated ones and may stand in for them.
    """
    present = evidence.log_selection.max(axis=-1) > _ABSENT
    shares = numpyro.sample("shares", dist.Dirichlet(jnp.ones(3)))
    pulses = numpyro.sample("pulse_mix", dist.Dirichlet(jnp.ones(THEORY_SHAPE[:2])).to_event(1))
    narrow = numpyro.sample("narrow_mix", dist.Dirichlet(jnp.ones(NARROW_KINDS)))
    median = numpyro.sample("gain_median", dist.LogNormal(np.log(150.0), 1.0))
    spread = numpyro.sample("gain_spread", dist.LogNormal(np.log(0.8), 0.5))
    onset = numpyro.sample("onset_share", dist.Uniform(0.0, 1.0))

    edges = np.log(GAIN_EDGES)
    offsets = ((edges[1:] + edges[:-1]) / 2 - jnp.log(median)) / spread
    gains = jax.nn.softmax(np.log(np.diff(edges)) - offsets**2 / 2 + evidence.log_selection)
    gains = gains.at[1].set((1 - onset) * gains[1] + onset * onset_gains(evidence.log_selection))
    pulses = pulses * present
    pulses = pulses / (pulses.sum(axis=1, keepdims=True) + 1e-30)
    theory = shares[:2, None, None] * pulses[..., None] * gains
    weights = numpyro.deterministic("weights", jnp.append(theory, shares[2] * narrow))
    numpyro.factor("bursts", evidence.counts @ jnp.log(evidence.likelihood @ weights))


def _potential(evidence: Evidence) -> Any:
    return partial(potential_energy, population_model, (evidence,), {})


@jax.jit
def _chain(key: Array, start: dict[str, Array], evidence: Evidence) -> dict[str, Array]:
    """A whole NUTS chain in one compiled function, which then serves every group of this size."""
    initialise, advance = hmc(potential_fn_gen=_potential)
    state = initialise(
        start,
        _WARMUP,
        target_accept_prob=0.9,
        max_tree_depth=7,
        model_args=(evidence,),
        rng_key=key,
    )

    def step(state: Any, _: None) -> tuple[Any, dict[str, Array]]:
        state = advance(state, (evidence,))
        drawn = constrain_fn(population_model, (evidence,), {}, state.z, return_deterministic=True)
        return state, drawn | {"diverging": state.diverging}

    return jax.lax.scan(step, state, length=_WARMUP + DRAWS)[1]


def condense(likelihood: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge equal rows, as those of cut bursts are."""
    distinct, index = np.unique(likelihood, axis=0, return_inverse=True)
    return distinct / distinct.max(axis=1, keepdims=True), np.bincount(index.ravel(), counts)


def sample_population(evidence: Evidence, chains: int, seed: int) -> dict[str, np.ndarray]:
    """Draws as (chains, draws, ...). Rows are padded to a few sizes, to spare compilations."""
    likelihood, counts = condense(evidence.likelihood, evidence.counts)
    size = 256 * 4 ** int(np.ceil(np.log2(max(len(counts) / 256, 1)) / 2))
    padded = Evidence(
        np.pad(likelihood, ((0, size - len(counts)), (0, 0)), constant_values=1.0),
        np.pad(counts, (0, size - len(counts))),
        np.maximum(evidence.log_selection, _ABSENT),
    )
    rng, runs = np.random.default_rng([seed, 2]), []
    for _ in range(chains):
        start = {name: rng.uniform(-1, 1, shape) for name, shape in _UNCONSTRAINED.items()}
        start["gain_median"] = start["gain_median"] + 5.0
        arguments = jax.tree.map(lambda x: np.asarray(x, jnp.result_type(float)), (start, padded))
        runs.append(_chain(rng.integers(2**32, size=2, dtype=np.uint32), *arguments))
    return {name: np.stack([run[name] for run in runs])[:, _WARMUP:] for name in runs[0]}
