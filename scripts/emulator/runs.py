"""The solver runs on which the emulator is trained and checked.

A run holds the fluence in bins far finer than the emulator's, so it serves any layout of them.
"""

from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from frbinfer.errors import InputError
from frbinfer.physics import kinetic
from frbinfer.physics.emission import Source
from frbinfer.physics.ending import last_arrival

from .sources import FREED, WIDE, draw, visited

FORMAT_VERSION = 5
TRAINING_SEED, FREED_SEED = 1, 4  # the second adds sources of the greater freedoms alone
VISITED_SEED = 0  # stands for the sources that fits have reached
CAREFUL_EVERY = 3  # of the runs for training; the rest are rough
LOG_W = np.linspace(-9.0, 3.6, 631)  # the final flash lies far below the rest
POINTS = 32  # instantaneous spectra kept from each run, by depth and again by arrival
_HIGHEST_LOG_V = 5.0  # a fall near 2 amplifies every frequency, but LOG_W ends below this
_last_arrival = jax.jit(last_arrival)


class Run(NamedTuple):
    """Spectra on `LOG_W`, for a source whose advection time is 1."""

    shape: str
    source: Source
    rough: bool
    edges: np.ndarray  # arrival times, from 0 until the light has all come
    fluence: np.ndarray  # between them
    at: np.ndarray  # (2, POINTS): depths, and arrival times
    points: np.ndarray  # the instantaneous spectra there
    end: float  # of the burst; the run also holds the flash that follows

    def binned(self, edges: np.ndarray) -> np.ndarray:
        """The fluence between other edges up to the end, by interpolating its running sum."""
        at = np.clip(np.asarray(edges, float), 0, self.end)
        first = np.clip(np.searchsorted(self.edges, at) - 2, 0, self.edges.size - 4)
        near, others = first[:, None] + np.arange(4), ~np.eye(4, dtype=bool)
        nodes = self.edges[near]
        gaps = np.where(others, nodes[:, :, None] - nodes[:, None, :], 1)
        weights = np.where(others, (at[:, None] - nodes)[:, None, :] / gaps, 1).prod(axis=2)
        passed = (np.arange(self.edges.size - 1) < first[:, None]).astype(float)
        np.put_along_axis(passed, near[:, :3], np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1], 1)
        return np.maximum(np.diff(passed, axis=0) @ self.fluence, 1e-100)


def training_accuracy(source: Source, rough: bool) -> kinetic.Accuracy:
    """Steps that cost about a third of the solver's "body" level, or if ``rough`` a fifteenth."""
    log_exponent = np.log(kinetic.grid.Waves.of(source).exponent.max())

    def by_gain(*values: float) -> float:
        return float(np.interp(log_exponent, np.log([20, 60, 200]), values))

    if rough:
        steps = by_gain(0.035, 0.03, 0.04), 7.0, 0.32, by_gain(0.036, 0.028, 0.024)
        return kinetic.Accuracy(*steps, round(by_gain(14, 18, 20)), (56, 11), _HIGHEST_LOG_V, 0.24)
    steps = by_gain(0.02, 0.02, 0.025), 5.0, 0.2, by_gain(0.024, 0.018, 0.014)
    return kinetic.Accuracy(*steps, round(by_gain(20, 22, 24)), (112, 14), _HIGHEST_LOG_V, 0.12)


def checking_accuracy(source: Source) -> kinetic.Accuracy:
    """Finer than any training run, in every step and in directions."""
    careful = training_accuracy(source, rough=False)
    return careful.refined(1.25)._replace(fans=careful.fans + 2, light=(112, 18))


def _edges(profile: kinetic.grid.Profile) -> np.ndarray:
    end = profile.duration + 10
    t = np.union1d(np.geomspace(1e-4, end, 4000), profile.y[profile.y < end])
    drift = np.cumsum(np.abs(np.diff(profile.at_y(profile.log_g2, t), prepend=0)))
    count = 12 * np.log(t + 0.02) + 36 * np.log((t + 0.05) / (t + 30)) + 20 * drift + 80 * t / end
    count -= 8 * np.log(end - t + 1e-3 * end)  # a pulse's last per cent gets 19 bins more
    edges = np.interp(np.linspace(count[0], count[-1], int(count[-1] - count[0])), count, t)
    # The slow rays of the pulse's end, which make the final flash, arrive after it.
    return np.append(edges, end + np.geomspace(0.3, end + 1e4, 64))


def record(source: Source, rng: np.random.Generator, accuracy: Any) -> dict[str, np.ndarray]:
    """Solves one source, and gives the arrays that are stored."""
    solution, w = kinetic.solve(source, accuracy), np.exp(LOG_W)
    edges = _edges(solution.profile)
    binned = solution.emission(w, edges)

    # The instantaneous spectra are spread over the front and the drift alike.
    spread = solution.time_edges()
    places = (spread.size - 1) * (np.arange(POINTS) + rng.random((2, POINTS))) / POINTS
    at = np.interp(places, np.arange(spread.size), spread)
    at[0] *= 0.999 * float(source.pulse.duration) / spread[-1]
    logs = np.concatenate(
        [
            np.log(binned.fluence + 1e-100) + binned.log_scale,
            solution.log_spectrum(w, at[0]),
            solution.log_spectrum(w, at[1], "arrival"),
        ]
    )
    tops = logs.max(axis=1, keepdims=True)
    return {"edges": edges, "at": at, "tops": tops, "shapes": (logs - tops).astype(np.float16)}


def run(folder: Path, seed: int, index: int, checking: bool = False) -> Run:
    """One run, solved only if ``folder`` lacks it.

    A run for ``checking`` is drawn from the priors, and solved with finer steps.
    """
    if seed == VISITED_SEED:
        shape, source = "flat-top", visited()[index]
    else:
        shape, source = draw(
            seed, index, None if checking else FREED if seed == FREED_SEED else WIDE
        )
    rough = not checking and index % CAREFUL_EVERY > 0
    path = folder / f"{seed}-{index}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng([seed, index, 1])
        accuracy = checking_accuracy(source) if checking else training_accuracy(source, rough)
        arrays = record(source, rng, accuracy)
        with path.with_suffix(".part").open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
        path.with_suffix(".part").replace(path)
    with np.load(path) as stored:
        if stored["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path} is from another version of frbinfer; use a new folder.")
        spectra = np.exp(stored["shapes"], dtype=np.float32) * np.exp(stored["tops"])
        fluence, points = np.split(spectra, [-2 * POINTS])
        points = points.reshape(2, POINTS, -1)
        end = float(_last_arrival(source))
        return Run(shape, source, rough, stored["edges"], fluence, stored["at"], points, end)
