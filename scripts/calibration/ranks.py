"""Simulation-based calibration (Talts et al. 2018).

If bursts are drawn from the prior and the fit is right, the truth's rank among the posterior's
draws is uniform. Choosing bursts by what the data show, such as their measured S/N, keeps that so.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from frbinfer.api.result import Result
from frbinfer.inference.joint import lights_within_ceilings
from frbinfer.inference.priors import draw_priors, resolve_priors
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.models.batched import over_draws
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.gains import draw_gains
from frbinfer.models.grid import Grid
from frbinfer.models.light import bright_time
from frbinfer.models.noise import NoiseModel, Pixels, log_likelihood, make_pixels
from frbinfer.models.propagation import propagate, render
from frbinfer.models.simulate import blank_burst
from frbinfer.models.telescopes import Telescope

RANKED_DRAWS = 199
_DM = 500.0
_FITTED_ROWS = 64
_NULL_TRIALS = 20000


def _placed(model: BurstModel, values: Any, grid: Grid, bright_ms: Any) -> tuple[Any, ...]:
    """The t0 at which a burst is bright at that time, its pixels, and its prior's weight."""
    lights, log_weight = lights_within_ceilings(model, values, grid)
    t0 = bright_ms - bright_time(lights[0], grid)
    return t0, propagate(model, lights, values | {"t0": t0}, grid), jnp.exp(log_weight)


def draw_burst(
    telescope: Telescope, model: BurstModel, seed: int, priors: Mapping[str, Any] | None = None
) -> DynamicSpectrum:
    """A recording with a noise of 1, of a burst and channel gains drawn from the priors.

    The prior of t0 is nearly flat, so the burst is simply placed inside the recording. That of
    the modulation lacks the cap that a fit takes from the data, so a study tests the cap too.
    """
    rng, blank = np.random.default_rng(seed), blank_burst(telescope, _DM)
    resolved = resolve_priors(model, NoiseModel(), blank, priors or {})
    fine = model.finer()
    grid = fine.grid(blank, highest_mode=4)
    bright_ms = 0.35 * telescope.samples * telescope.sample_ms
    while True:  # the priors fall away for remote sources, as they do in a fit
        values = draw_priors(resolved, rng, 1)[1]
        values["t0"], (mean,), (weight,) = over_draws(
            _placed, fine, values, grid, bright_ms, batch=1
        )
        if weight == 1 or rng.random() < weight:
            break
    truth = {name: float(v[0]) + resolved.origins.get(name, 0.0) for name, v in values.items()}
    rows = min(_FITTED_ROWS, telescope.channels)
    gains = draw_gains(rng, (1, rows), truth["modulation"]).repeat(telescope.channels // rows)
    mean = gains[:, None] * mean[: telescope.channels, : telescope.samples]
    return DynamicSpectrum.from_array(
        rng.normal(mean).astype(np.float32),
        telescope.freq_mhz,
        telescope.sample_ms,
        dm=_DM,
        smearing=telescope.smearing,
        meta={"simulated": True, "model": model.name, "truth": truth},
    )


def _plain_log_likelihood(model: BurstModel, values: Any, grid: Grid, pixels: Pixels) -> Any:
    return log_likelihood(NoiseModel(), values, render(model, values, grid), pixels)


def score_fit(fitted: Result) -> dict[str, dict[str, Any]]:
    """Set a fit of a simulated burst against its truth.

    For each quantity: the truth's `rank` among RANKED_DRAWS draws, whether the central 68% and
    95% intervals hold it, and `shrinkage`, the 68% interval's width over the prior's (of the
    logarithm, for positive quantities). The log likelihood has no microstructure.
    """
    truth = {"modulation": 0.0, "sub_burst_slope": 0.0} | fitted.burst.meta["truth"]
    origins, ensemble = fitted.record.origins, fitted.ensemble
    inner = {n: np.array([truth[n] - origins.get(n, 0.0)]) for n in ensemble.draws}
    pixels = make_pixels(fitted.burst)
    truth["log_likelihood"] = over_draws(
        _plain_log_likelihood, ensemble.model, inner, ensemble.grid, pixels, batch=1
    )[0]
    truth |= ensemble.model.derived(truth)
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
