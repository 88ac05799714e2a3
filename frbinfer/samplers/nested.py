"""Importance nested sampling by nautilus, which searches the whole prior for itself."""

import numpy as np
from scipy import stats

from frbinfer.errors import InputError
from frbinfer.notices import Keyword
from frbinfer.samplers.base import Density, Draws, Evidence, Request
from frbinfer.samplers.diagnostics import Diagnostics
from frbinfer.samplers.modes import Mode

_LIVE_POINTS = 1000
_NETWORKS = 2  # for each bound; training them costs far more than the likelihoods that they save
_CALLS_PER_DRAW = 500  # the most likelihoods, for each of `max_draws`
_FLOOR = -1e30


def require_nautilus() -> None:
    try:
        import nautilus  # noqa: F401
    except ImportError as error:
        raise InputError(
            Keyword("sampler", "nautilus"),
            " needs the package nautilus-sampler. Install frbinfer with its "
            "extra: pip install '.[nautilus]'.",
        ) from error


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """The unit cube maps to logistic distributions that cover the prior and the modes.

    Their density is divided out of the likelihood, so the evidence is that of `density`.
    """
    require_nautilus()
    from nautilus import Sampler

    points = density.prior_points
    ends = np.vstack([np.quantile(points, [0.05, 0.95], axis=0), *(m.point for m in modes)])
    cover = stats.logistic((ends.max(axis=0) + ends.min(axis=0)) / 2, np.ptp(ends, axis=0) / 5)

    def log_likelihood(batch: np.ndarray) -> np.ndarray:
        request.progress(f"Sampling, {sampler.n_like} likelihoods")
        found = request.workers.by_rows(density.table, batch)[:, 0]
        return np.maximum(
            np.nan_to_num(found - cover.logpdf(batch).sum(axis=1), nan=_FLOOR), _FLOOR
        )

    draws = min(request.draws or 1000, request.max_draws)
    sampler = Sampler(
        lambda cube: cover.ppf(np.clip(cube, 1e-12, 1 - 1e-12)),
        log_likelihood,
        n_dim=points.shape[1],
        n_live=_LIVE_POINTS,
        n_networks=_NETWORKS,
        n_batch=256,
        vectorized=True,
        seed=int(request.rng.integers(2**31)),
    )
    finished = sampler.run(
        n_eff=request.chains * draws,
        n_like_max=_CALLS_PER_DRAW * request.max_draws,
        discard_exploration=True,
    )
    found, log_weights, _ = sampler.posterior()
    if not len(found):
        raise InputError(
            "nautilus found no draws in the time allowed. Raise ", Keyword("max_draws"), "."
        )
    weights = np.exp(log_weights - log_weights.max())
    chosen = request.rng.choice(len(found), request.chains * draws, p=weights / weights.sum())
    table = request.workers.by_rows(density.table, found[chosen])
    table = table.reshape(request.chains, draws, -1)
    # Resampled points have no order in which R-hat could see a fault. The weights tell their worth.
    size = float(1 / (1 / sampler.n_eff + 1 / len(chosen)))
    sizes = dict.fromkeys(density.quantities(table), size)
    unfinished = () if finished else (f"nautilus stopped after {sampler.n_like} likelihoods",)
    return Draws(
        table,
        Diagnostics({}, sizes, sizes, 0.0, unfinished),
        Evidence(float(sampler.log_z), float(sampler.n_eff**-0.5)),
        details={"likelihoods": int(sampler.n_like)},
    )
