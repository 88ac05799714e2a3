"""Simulation-based calibration (Talts et al. 2018).

If bursts are drawn from the prior and the fit is right, the truth's rank among the posterior's
draws is uniform. Choosing bursts by what the data show, such as their measured S/N, keeps that so.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from frbinfer.forward.spec import BurstModel
from frbinfer.inference.derived import derived_values
from frbinfer.inference.fitted import Fitted

from frbinfer.inference.priors import draw_priors, resolve_priors
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.models.batched import over_draws
from frbinfer.models.grid import Grid
from frbinfer.models.noise import NoiseModel, Pixels, log_likelihood, make_pixels
from frbinfer.models.propagation import render
from frbinfer.models.simulate import blank_burst, simulate_burst
from frbinfer.models.telescopes import Telescope

RANKED_DRAWS = 199
_DM = 500.0
_FITTED_ROWS = 64
_NULL_TRIALS = 20000


def draw_burst(telescope: Telescope, model: BurstModel, seed: int) -> DynamicSpectrum:
    """A recording of a burst drawn from the default priors, channel gains included.

    The prior of t0 is nearly flat, so the burst is simply placed inside the recording.
    """
    rng = np.random.default_rng(seed)
    priors = resolve_priors(model, NoiseModel(), blank_burst(telescope, _DM), {})
    values = {n: float(v[0]) for n, v in draw_priors(priors, model, rng, 1)[1].items() if n != "t0"}
    error = values["dm"]
    mu = {"mu": values.pop("mu")} if "mu" in values else {}  # setting it would calibrate the flux
    rows = min(_FITTED_ROWS, telescope.channels)
    gains = np.repeat(rng.normal(1, values["modulation"], rows), telescope.channels // rows)
    spectrum = simulate_burst(
        telescope,
        model,
        values | {"dm": _DM + error},
        snr=None,
        seed=int(rng.integers(2**31)),
        dm_error=error,
        gains=gains,
    )
    spectrum.meta["truth"].update(mu)
    return spectrum


def _default_log_likelihood(model: BurstModel, values: Any, grid: Grid, pixels: Pixels) -> Any:
    return log_likelihood(NoiseModel(), values, render(model, values, grid), pixels)


def score_fit(fitted: Fitted) -> dict[str, dict[str, Any]]:
    """Set a fit of a simulated burst against its truth.

    For each quantity: the truth's `rank` among RANKED_DRAWS draws, whether the central 68% and
    95% intervals hold it, and `shrinkage`, the 68% interval's width over the prior's (of the
    logarithm, for positive quantities). The log likelihood is that of the default noise model.
    """
    truth = dict(fitted.burst.meta["truth"])
    truth.setdefault("modulation", 0.0)
    origins = fitted.record["origins"]
    inner = {n: np.array([truth[n] - origins.get(n, 0.0)]) for n in fitted.values(1)}
    pixels = make_pixels(fitted.burst)
    truth["log_likelihood"] = over_draws(
        _default_log_likelihood, fitted.model, inner, fitted.grid, pixels, batch=1
    )[0]
    truth |= derived_values(fitted.model, truth)
    draws = {str(n): v.to_numpy().ravel() for n, v in fitted.idata["posterior"].data_vars.items()}
    draws["log_likelihood"] = (
        fitted.idata["sample_stats"]["total_log_likelihood"].to_numpy().ravel()
    )
    scores = {}
    for name, drawn in draws.items():
        thinned = drawn[np.linspace(0, len(drawn) - 1, RANKED_DRAWS).astype(int)]
        low, low68, median, high68, high = np.quantile(drawn, [0.025, 0.16, 0.5, 0.84, 0.975])
        scores[name] = {
            "truth": float(truth[name]),
            "median": float(median),
            "rank": int(np.sum(thinned < truth[name])),
            "inside_68": bool(low68 <= truth[name] <= high68),
            "inside_95": bool(low <= truth[name] <= high),
        }
        if name in fitted.idata["prior"]:
            prior = fitted.idata["prior"][name].to_numpy()
            scale = np.log if name not in origins and prior.min() > 0 else np.asarray
            widths = np.diff(scale(np.array([[low68, high68], np.quantile(prior, [0.16, 0.84])])))
            scores[name]["shrinkage"] = float(widths[0, 0] / widths[1, 0])
    return scores


def _anderson_darling(ranks: np.ndarray) -> np.ndarray:
    shares = (np.sort(ranks, axis=-1) + 0.5) / (RANKED_DRAWS + 1)
    weights = 2 * np.arange(ranks.shape[-1]) + 1
    terms = weights * (np.log(shares) + np.log1p(-shares[..., ::-1]))
    return -ranks.shape[-1] - terms.mean(axis=-1)


def uniformity(ranks: Mapping[str, Sequence[int]]) -> tuple[float, dict[str, float]]:
    """One family-wise p-value (Bonferroni) that all ranks are uniform, and each quantity's own.

    The statistic is Anderson and Darling's, which is sensitive in the tails, where an
    overconfident posterior shows. Its null distribution is simulated for these discrete ranks.
    """
    table = np.array(list(ranks.values()))
    uniform = np.random.default_rng(0).integers(0, RANKED_DRAWS + 1, (_NULL_TRIALS, table.shape[1]))
    exceeding = (_anderson_darling(uniform) >= _anderson_darling(table)[:, None]).sum(axis=1)
    each = (exceeding + 1) / (_NULL_TRIALS + 1)
    return float(min(1.0, each.min() * len(each))), dict(zip(ranks, each.tolist(), strict=True))
