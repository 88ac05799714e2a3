"""Trial points spread over everything that a burst in this window could be."""

from math import log

import numpy as np

from frbinfer.forward.grid import SCATTERING_FREQ_MHZ
from frbinfer.forward.parameters import base_name
from frbinfer.inference.coordinates import axis_kind
from frbinfer.inference.posterior import Posterior

# The search starts from the best template in each cell of these coordinates, so that the
# unsaturated burst, the saturated body and the bare front each get their turn.
_STRATA = {
    "eps_out": 3,
    "gamma_max": 4,
    "rise": 2,
    "sigma_time": 2,
    "center": 2,
    "sigma_freq": 2,
    "spectral_index": 2,
    "spectral_running": 2,
}


def _guesses(
    posterior: Posterior, rng: np.random.Generator, count: int
) -> dict[tuple[str, str], np.ndarray]:
    """Coordinates suited to this burst, by parameter and by the kind of axis they assume."""
    burst, grid = posterior.burst, posterior.grid
    width, several = float(grid.burst_width), posterior.model.components > 1
    low, high = np.log(burst.freq_mhz[[0, -1]])
    near_burst = rng.normal(np.log(grid.pivot_freq), 0.15, count)
    in_band = np.where(rng.random(count) < 0.5, near_burst, rng.uniform(low, high, count))
    # A saturated front peaks well below the body, and its wing reaches far above.
    log_peak = in_band + (rng.random(count) < 0.6) * rng.normal(0.3, 0.7, count)
    # The very start and end of a pulse shine about ten times lower still.
    log_peak = np.where(rng.random(count) < 0.25, in_band + rng.normal(2.3, 0.4, count), log_peak)
    log_spread = rng.uniform(log(0.03), log(0.5), count)
    running = -0.5 * np.exp(-2 * log_spread)
    lead = rng.uniform(-1, 0.2, count) if several else rng.normal(0, 0.15, count)
    to_reference = 4 * np.log(grid.pivot_freq / SCATTERING_FREQ_MHZ)
    return {
        ("eps_out", "log"): rng.uniform(log(20), log(800), count),
        ("gamma_max", "log"): log_peak / 2,
        ("duration", "log"): rng.normal(log(width) + 0.5, 1.0, count),
        ("sigma_time", "log"): rng.normal(log(width) - 1.3, 0.7, count),
        ("scattering_time", "log"): rng.normal(log(width) + to_reference - 1.8, 1.3, count),
        ("center", "log"): in_band,
        ("sigma_freq", "log"): in_band + log_spread,
        ("spectral_index", "linear"): -2 * running * (in_band - np.log(grid.middle_freq)),
        ("spectral_running", "linear"): running,
        ("t0", "linear"): burst.peak_ms - burst.start_ms + width * lead,
        ("t0", "log"): np.log(width * rng.uniform(0.1, 2.0, count)),
    }


def draw_templates(posterior: Posterior, rng: np.random.Generator, count: int) -> np.ndarray:
    """Trial points, as (count, dimensions). Only the search uses them: they are not a prior."""
    numbers = posterior.prior_numbers
    points = numbers[rng.integers(len(numbers), size=count)]
    guesses: dict[str, dict[tuple[str, str], np.ndarray]] = {}
    for column, (name, prior) in enumerate(posterior.priors.free.items()):
        base = base_name(name)
        suffix = name.removeprefix(base)
        if suffix not in guesses:
            guesses[suffix] = _guesses(posterior, rng, count)
        if (base, axis_kind(prior)) in guesses[suffix]:
            points[:, column] = guesses[suffix][base, axis_kind(prior)]
        elif base in ("dm", "fluence", "modulation"):
            middle = np.median(numbers[:, column])
            points[:, column] = middle + 0.15 * (points[:, column] - middle)
        elif base == "mu" and posterior.priors.flux_tied and axis_kind(prior) == "log":
            points[:, column] = np.log(posterior.burst.noise.mean() * posterior.burst.sample_ms) / 2
    return points


def recentred(posterior: Posterior, templates: np.ndarray, best: np.ndarray) -> np.ndarray:
    """The templates at the DM and noise of the `best` point, and every other one at its time."""
    names, templates = np.array(posterior.names), templates.copy()
    learned = np.isin(names, ("dm", *posterior.noise.names))
    templates[:, learned] = best[learned]
    templates[::2, names == "t0"] = best[names == "t0"]
    return templates


def amplitude_direction(posterior: Posterior) -> np.ndarray:
    """The move that brightens the whole burst by a factor of e; zero if there is none."""
    slopes = {"mu": 0.5} if posterior.priors.flux_tied else {"fluence": 1.0}
    return np.array(
        [
            slopes.get(base_name(name), 0.0) * (axis_kind(prior) == "log")
            for name, prior in posterior.priors.free.items()
        ]
    )


def strata(posterior: Posterior, points: np.ndarray) -> np.ndarray:
    """The cell that each template falls in."""
    cells = np.zeros(len(points), int)
    for column, name in enumerate(posterior.names):
        if parts := _STRATA.get(name):
            ranks = points[:, column].argsort().argsort()
            cells = cells * parts + ranks * parts // len(points)
    return cells
