"""One fit from start to finish: search, sample, and gather the outcome."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.forward.grid import SCATTERING_FREQ_MHZ, middle_frequency
from frbinfer.inference import summary
from frbinfer.inference.derived import derived_values
from frbinfer.inference.evidence import bridge_evidence, label_modes
from frbinfer.inference.fitted import FORMAT_VERSION, Fitted, mean_pixels
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import prior_records
from frbinfer.inference.priors import draw_priors
from frbinfer.inference.ridges import ridge_points
from frbinfer.inference.sampling import Progress, Sampled, efficiency, sample_posterior
from frbinfer.inference.search import Mode, find_modes, laplace_mixture
from frbinfer.inference.workers import start_workers
from frbinfer.io.native import to_json
from frbinfer.prepare.storage import to_dataset
from frbinfer.version import __version__

_LAPLACE_DRAWS = 512
_PRIOR_DRAWS = 2000
_LIBRARIES = ("jax", "numpyro", "numpy", "scipy", "arviz-stats", "astropy")


@dataclass(frozen=True)
class Sampling:
    """How to draw from the posterior. Draws are counted in each chain."""

    seed: int = 0
    chains: int = 4
    draws: int | None = None
    max_draws: int = 2000
    quick: bool = False

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 4), ("draws", 8), ("max_draws", 8)):
            value = getattr(self, name)
            if name == "draws" and value is None:
                continue
            if not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} = {value} is impossible. Give a whole number ≥ {least}.")


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"frbinfer": __version__, "python": python_version(), **libraries}


def _reported(posterior: Posterior, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Parameters and derived quantities as users see them, fixed ones at full precision."""
    priors = posterior.priors
    shape = np.shape(values[posterior.names[0]])
    exact = dict(values) | {name: np.full(shape, value) for name, value in priors.fixed.items()}
    names = [n for n in (*posterior.model.names, *posterior.noise.names) if n in exact]
    totals = {name: exact[name] + priors.origins.get(name, 0.0) for name in names}
    return totals | derived_values(posterior.model, exact)


