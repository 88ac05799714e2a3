"""The measurements of frbinfer that no command gives."""

import json
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import frbinfer as fi
from frbinfer.repeaters.combinations import SourcePrior
from frbinfer.repeaters.inputs import Single
from frbinfer.repeaters.joint import fit_jointly
from speed.common import B58, B58_DM, LONG_DRAWS, median_seconds, serve
from speed.page import redrawing

# The peers' model: white noise, and no drift.
_PLAIN: dict[str, Any] = {"gains": "none", "self_noise": False, "microstructure": False}
_PLAIN |= {"priors": {"sub_burst_slope": 0}, "progress": False}
_PRIORS = {"eps_out": (0.05, 0.8), "gamma_max": (350, 0.5), "nu0": (10, 0.6), "mu": (1e33, 1.15)}
_PRIORS |= {"r_out": (1e10, 0.6), "redshift": (0.3, 0.0)}
_SEEN = np.array([[1, 0, 1, 0], [0, 2, 1, 0], [0, 0, -1, 1], [0, 1, 0, 0]])
_ERRORS, _SCATTERS = np.array([0.2, 0.1, 0.1, 0.5]), np.array([0.4, 0.2, 0.2, 0.1])


def gaussian(folder: Path, seed: int) -> dict[str, Any]:
    """Whole and quick fits of B58 with compiled code at hand. It saves the pixels for the peers."""
    burst, seeds = fi.prepare_burst(fi.read(B58, dm=B58_DM)), count(seed)
    same = ("data", "usable", "noise", "freq_mhz", "sample_ms", "width_ms", "dm")
    arrays = {key: getattr(burst, key) for key in same}
    np.savez(folder / "b58.npz", peak_ms=burst.peak_ms - burst.start_ms, **arrays)

    def fit(**options: Any) -> tuple[Any, float]:
        started = time.perf_counter()
        result = fi.fit(burst, "gaussian", seed=next(seeds), **_PLAIN, **options)
        return result, time.perf_counter() - started

    results, seconds = zip(*[fit() for _ in range(6)][1:], strict=True)
    long, long_seconds = fit(draws=LONG_DRAWS, max_draws=LONG_DRAWS)
    return {
        "rate": sum(result.summary()["ess"].min() for result in results) / sum(seconds),
        "long_rate": long.summary()["ess"].min() / long_seconds,
        "unconverged": sum(not result.converged for result in results),
        "quick_seconds": median_seconds(partial(fit, quick=True), 7),
        "centre_mhz": results[0].summary().loc["center", "median"],
    }


def _singles(prior: SourcePrior, bursts: int, rng: np.random.Generator) -> list[Single]:
    """Normal posteriors, which measure three of the four combinations well and one roughly."""
    truths = prior.means[0] + _SCATTERS * rng.standard_normal((bursts, 4))
    measured = truths @ _SEEN.T + _ERRORS * rng.standard_normal((bursts, 4))
    precision = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(precision + _SEEN.T / _ERRORS**2 @ _SEEN)
    means = (precision @ prior.means[0] + measured / _ERRORS**2 @ _SEEN) @ covariance
    draws = (rng.multivariate_normal(mean, covariance, 2048) for mean in means)
    return [Single(f"b{n}", points, True, True) for n, points in enumerate(draws)]


def joint(bursts: int, _: Path, seed: int) -> dict[str, Any]:
    """The joint step of a source, on synthetic single fits."""
    prior = SourcePrior({name: (np.log(median), s) for name, (median, s) in _PRIORS.items()})
    fits, started = _singles(prior, bursts, np.random.default_rng(seed)), time.perf_counter()
    record = fit_jointly(fits, prior, {}, seed=seed).attrs["joint"]
    return {
        "seconds": time.perf_counter() - started,
        "unconverged": int(not json.loads(record)["converged"]),
    }


if __name__ == "__main__":
    fi.use_compilation_cache()
    joints: dict[str, Callable[..., Any]] = {f"joint-{n}": partial(joint, n) for n in (100, 1000)}
    serve({"gaussian": gaussian, "redraw": redrawing, **joints})
