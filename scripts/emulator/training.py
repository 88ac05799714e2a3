"""Turns solver runs into what the emulator's networks have to learn."""

from collections.abc import Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.ndimage import uniform_filter1d

from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import estimate, network
from frbinfer.physics.emulator.burst import ONSET_FEATURES, UNBEAMED, ScaledBurst
from frbinfer.physics.emulator.layout import Layout
from frbinfer.physics.emulator.network import Estimate, Network
from frbinfer.physics.khz import STANDARD_SLOPE

from .accuracy import FINEST_SAMPLE, FRONT_SAMPLE, SAMPLES, WING
from .runs import LOG_W, Run
from .sources import SHAPES, draw

EARLY_SHARE = 0.002  # of the front's light, that comes before the onset
# A network serves each quarter of the bins, and also learns from its neighbours' nearest ones.
QUARTERS = {"front": (0, 1.25), "rise": (0.75, 2.25), "decay": (1.75, 3.25), "tail": (2.75, 4)}
_SAMPLES = 48  # of each spectrum
_KEPT = {False: 60, True: 36}  # bins of each layout that are kept from a careful or a rough run
_STEEPEST = 7.0  # ln of a spectrum's slopes
_BAND = 25  # a telescope's, in steps of LOG_W

quickly_compiled = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


class Rows(NamedTuple):
    """Spectra to be learned, along the first axis."""

    estimate: Estimate  # its heights are relative to the true peaks
    log_w: Array
    target: Array  # the spectrum over its peak
    emphasis: Array  # by which it is multiplied before it is compared
    edge_log_w: Array


class _AnyPulse(NamedTuple):
    """One pulse of each shape, of which only one has any weight."""

    rise: Any
    duration: Any
    pulses: tuple[Any, ...]
    weights: Any

    def power(self, xi_ms: Any) -> Array:
        return sum(self.weights[n] * pulse.power(xi_ms) for n, pulse in enumerate(self.pulses))


@cache
def _one_of_each_shape() -> dict[str, Any]:
    return {shape: source.pulse for shape, source in map(partial(draw, 0), range(len(SHAPES)))}


def filled(run: Run) -> Source:
    """The run's source in a form that all share, so that code is compiled for it only once."""
    source, pulses = run.source, _one_of_each_shape() | {run.shape: run.source.pulse}
    weights = np.array([shape == run.shape for shape in pulses])
    pulse = _AnyPulse(source.pulse.rise, source.pulse.duration, tuple(pulses.values()), weights)
    standard = 0.0, STANDARD_SLOPE, STANDARD_SLOPE, UNBEAMED, 0.0
    freed = (b if a is None else a for a, b in zip(source[4:], standard, strict=True))
    return jax.tree.map(np.float32, Source(*source[:3], pulse, *freed))


@quickly_compiled
def _front(source: Source) -> tuple[Array, Array]:
    burst = ScaledBurst.of(source, None)
    return burst.features[-ONSET_FEATURES - 1 : -1], jnp.exp(burst.log_arrival)


def onset_rows(solved: Iterable[Run]) -> tuple[np.ndarray, np.ndarray]:
    """Features, and ln of the onset over the first arrival of the most amplified rays."""
    rows = []
    for run in solved:
        features, arrival = map(np.asarray, _front(filled(run)))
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


def _stretched(spectrum: Any, xp: Any = jnp) -> Any:
    """Linear near the peak and logarithmic in the wings."""
    return 1.6 * xp.log1p(spectrum) + 0.008 * xp.log(spectrum + 1e-3)


