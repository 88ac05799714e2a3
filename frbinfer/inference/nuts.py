"""NumPyro's No-U-Turn sampler, on the same model that `numpyro_model` gives to users."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro.distributions import biject_to
from numpyro.infer import MCMC, NUTS, init_to_value

from frbinfer.devices import outer_jit
from frbinfer.inference.numpyro_model import as_numpyro_model, sampled_sites
from frbinfer.inference.posterior import Posterior
from frbinfer.notices import Keyword, Notice
from frbinfer.samplers.base import Draws, Request
from frbinfer.samplers.diagnostics import diagnose
from frbinfer.samplers.modes import Mode, log_total_mass

_WARMUP, _LEAST_DRAWS = 300, 1000
_WORTH_A_CHAIN = 0.02  # of the modes' mass, by Laplace's approximation
_STATISTICS = {"diverging": "diverging", "acceptance_rate": "accept_prob", "n_steps": "num_steps"}
_TRACING = threading.Lock()  # all threads share NumPyro's one stack of handlers
_SEVERAL_MODES = Notice(
    "modes-not-weighed",
    "doubt",
    "The search found several modes, which NUTS cannot weigh.",
    ("Use ", Keyword("sampler", "jump"), "."),
)


def _runner(posterior: Posterior, draws: int, acceptance: float) -> Callable[..., Any]:
    """A compiled function from a key, the sites' first values and a metric to one chain."""
    model, sites = as_numpyro_model(posterior), tuple(sampled_sites(posterior).values())

    def run(key: Any, start: dict[str, Any], metric: Any) -> tuple[Any, Any]:
        # NumPyro's own adaptation pulls a metric towards 1, which swamps a narrow posterior.
        kernel = NUTS(
            model,
            init_strategy=init_to_value(values=start),
            dense_mass=[sites],
            inverse_mass_matrix={sites: metric},
            adapt_mass_matrix=False,
            target_accept_prob=acceptance,
            max_tree_depth=8,
        )
        mcmc = MCMC(kernel, num_warmup=_WARMUP, num_samples=draws, progress_bar=False)
        with _TRACING:
            mcmc.run(key, extra_fields=(*_STATISTICS.values(), "~z.model_pixels"))
        found = mcmc.get_samples()
        return {site: found[site] for site in sites}, mcmc.get_extra_fields()

    return outer_jit(run, hot=True)


def _chain(posterior: Posterior, run: Callable[..., Any], job: tuple[Any, Any]) -> Any:
    """A chain's table and statistics, from a key and a table that gives its start and metric."""
    (key, guide), free, sites = job, posterior.priors.free, sampled_sites(posterior)
    values = posterior.read(guide).values
    with np.errstate(all="ignore"):
        drawn = np.array([prior.draw(values[name], values) for name, prior in free.items()])
    supports = [biject_to(prior.distribution.support) for prior in free.values()]
    unbounded = np.array([each.inv(row) for each, row in zip(supports, drawn, strict=True)])
    sound = np.isfinite(unbounded).all(axis=0) & np.isfinite(guide[:, 0])
    likeliest = np.where(sound, guide[:, 0], -np.inf).argmax()
    start = dict(zip(sites.values(), drawn[:, likeliest], strict=True))
    found, fields = jax.device_get(run(key, start, np.atleast_2d(np.cov(unbounded[:, sound]))))
    values = dict(posterior.priors.fixed)
    for name, prior in free.items():
        values[name] = prior.value(found[sites[name]].astype(float), values)
    table = posterior.table_of_numbers(posterior.numbers_of(values))
    return table, {name: fields[field] for name, field in _STATISTICS.items()}


def sample(posterior: Any, modes: list[Mode], request: Request) -> Draws:
    """Chains start in different modes and cannot cross between them, which R-hat then shows.

    Their metric is their mode's, and in a second attempt that of their own first draws.
    """
    total, rng = log_total_mass(modes), request.rng
    heavy = [mode for mode in modes if mode.log_mass - total > np.log(_WORTH_A_CHAIN)]
    homes = [heavy[n % len(heavy)] for n in range(request.chains)]
    near = (rng.multivariate_normal(mode.point, mode.covariance, 512) for mode in homes)
    tables = np.array([posterior.table(points) for points in near])
    first = min(request.draws or _LEAST_DRAWS, request.max_draws)
    for draws, acceptance in ((first, 0.85), (request.max_draws, 0.97)):
        request.progress(f"Sampling, {draws} draws in each chain")
        chain = partial(_chain, posterior, _runner(posterior, draws, acceptance))
        keys = rng.integers(2**32, size=(request.chains, 2), dtype=np.uint32)
        chains = request.workers.map(chain, zip(keys, tables, strict=True))
        tables, statistics = jax.tree.map(lambda *each: np.stack(each), *chains)
        diagnostics = diagnose(posterior.quantities(tables), statistics["diverging"])
        if diagnostics.converged:
            break
    notices = (_SEVERAL_MODES,) * (len(heavy) > 1)
    return Draws(tables, diagnostics, None, statistics, {"warmup_draws": _WARMUP}, notices=notices)
