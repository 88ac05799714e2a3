"""Fits one network to a loss, resumably."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.physics.emulator.network import Network
from frbinfer.samplers.soap import Soap

Loss = Callable[[Network, Any, Array], Array]  # of a network, a batch, and the count of steps

BATCH = 512
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.03
_STAGE = 500  # steps between saves
_REFRESH = 50  # steps between updates of the optimiser's axes


def untrained(features: np.ndarray, sizes: tuple[int, ...], ignored: int = 0) -> Network:
    """A network for features (rows, count), which is blind to the last ``ignored`` of them."""
    low, high = np.quantile(features, [2e-4, 1 - 2e-4], axis=0)[:, None, None]
    scale = 1.6 / (high - low + 1e-2) * (np.arange(low.size) < low.size - ignored)
    sizes, rng = (low.size, *sizes), np.random.default_rng(0)
    gains = [1.5, *[0.7] * (len(sizes) - 3), 0.02]
    layers = [
        (gain * rng.normal(size=(1, n, m)) / np.sqrt(n), np.zeros((1, 1, m)))
        for n, m, gain in zip(sizes[:-1], sizes[1:], gains, strict=True)
    ]
    return jax.tree.map(np.float32, Network((low + high) / 2, scale, layers))


def _with(net: Network, matrices: list[Array]) -> Network:
    """The network whose biases are the last rows of ``matrices``."""
    return net._replace(layers=[(matrix[:, :-1], matrix[:, -1:]) for matrix in matrices])


@partial(jax.jit, static_argnums=0)
def _stage(
    loss: Loss, state: Any, net: Network, rows: Any, first: int, steps: int, decay: float
) -> Any:
    size = len(jax.tree.leaves(rows)[0])

    def step(state: Any, count: Array) -> tuple[Any, None]:
        matrices, moments = state
        chosen = jax.random.randint(jax.random.key(count), (BATCH,), 0, size)
        batch = jax.tree.map(lambda leaf: leaf[chosen][None], rows)
        gradients = jax.grad(lambda matrices: loss(_with(net, matrices), batch, count))(matrices)
        gradients = [jnp.nan_to_num(each, posinf=0.0, neginf=0.0) for each in gradients]
        # One wild row would otherwise stay in the optimiser's memory for thousands of steps.
        norm = jnp.sqrt(sum(jnp.sum(each**2) for each in gradients)) + 1e-12
        gradients = [each / norm for each in gradients]
        rate = LEARNING_RATE * jnp.minimum(count / 200, 1) * (1 - count / steps)
        stepped = [
            m.observed(g, 0.01).step(g, count, 0.05, 0.01)
            for m, g in zip(moments, gradients, strict=True)
        ]
        matrices = [w - rate * (u + decay * w) for w, (_, u) in zip(matrices, stepped, strict=True)]
        return (matrices, [m for m, _ in stepped]), None

    def block(state: Any, counts: Array) -> tuple[Any, None]:
        matrices, moments = jax.lax.scan(step, state, counts)[0]
        return (matrices, [m.realigned() for m in moments]), None

    return jax.lax.scan(block, state, first + 1 + jnp.arange(_STAGE).reshape(-1, _REFRESH))[0]


def fit(
    net: Network, loss: Loss, rows: Any, steps: int, checkpoint: Path, decay: float = WEIGHT_DECAY
) -> Network:
    """Trains on random batches of ``rows``, going on from ``checkpoint`` if it exists."""
    matrices = [jnp.concatenate(layer, axis=1) for layer in net.layers]
    state, done = (matrices, [Soap.start(matrix) for matrix in matrices]), 0
    structure, steps = jax.tree.structure(state), _STAGE * max(steps // _STAGE, 1)
    if checkpoint.exists():
        with np.load(checkpoint) as stored:
            leaves = [stored[f"arr_{index}"] for index in range(len(jax.tree.leaves(state)))]
            state, done = jax.tree.unflatten(structure, leaves), int(stored["done"])
    rows = jax.tree.map(jnp.asarray, rows)
    for first in range(done, steps, _STAGE):
        state = _stage(loss, state, net, rows, first, steps, decay)
        with checkpoint.with_suffix(".part").open("wb") as file:
            np.savez(file, *jax.tree.leaves(state), done=first + _STAGE, format_version=1)
        checkpoint.with_suffix(".part").replace(checkpoint)
    return _with(net, state[0])
