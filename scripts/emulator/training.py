"""Turns solver runs into what the emulator's networks have to learn."""

from collections.abc import Iterable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import estimate, network
from frbinfer.physics.emulator.burst import ONSET_FEATURES, UNBEAMED, ScaledBurst
from frbinfer.physics.emulator.layout import Layout
from frbinfer.physics.emulator.network import Estimate, Network

from .runs import LOG_W, Run

EARLY_SHARE = 0.02  # of the front's light, that comes before the onset
# A network serves each quarter of the bins, and also learns from its neighbours' nearest ones.
QUARTERS = {"front": (0, 1.25), "rise": (0.75, 2.25), "decay": (1.75, 3.25), "tail": (2.75, 4)}
_SAMPLES = 48  # of each spectrum

quickly_compiled = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


class Rows(NamedTuple):
    """Spectra to be learned, along the first axis."""

    estimate: Estimate  # its heights are relative to the true peaks
    log_w: Array
    target: Array  # the spectrum over its peak
    floor: Array  # below this the spectrum is lost in the rest of the burst's light
    edge_log_w: Array


def filled(source: Source) -> Source:
    """With a beaming and one type of number, so that a pulse shape is compiled for only once."""
    beaming = UNBEAMED if source.beaming is None else source.beaming
    return jax.tree.map(np.float32, source._replace(beaming=beaming))


@quickly_compiled
def _front(source: Source) -> tuple[Array, Array]:
    burst = ScaledBurst.of(source, None)
    return burst.features[-ONSET_FEATURES - 1 : -1], jnp.exp(burst.log_arrival)


def onset_rows(solved: Iterable[Run]) -> tuple[np.ndarray, np.ndarray]:
    """Features, and ln of the onset over the first arrival of the most amplified rays."""
    rows = []
    for run in solved:
        features, arrival = map(np.asarray, _front(filled(run.source)))
        # Later light is weighted down, or a body that outshines the front would set the onset.
        light = np.cumsum(run.fluence.sum(axis=1) * np.exp(-run.edges[1:] / (0.6 * arrival + 0.5)))
        onset = np.interp(EARLY_SHARE * light[-1], light, run.edges[1:])
        rows.append((features, np.log(onset / arrival)))
    return tuple(np.array(column, np.float32) for column in zip(*rows, strict=True))


def onset_loss(net: Network, rows: tuple[Array, Array], _: Array) -> Array:
    return jnp.mean(jnp.hypot(5 * jnp.tanh(net(rows[0])[..., 0] / 5) - rows[1], 0.1))


@quickly_compiled
def _estimates(source: Source, onset_network: Network, at: Array) -> Any:
    burst = ScaledBurst.of(source, onset_network)
    whole, halved = Layout.of(burst), Layout.of(burst, 2)
    bins = [(layout.edges, estimate.binned(burst, layout)) for layout in (whole, halved)]
    return bins, whole.covered, estimate.instantaneous(burst, whole, at)


def _stretched(spectrum: Any, floor: Any, xp: Any = jnp) -> Any:
    """Linear near the peak and logarithmic in the wings.

    A telescope's band often lies far above the front's peak, where a faint wing of the front can
    still outshine the body. So a wing counts for as long as it matters at its own frequency.
    """
    wing = 0.05 * xp.log1p(spectrum / floor) + 0.006 * xp.log(spectrum + 1e-3)
    return 1.6 * xp.log1p(spectrum) + wing


