"""Fits the emulator's networks to solver runs."""

from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from rich.progress import track

from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import layout, network, weights
from frbinfer.physics.emulator.layout import Estimate
from frbinfer.physics.emulator.network import Network
from frbinfer.physics.emulator.runs import LOG_W

Run = tuple[Source, dict[str, Any]]

HIDDEN = {"bins": (96, 96, 96), "points": (80, 80, 80)}
# Each network's share of the steps. The first bins are by far the hardest; points are for plots.
EFFORTS = {"bins": (1.0, 0.6, 0.25, 0.25), "points": (0.25, 0.25)}
BATCH = 512
LEARNING_RATE = 5e-3
WEIGHT_DECAY = 0.03
_STAGE = 500  # steps between saves
_REFRESH = 20  # steps between updates of the optimiser's axes
# In ln w, from a spectrum's low edge.
_OFFSETS = np.append(0.14 * np.sinh(np.linspace(-3.1, 2.7, 40)), np.linspace(1.18, 4.7, 24))


class Rows(NamedTuple):
    """Spectra to be learned, with shape (networks, rows, ...)."""

    estimate: Estimate  # its heights are relative to the true peaks
    log_w: Array
    target: Array  # the spectrum over its peak
    floor: Array  # below this the spectrum is lost in the rest of the burst's light
    peak_log_w: Array


_binned, _instantaneous = jax.jit(layout.binned), jax.jit(layout.instantaneous)


def _dimness(log_peaks: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(log_peaks.max() - log_peaks, 30))[..., None]


def rows_of(solved: list[Run], name: str) -> Rows:
    parts, count = [], len(EFFORTS[name])
    for source, run in solved:
        estimate = _binned(source)[1] if name == "bins" else _instantaneous(source, run["at"])
        logs = run[name].reshape(2, -1, LOG_W.size)
        top = logs.max(axis=-1)
        spectra = np.exp(logs - top[..., None])
        edge = np.argmax(spectra > 0.7, axis=-1)[..., None]
        steps = np.round(_OFFSETS / (LOG_W[1] - LOG_W[0])).astype(int)
        chosen = np.clip(edge + steps, 0, LOG_W.size - 1)
        estimate = estimate._replace(log_height=np.asarray(estimate.log_height) - top)
        target = np.take_along_axis(spectra, chosen, axis=-1)
        floor = np.full(target.shape, 3e-3)
        if name == "bins":
            total = np.exp(logs - top.max()).sum(axis=(0, 1))
            floor = 0.05 * (total + 1e-3 * total.max())[chosen] * _dimness(top)
        parts.append(Rows(estimate, LOG_W[chosen], target, floor, LOG_W[edge[..., 0]]))  # type: ignore[arg-type]

    def joined(*leaves: Any) -> Array:
        shared_out = [np.asarray(leaf).reshape(count, -1, *leaf.shape[2:]) for leaf in leaves]
        return jnp.asarray(np.concatenate(shared_out, axis=1), "float32")

    return jax.tree.map(joined, *parts)


def _untrained(rows: Rows, hidden: tuple[int, ...], rng: np.random.Generator) -> Network:
    low, high = (f(rows.estimate.features, axis=1, keepdims=True) for f in (np.min, np.max))
    sizes = [low.shape[-1], *hidden, network.OUTPUTS]
    gains = [1.5, *[0.7] * (len(hidden) - 1), 0.02]
    layers = [
        (gain * rng.normal(size=(1, n, m)) / np.sqrt(n), np.zeros((1, 1, m)))
        for n, m, gain in zip(sizes[:-1], sizes[1:], gains, strict=True)
    ]
    return Network((low + high) / 2, 1.7 / (high - low + 1e-3), layers)


def _loss(net: Network, rows: Rows, guidance: Array) -> Array:
    """The mean over rows of an error that is linear near the peak and logarithmic in the wings.

    A telescope's band often lies far above the front's peak, where a faint wing of the front can
    still outshine the body. So a wing counts for as long as it matters at its own frequency.
    """

    def stretched(spectrum: Array) -> Array:
        wing = 0.07 * jnp.log1p(spectrum / rows.floor) + 0.006 * jnp.log(spectrum + 1e-3)
        return 1.6 * jnp.log1p(spectrum) + wing

    parameters = net(rows.estimate.features)
    log_height = rows.estimate.log_height + parameters[..., 0]
    corner = rows.estimate.log_w + parameters[..., 1]
    logs = log_height[..., None] + network.log_shape(parameters, rows.log_w - corner[..., None])
    errors = stretched(jnp.exp(jnp.clip(logs, -30, 30))) - stretched(rows.target)
    misfit = jnp.sqrt(jnp.mean(errors**2, axis=-1) + 0.002**2)
    # Early on, a spectrum may lie so far off that its errors give no hint of where to go.
    astray = jnp.hypot(log_height, 0.3) + 3 * jnp.hypot(corner - rows.peak_log_w, 0.05)
    return jnp.mean(misfit + guidance * astray)


