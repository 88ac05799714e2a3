"""How far an engine is from a solver run, in the pixels that a telescope records."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from frbinfer.models.fourier import slope_operator
from frbinfer.physics.emission import Emission

from .runs import LOG_W, Run

BANDS = {"CHIME": 2.0, "FAST": 1.5}  # the highest frequency over the lowest
CHANNELS, SAMPLES = 32, 32
FINEST_SAMPLE, FRONT_SAMPLE = 10.0, 0.5  # in advection times, of a few microseconds each
FRONT_LENGTH = 30.0
WING = 1e-3, 0.03  # a band that holds this much of the spectrum's peak lies in its wing


class Errors(NamedTuple):
    """The norm of the pixels' error over their own, when both bursts have the same fluence."""

    pixels: float  # SAMPLES of them hold 98% of the band's light, unless that takes finer ones
    resolved_front: float  # in a far faster recording; NaN unless the front has most of its S/N
    wing: float  # as `pixels`, for a band in the wing
    fluence: float  # the relative error of the band's fluence


def resampled(edges: np.ndarray, fluence: np.ndarray, new_edges: np.ndarray) -> np.ndarray:
    """The fluence in new bins, with each old bin linear in time, as a fit takes it."""
    widths = np.diff(edges)
    tilts = np.asarray(slope_operator(widths), float).T @ fluence
    done = np.clip((new_edges[:, None] - edges[:-1]) / widths, 0, 1)
    return np.diff(done @ fluence + (done**2 - done) / 2 @ tilts, axis=0)


def _in_channels(spectra: np.ndarray, lowest: float, ratio: float) -> np.ndarray:
    nodes = lowest + np.log(1 + (ratio - 1) * (np.arange(2 * CHANNELS) + 0.5) / (2 * CHANNELS))
    near = (nodes[0] - 0.1 < LOG_W) & (nodes[-1] + 0.1 > LOG_W)
    logs = np.log(spectra[:, near] + 1e-9 * spectra.max(axis=1, keepdims=True) + 1e-300)
    reading = CubicSpline(LOG_W[near], np.eye(near.sum()))(nodes)
    return np.exp(logs @ reading.T).reshape(len(spectra), CHANNELS, 2).mean(axis=2)


def _errors(ours: Emission, run: Run, lowest: float, ratio: float) -> tuple[float, float, float]:
    edges = np.asarray(ours.edges_ms, float)
    fast = _in_channels(np.asarray(ours.fluence, float), lowest, ratio)
    solved = run._replace(fluence=_in_channels(run.fluence, lowest, ratio))
    whole = solved.binned(np.array([0, np.inf])).sum()
    so_far = np.append(0, solved.fluence.sum(axis=1).cumsum())
    first, last = np.interp(whole * np.array([0.01, 0.99]), so_far, run.edges)

    def powers(samples: np.ndarray) -> np.ndarray:
        """The squares of the error and of the burst, in each sample of a recording."""
        true = solved.binned(samples) / whole
        missed = resampled(edges, fast, samples) / fast.sum() - true
        return np.square([missed, true]).sum(axis=2) / np.diff(samples)

    sample = max((last - first) / SAMPLES, FINEST_SAMPLE)
    usual = powers(first + sample * (np.arange(SAMPLES + 3) - 1.3)).sum(axis=1)
    # After the front, longer samples stand for many short ones.
    in_front = FRONT_SAMPLE * (np.arange(FRONT_LENGTH / FRONT_SAMPLE + 1) - 0.7)
    fine = powers(np.append(in_front, np.geomspace(FRONT_LENGTH, run.end + FRONT_LENGTH, 200)))
    has_front = fine[1, : in_front.size].sum() > fine[1].sum() / 2
    front = np.sqrt(np.divide(*fine.sum(axis=1))) if has_front else np.nan
    fluence = abs(fast.sum() * np.exp(float(ours.log_scale)) / whole - 1)
    return np.sqrt(np.divide(*usual)), front, fluence


def compare(ours: Emission, run: Run, band: str, rng: np.random.Generator) -> Errors:
    """``ours`` is on `LOG_W`. The band's place is drawn in proportion to the light that it gets."""
    ratio, spectrum = BANDS[band], run.binned(np.array([0, np.inf]))[0]
    count = round(np.log(ratio) / (LOG_W[1] - LOG_W[0]))
    shares = np.convolve(spectrum / spectrum.max(), np.ones(count) / count, "valid")
    seen, wing = shares * (shares > WING[0]), (shares > WING[0]) & (shares < WING[1])
    lowest = [rng.choice(LOG_W[: shares.size], p=p / p.sum()) for p in (seen, wing + 1e-9)]
    pixels, front, fluence = _errors(ours, run, lowest[0], ratio)
    return Errors(pixels, front, _errors(ours, run, lowest[1], ratio)[0], fluence)