def _rows(rough: Estimate, spectra: np.ndarray, floor: Any, run: Run) -> Rows:
    """Keeps samples of each spectrum, which crowd where it changes.

    An extra first feature marks rough runs, so that a network learns their bias apart.
    """
    peaks = spectra.max(axis=1, keepdims=True)
    spectra, floor = spectra / peaks, np.broadcast_to(floor / peaks, spectra.shape)
    change = np.abs(np.gradient(_stretched(spectra, floor, np), axis=1))
    passed = np.cumsum(np.sqrt(change) + 0.03 * np.sqrt(spectra) + 3e-3, axis=1)
    levels = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    chosen = np.array([np.searchsorted(row, levels * row[-1]) for row in passed])
    rough = Estimate(
        np.insert(np.reshape(rough.features, (len(peaks), -1)), 0, run.rough, axis=1),
        np.ravel(rough.log_height) - np.log(peaks[:, 0]),
        np.ravel(rough.log_w),
        np.reshape(rough.shape, (len(peaks), -1)),
        np.full(len(peaks), rough.least_fall),
        np.reshape(rough.levers, (len(peaks), -1)),
    )
    sampled = (np.take_along_axis(values, chosen, axis=1) for values in (spectra, floor))
    rows = Rows(rough, LOG_W[chosen], *sampled, LOG_W[np.argmax(spectra > 0.6, axis=1)])
    return jax.tree.map(np.float32, rows)


def spectrum_rows(solved: Iterable[Run], onset_network: Network) -> dict[str, Rows]:
    """The rows for each network."""
    parts: dict[str, list[Rows]] = {name: [] for name in (*QUARTERS, "depth", "arrival")}

    def keep(name: str, rows: Rows, chosen: Any) -> None:
        # The few careful runs count twice.
        parts[name] += [jax.tree.map(itemgetter(chosen), rows)] * (2 - run.rough)

    for run in solved:
        bins, covered, points = jax.device_get(
            _estimates(filled(run.source), onset_network, run.at)
        )
        for edges, rough in bins:
            spectra = run.binned(np.append(0, edges[1:]))
            total, quarter = spectra.sum(axis=0), len(spectra) // 4
            dimmest = np.minimum(total + 1e-3 * total.max(), 1e12 * spectra.max(axis=1)[:, None])
            rows = _rows(rough, spectra, 0.05 * dimmest, run)
            for name, (first, last) in QUARTERS.items():
                keep(name, rows, slice(round(first * quarter), round(last * quarter)))
        spectra = run.points.reshape(-1, LOG_W.size) + 1e-100
        rows = _rows(points, spectra, 3e-3 * spectra.max(axis=1, keepdims=True), run)
        inside = (run.at >= covered[:, :1]) & (run.at <= covered[:, 1:])
        inside &= run.points.max(axis=-1) > 1e-100
        for axis, name in enumerate(("depth", "arrival")):
            keep(name, rows, (inside & (np.arange(2) == axis)[:, None]).ravel())
    return {
        name: jax.tree.map(lambda *leaves: np.concatenate(leaves), *rows)
        for name, rows in parts.items()
    }


def spectrum_loss(net: Network, rows: Rows, count: Array) -> Array:
    parameters, rough = network.corrected(net, rows.estimate), rows.estimate
    log_height, corner = rough.log_height + parameters[..., 0], rough.log_w + parameters[..., 1]
    offset = rows.log_w - corner[..., None]
    logs = log_height[..., None] + network.log_shape(parameters, offset, rough.least_fall)
    errors = _stretched(jnp.exp(jnp.clip(logs, -30, 30)), rows.floor)
    errors -= _stretched(rows.target, rows.floor)
    misfit = jnp.sqrt(jnp.mean(errors**2, axis=-1) + 0.002**2)
    # Rows that cannot be learned from so few runs must not drown the rest.
    misfit = 0.03 * jnp.log1p(misfit / 0.03)
    # Early on, a spectrum may lie so far off that its errors give no hint of where to go.
    astray = jnp.hypot(log_height, 0.3) + 3 * jnp.hypot(corner - rows.edge_log_w, 0.05)
    return jnp.mean(misfit + (0.3 * jnp.exp(-count / 100) + 3e-4) * astray)


def for_careful_runs(net: Network) -> Network:
    """The network without its first feature, which is held at the value of a careful run."""
    (weights, biases), held = net.layers[0], network.levelled(-net.centre * net.scale)[..., :1]
    first = weights[:, 1:], biases + held * weights[:, :1]
    return Network(net.centre[..., 1:], net.scale[..., 1:], [first, *net.layers[1:]])