class _Moments(NamedTuple):
    """The state of SOAP, which is Adam along the principal axes of a matrix's gradients."""

    mean: Array
    square: Array
    covariances: tuple[Array, Array]
    axes: tuple[Array, Array]

    @classmethod
    def start(cls, matrix: Array) -> "_Moments":
        left, right = (jnp.eye(n)[None] for n in matrix.shape[1:])
        return cls(0 * matrix, 0 * matrix, (1e-12 * left, 1e-12 * right), (left, right))

    def step(self, gradient: Array, count: Array) -> tuple["_Moments", Array]:
        left, right = self.axes
        mean = 0.95 * self.mean + 0.05 * gradient
        square = 0.99 * self.square + 0.01 * (left.mT @ gradient @ right) ** 2
        rows, columns = self.covariances
        covariances = 0.99 * rows + gradient @ gradient.mT, 0.99 * columns + gradient.mT @ gradient
        turned = left.mT @ mean @ right / (jnp.sqrt(square / (1 - 0.99**count)) + 1e-12)
        return _Moments(mean, square, covariances, self.axes), left @ turned @ right.mT

    def realigned(self) -> "_Moments":
        left, right = (jnp.linalg.eigh(covariance)[1] for covariance in self.covariances)
        square = (left.mT @ self.axes[0]) ** 2 @ self.square @ (self.axes[1].mT @ right) ** 2
        return self._replace(square=square, axes=(left, right))


@jax.jit
def _stage(state: Any, net: Network, rows: Rows, key: Array, first: int, steps: int) -> Any:
    def loss(matrices: list[Array], batch: Rows, guidance: Array) -> Array:
        return _loss(_with(net, matrices), batch, guidance)

    def step(state: Any, count: Array) -> tuple[Any, Array]:
        matrices, moments = state
        done = count / steps
        chosen = jax.random.randint(
            jax.random.fold_in(key, count), (BATCH,), 0, rows.target.shape[1]
        )
        batch = jax.tree.map(lambda leaf: leaf[:, chosen], rows)
        value, gradients = jax.value_and_grad(loss)(
            matrices, batch, 0.3 * jnp.exp(-count / 100) + 1e-3
        )
        rate = LEARNING_RATE * jnp.minimum(count / 200, 1) * (1 - done)
        stepped = [m.step(g, count) for m, g in zip(moments, gradients, strict=True)]
        matrices = [
            w - rate * (u + WEIGHT_DECAY * w) for w, (_, u) in zip(matrices, stepped, strict=True)
        ]
        return (matrices, [m for m, _ in stepped]), value

    def block(state: Any, counts: Array) -> tuple[Any, Array]:
        (matrices, moments), values = jax.lax.scan(step, state, counts)
        return (matrices, [m.realigned() for m in moments]), values

    return jax.lax.scan(block, state, first + 1 + jnp.arange(_STAGE).reshape(-1, _REFRESH))


def _with(net: Network, matrices: list[Array]) -> Network:
    """The network whose biases are the last rows of ``matrices``."""
    return net._replace(layers=[(matrix[:, :-1], matrix[:, -1:]) for matrix in matrices])


def fit(rows: Rows, hidden: tuple[int, ...], steps: int, seed: int, checkpoint: Path) -> Network:
    """Trains one network, going on from ``checkpoint`` if it exists."""
    net = _untrained(rows, hidden, np.random.default_rng(seed))
    matrices = [jnp.concatenate(layer, axis=1) for layer in net.layers]
    state, done = (matrices, [_Moments.start(matrix) for matrix in matrices]), 0
    structure, steps = jax.tree.structure(state), _STAGE * max(steps // _STAGE, 1)
    if checkpoint.exists():
        with np.load(checkpoint) as stored:
            leaves = [stored[f"arr_{index}"] for index in range(len(jax.tree.leaves(state)))]
            state, done = jax.tree.unflatten(structure, leaves), int(stored["done"])
    for first in track(range(done, steps, _STAGE), "Training"):
        state, _ = _stage(state, net, rows, jax.random.key(seed), first, steps)
        partial = checkpoint.with_suffix(".part")
        with partial.open("wb") as file:
            np.savez(file, *jax.tree.leaves(state), done=first + _STAGE, format_version=1)
        partial.replace(checkpoint)
    return _with(net, state[0])


def train(solved: list[Run], steps: int, seed: int, work: Path, out: Path) -> None:
    """Trains every network, the hardest for ``steps``, and writes the weights."""
    networks = {}
    for name, efforts in EFFORTS.items():
        rows, parts = rows_of(solved, name), []
        for index, effort in enumerate(efforts):
            own, count = jax.tree.map(itemgetter(np.array([index])), rows), round(effort * steps)
            checkpoint = work / f"checkpoint-{name}{index}-{len(solved)}-{count}-{seed}.npz"
            parts.append(fit(own, HIDDEN[name], count, seed, checkpoint))
        networks[name] = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
    weights.save(out, networks)