def _dataset(arrays: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> xr.Dataset:
    variables = {name: (("chain", "draw"), array.reshape(shape)) for name, array in arrays.items()}
    return xr.Dataset(variables, coords={"chain": range(shape[0]), "draw": range(shape[1])})


def _sampled_findings(
    posterior: Posterior, sampled: Sampled, quantities: dict[str, np.ndarray]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    run, guide = sampled.run, sampled.guide
    evidence = bridge_evidence(run.drawn_ratios, run.log_ratios)
    labels = label_modes(guide.metric, run.points)
    failures = sampled.diagnostics.failures
    advice = "Do not quote these numbers; allow more draws with --max-draws, or fix a parameter."
    findings = {
        "converged": not failures,
        "warnings": [f"Not converged: {'; '.join(failures)}. {advice}"] if failures else [],
        "log_evidence": evidence.value - posterior.log_prior_mass,
        "log_evidence_error": evidence.error,
        "modes": summary.mode_rows(labels, quantities),
        "sampler": {
            "chains": run.points.shape[0],
            "draws": run.points.shape[1],
            "warmup_draws": sampled.warmup_draws,
            "divergent_share": sampled.diagnostics.divergent_share,
            "jump_efficiency": efficiency(run.log_ratios),
        },
    }
    statistics = {
        "diverging": run.diverged,
        "acceptance_rate": run.acceptance,
        "n_steps": run.steps,
        "mode": labels,
    }
    return findings, statistics


def _laplace_findings(posterior: Posterior, modes: list[Mode]) -> dict[str, Any]:
    warnings = ["Approximate: normal errors round the best mode. Run a full fit before quoting it."]
    if laplace_mixture(modes).weights[0] < 0.95:
        warnings.append("Another mode fits about as well, and these errors leave it out.")
    return {
        "converged": False,
        "warnings": warnings,
        "log_evidence": np.logaddexp.reduce([m.log_mass for m in modes]) - posterior.log_prior_mass,
        "log_evidence_error": None,
        "modes": [],
        "sampler": None,
    }


def run_fit(
    posterior: Posterior,
    sampling: Sampling,
    *,
    threads: int | None = None,
    progress: Progress = lambda _: None,
) -> Fitted:
    """Fit a burst. The same seed gives the same result, with any number of threads."""
    started = time.perf_counter()
    rng = np.random.default_rng(sampling.seed)

    def varying(table: np.ndarray) -> dict[str, np.ndarray]:
        found = _reported(posterior, posterior.read(table.reshape(-1, table.shape[-1])).values)
        return {n: v.reshape(table.shape[:-1]) for n, v in found.items() if n not in constant}

    _, prior_values = draw_priors(posterior.priors, posterior.model, rng, _PRIOR_DRAWS)
    prior = _reported(posterior, prior_values)
    constant = {name for name, draws in prior.items() if np.ptp(draws) == 0}
    sampled, stimulated = None, posterior.model.is_stimulated
    with start_workers(threads) as workers:
        progress("Compiling the model")
        posterior.compile(workers)
        progress("Searching for modes")
        modes = find_modes(posterior, rng, workers, quick=sampling.quick)
        if sampling.quick:
            best = modes[0]
            points = rng.multivariate_normal(
                best.point, best.covariance, _LAPLACE_DRAWS, method="cholesky"
            )
            points[0] = best.point
            table = workers.by_rows(posterior.table, points)[None]
        else:
            sampled = sample_posterior(
                posterior,
                modes,
                varying,
                rng,
                workers,
                chains=sampling.chains,
                draws=sampling.draws,
                max_draws=sampling.max_draws,
                progress=progress,
                ridges=ridge_points(posterior, modes, workers) if stimulated else [],
            )
            table = sampled.run.table

    progress("Summarising")
    shape, found = table.shape[:2], posterior.read(table.reshape(-1, table.shape[-1]))
    quantities = {n: v.reshape(shape) for n, v in _reported(posterior, found.values).items()}
    findings, statistics = (
        _sampled_findings(posterior, sampled, quantities)
        if sampled
        else (_laplace_findings(posterior, modes), {})
    )
    statistics |= {"lp": found.log_density, "total_log_likelihood": found.log_likelihood}

    burst, model = posterior.burst, posterior.model
    likeliest = [np.nanargmax(found.log_likelihood)]
    best_values = {name: draws[likeliest] for name, draws in found.values.items()}
    mean = mean_pixels(model, best_values, burst, posterior.grid)[0]
    chi2 = float(np.sum(((burst.data - mean) / burst.noise[:, None])[burst.usable] ** 2))
    dof = int(burst.usable.sum()) - len(set(posterior.names) - set(posterior.noise.names))
    regime, regime_warnings = summary.regime_findings(posterior, found.values)
    findings["warnings"] += [
        *burst.warnings,
        *regime_warnings,
        *summary.fit_warnings(posterior, found, mean, chi2, dof),
    ]
    origins = posterior.priors.origins
    record = {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "engine": model.engine if model.is_stimulated else None,
        "approximate": sampling.quick,
        **findings,
        "chi2": chi2,
        "dof": dof,
        **regime,
        "parameters": summary.parameter_rows(
            posterior, quantities, found.numbers, sampled.diagnostics if sampled else None
        ),
        "reference": {
            "t0_freq_mhz": burst.ref_freq_mhz,
            "scattering_freq_mhz": SCATTERING_FREQ_MHZ,
            "spectral_pivot_mhz": middle_frequency(burst),
            "dm_constant": burst.dm_constant,
        },
        "priors": prior_records(posterior.priors),
        "fixed": {n: v + origins.get(n, 0.0) for n, v in posterior.priors.fixed.items()},
        "origins": origins,
        "flux_tied": posterior.priors.flux_tied,
        "settings": {"model": asdict(model), "noise": asdict(posterior.noise), **asdict(sampling)},
        "versions": _versions(),
        "seconds": time.perf_counter() - started,
    }
    if posterior.priors.flux_tied:
        prior |= posterior.prior_fluences(prior_values)
    prior = {name: draws for name, draws in prior.items() if name not in constant}
    groups = {
        "/": xr.Dataset(attrs={"format_version": FORMAT_VERSION, "record": to_json(record)}),
        "posterior": _dataset({n: v for n, v in quantities.items() if n not in constant}, shape),
        "sample_stats": _dataset(statistics, shape),
        "prior": _dataset(prior, (1, len(prior_values[posterior.names[0]]))),
        "observed_data": xr.Dataset({"intensity": (("channel", "sample"), burst.data)}),
        "burst": to_dataset(burst),
    }
    return Fitted(xr.DataTree.from_dict(groups))
