"""NumPyro's No-U-Turn sampler with its own adaptation, for bursts and for repeaters."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer import NUTS

from frbinfer.devices import outer_jit
from frbinfer.samplers.base import Density, Draws, Request
from frbinfer.samplers.diagnostics import diagnose
from frbinfer.samplers.modes import Mode, log_total_mass

_LEAST_DRAWS = 1000
_WORTH_A_CHAIN = 0.02  # of the modes' mass, by Laplace's approximation


class Settings(NamedTuple):
    """What NUTS is compiled for. Any number of draws up to `room` shares that code."""

    room: int
    warmup: int = 400
    dense_mass: bool = True
    max_tree_depth: int = 8
    first_step: float = 1.0


class Chain(NamedTuple):
    """Each array's first axis runs over the draws. `positions` is a tree like the start."""

    positions: Any
    diverging: Any
    acceptance_rate: Any
    n_steps: Any


@partial(outer_jit, hot=True, static_argnums=(0, 1))
def _chain(
    potential: Callable[[Any, Any], Array],
    settings: Settings,
    key: Array,
    start: Any,
    inputs: Any,
    acceptance: float,
    draws: int,
) -> Chain:
    kernel = NUTS(
        potential_fn=lambda position: potential(position, inputs),
        step_size=settings.first_step,
        dense_mass=settings.dense_mass,
        target_accept_prob=acceptance,
        max_tree_depth=settings.max_tree_depth,
    )

    def seen(state: Any) -> Chain:
        return Chain(state.z, state.diverging, state.accept_prob, state.num_steps)

    def step(n: Array, carried: tuple[Any, Chain]) -> tuple[Any, Chain]:
        state, slot = kernel.sample(carried[0], (), {}), jnp.maximum(n - settings.warmup, 0)
        return state, jax.tree.map(lambda kept, x: kept.at[slot].set(x), carried[1], seen(state))

    first = kernel.init(key, settings.warmup, start, (), {})
    blank = jax.tree.map(lambda x: jnp.zeros((settings.room, *x.shape), x.dtype), seen(first))
    return jax.lax.fori_loop(0, settings.warmup + draws, step, (first, blank))[1]


def run_chain(
    potential: Callable[[Any, Any], Array],
    start: Any,
    inputs: Any,
    key: np.ndarray,
    settings: Settings,
    *,
    draws: int,
    acceptance: float = 0.8,
) -> Chain:
    """One warmed-up chain on `potential(position, inputs)`, as NumPy arrays.

    `key` is two random 32-bit integers. The code is compiled once for each `potential`.
    """
    floats = jax.tree.map(lambda x: np.asarray(x, jnp.result_type(float)), (start, inputs))
    found = _chain(potential, settings, key, *floats, acceptance, draws)
    return jax.tree.map(lambda leaf: np.asarray(leaf)[:draws], found)


def random_key(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**32, size=2, dtype=np.uint32)


def stacked(chains: list[Chain]) -> Chain:
    """Chains joined along a new first axis."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *chains)


@cache
def _whitened(potential: Callable[[Array, Any], Array]) -> Callable[[Array, Any], Array]:
    return lambda standard, inputs: potential(inputs[0] + inputs[1] @ standard, inputs[2])


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """Chains start in different modes and cannot cross between them, which R-hat then shows."""
    total, rng = log_total_mass(modes), request.rng
    heavy = [mode for mode in modes if mode.log_mass - total > np.log(_WORTH_A_CHAIN)]
    homes = [heavy[n % len(heavy)] for n in range(request.chains)]
    starts = [(random_key(rng), rng.normal(0, 0.5, len(home.point)), home) for home in homes]
    draws, acceptance = min(request.draws or _LEAST_DRAWS, request.max_draws), 0.85

    def one(start: tuple[np.ndarray, np.ndarray, Mode]) -> Chain:
        key, offset, home = start
        root = np.linalg.cholesky(home.covariance)
        inputs, settings = (home.point, root, density.inputs), Settings(request.max_draws, 600)
        potential = _whitened(density.potential)
        chain = run_chain(
            potential, offset, inputs, key, settings, draws=draws, acceptance=acceptance
        )
        return chain._replace(positions=home.point + chain.positions @ root.T)

    for last in (False, True):
        request.progress(f"Sampling, {draws} draws in each chain")
        run = stacked(request.workers.map(one, starts))
        table = np.stack(request.workers.map(density.table, run.positions))
        diagnostics = diagnose(density.quantities(table), run.diverging)
        if diagnostics.converged or last:
            break
        draws, acceptance = request.max_draws, 0.97
    statistics = {name: getattr(run, name) for name in Chain._fields[1:]}
    warnings: tuple[str, ...] = ()
    if len(heavy) > 1:
        warnings = ("The search found several modes, which NUTS cannot weigh. Use --sampler jump.",)
    return Draws(table, diagnostics, None, statistics, {"warmup_draws": 600}, warnings)