def _importance(edges: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much each bin, and each frequency, matters to the pixels that telescopes record.

    A bin counts by its share of the squared S/N, in slow and fast recordings and in bands at any
    place. A faint frequency is emphasised, since a band that lies there sees nothing brighter.
    """
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    spectra, shares, weights = spectra / spectra.max(), [], []
    for sample in (max(edges[-1] / (2 * SAMPLES), FINEST_SAMPLE), FRONT_SAMPLE):
        together = np.abs(middles - middles[:, None]) < sample / 2
        power = spectra * (together @ spectra) / np.maximum(widths, sample)[:, None]
        in_band = uniform_filter1d(power.sum(axis=0), _BAND)
        weights += [uniform_filter1d((in_band / in_band.max() + WING[0] ** 2) ** -0.7, _BAND)]
        shares += [power @ weights[-1] / (power @ weights[-1]).sum()]
    return (2 * shares[0] + shares[1]) / 3, np.sqrt(weights[0])


def _rows(rough: Estimate, spectra: np.ndarray, emphasis: Any, kept: np.ndarray, run: Run) -> Rows:
    """Keeps samples of some spectra, which crowd where they change.

    An extra first feature marks rough runs, so that a network learns their bias apart.
    """
    count, peaks = len(spectra), spectra[kept].max(axis=1, keepdims=True)
    spectra = np.float32(spectra[kept] / peaks + 1e-20)
    emphasis = np.float32(emphasis / (spectra * emphasis).max(axis=1, keepdims=True))
    seen = spectra * emphasis
    change = np.abs(np.gradient(_stretched(seen, np), axis=1))
    passed = np.cumsum(np.sqrt(change) + 0.1 * np.sqrt(seen) + 2e-3, axis=1)
    levels = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    chosen = np.array([np.searchsorted(row, levels * row[-1]) for row in passed])
    rough = Estimate(
        np.insert(np.reshape(rough.features, (count, -1))[kept], 0, run.rough, axis=1),
        np.ravel(rough.log_height)[kept] - np.log(peaks[:, 0]),
        np.ravel(rough.log_w)[kept],
        np.reshape(rough.shape, (count, -1))[kept],
        np.full(kept.size, rough.least_fall),
        np.reshape(rough.levers, (count, -1))[kept],
    )
    emphasis = np.broadcast_to(emphasis, spectra.shape)
    sampled = (np.take_along_axis(values, chosen, axis=1) for values in (spectra, emphasis))
    rows = Rows(rough, LOG_W[chosen], *sampled, LOG_W[np.argmax(spectra > 0.6, axis=1)])
    return jax.tree.map(np.float32, rows)


def spectrum_rows(solved: Iterable[Run], onset_network: Network) -> dict[str, Rows]:
    """The rows for each network. Bins are drawn by their importance, so some come twice."""
    parts: dict[str, list[Rows]] = {name: [] for name in (*QUARTERS, "depth", "arrival")}
    rng = np.random.default_rng(0)

    def keep(name: str, rows: Rows, chosen: np.ndarray) -> None:
        parts[name].append(jax.tree.map(lambda leaf: leaf[chosen], rows))

    for run in solved:
        bins, covered, points = jax.device_get(_estimates(filled(run), onset_network, run.at))
        for edges, rough in bins:
            spectra = run.binned(edges)
            importance, emphasis = _importance(np.asarray(edges, float), spectra)
            chances = importance**0.6 / np.sum(importance**0.6) + 0.2 / importance.size
            levels = (np.arange(_KEPT[run.rough]) + rng.random()) / _KEPT[run.rough]
            kept = np.searchsorted(np.cumsum(chances), levels * chances.sum())
            rows, places = _rows(rough, spectra, emphasis, kept, run), 4 * kept / len(spectra)
            for name, (first, last) in QUARTERS.items():
                keep(name, rows, (places >= first) & (places < last))
        inside = (run.at >= covered[:, :1]) & (run.at <= covered[:, 1:])
        inside &= run.points.max(axis=-1) > 1e-100
        kept = np.flatnonzero(inside & (rng.random(inside.shape) < 1 - 0.7 * run.rough))
        if kept.size:
            rows = _rows(points, run.points.reshape(-1, LOG_W.size), 1.0, kept, run)
            for axis, name in enumerate(("depth", "arrival")):
                keep(name, rows, kept // inside.shape[1] == axis)
    return {
        name: jax.tree.map(lambda *leaves: np.concatenate(leaves), *rows)
        for name, rows in parts.items()
    }


def spectrum_loss(net: Network, rows: Rows, count: Array) -> Array:
    parameters, rough = network.corrected(net, rows.estimate), rows.estimate
    log_height, corner = rough.log_height + parameters[..., 0], rough.log_w + parameters[..., 1]
    offset = rows.log_w - corner[..., None]
    logs = log_height[..., None] + network.log_shape(parameters, offset, rough.least_fall)
    errors = _stretched(jnp.exp(jnp.clip(logs, -30, 30)) * rows.emphasis)
    errors -= _stretched(rows.target * rows.emphasis)
    misfit = jnp.sqrt(jnp.mean(errors**2, axis=-1) + 0.001**2)
    # Rows that cannot be learned from so few runs must not drown the rest.
    misfit = 0.1 * jnp.log1p(misfit / 0.1)
    # Early on, a spectrum may lie so far off that its errors give no hint of where to go.
    astray = jnp.hypot(log_height, 0.3) + 3 * jnp.hypot(corner - rows.edge_log_w, 0.05)
    # Nothing else holds a slope whose corner lies beyond the samples, and it could overflow.
    steep = jnp.sum(jax.nn.relu(parameters[..., 2:5] - _STEEPEST) ** 2, axis=-1)
    return jnp.mean(misfit + 0.01 * steep + (0.3 * jnp.exp(-count / 100) + 1e-4) * astray)


def for_careful_runs(net: Network) -> Network:
    """The network without its first feature, which is held at the value of a careful run."""
    (weights, biases), held = net.layers[0], network.levelled(-net.centre * net.scale)[..., :1]
    first = weights[:, 1:], biases + held * weights[:, :1]
    return Network(net.centre[..., 1:], net.scale[..., 1:], [first, *net.layers[1:]])
