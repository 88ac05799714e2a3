"""One joint fit from start to finish."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.native import to_json
from frbinfer.repeaters.combinations import LogNormal, SourcePrior
from frbinfer.repeaters.inputs import Single, make_terms, resolve_spreads
from frbinfer.repeaters.quantities import (
    BURST_UNITS,
    SHARED_UNITS,
    burst_quantities,
    shared_quantities,
)
from frbinfer.repeaters.reweighting import Reweighted, reweight
from frbinfer.repeaters.sampler import CHAINS, Terms, run_chains, unpack
from frbinfer.results import labels
from frbinfer.samplers.diagnostics import Diagnostics, diagnose
from frbinfer.version import __version__

FORMAT_VERSION = 1
MAX_REWEIGHTING_ERROR = 0.2  # posterior standard deviations; it widens the total error by 2%
MIN_EFFECTIVE_DRAWS = 10
_FIRST_DRAWS = 600
_ATTEMPTS = 3
_PRIOR_DRAWS = 4000
SCALE_NOTE = (
    "The common scale of R comes from the priors, for any number of bursts: multiplying R, Γmax² "
    "and μ by a factor and dividing ν0 by it changes nothing that is observed."
)


class _Draws(NamedTuple):
    """One run, with its chains laid end to end."""

    shared: dict[str, np.ndarray]
    own: dict[str, np.ndarray]  # (count, bursts)
    reweighted: Reweighted
    diverged: np.ndarray
    diagnostics: Diagnostics


def _key(name: str, burst: Single) -> str:
    return f"{name} in {burst.name}"


def _sample(
    singles: Sequence[Single],
    prior: SourcePrior,
    terms: Terms,
    centre: np.ndarray,
    rng: np.random.Generator,
    run: tuple[np.ndarray, np.ndarray],
) -> _Draws:
    positions = run[0].reshape(-1, run[0].shape[-1])
    means, scatters = unpack(positions, terms)
    frame = prior.draw_frame(means + centre, rng)
    reweighted = reweight(terms, positions, rng)
    shared = shared_quantities(means + centre, scatters, frame, bool(terms.used[3].any()))
    own = burst_quantities(reweighted.points + centre, frame)
    judged = shared | {_key(k, s): v[:, n] for k, v in own.items() for n, s in enumerate(singles)}
    varying = {name: v.reshape(CHAINS, -1) for name, v in judged.items() if np.ptp(v) > 0}
    return _Draws(shared, own, reweighted, run[1], diagnose(varying, run[1]))


def _prior_draws(
    prior: SourcePrior, terms: Terms, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The source's quantities and the bursts' own, before any burst is seen."""
    means, frame = prior.draw(rng, _PRIOR_DRAWS)
    scatters = unpack(np.hstack([means, rng.standard_normal((_PRIOR_DRAWS, 3))]), terms)[1]
    offsets = rng.standard_normal((_PRIOR_DRAWS, terms.points.shape[1], 4)) * scatters[:, None]
    own = burst_quantities(means[:, None] + offsets, frame)
    return shared_quantities(means, scatters, frame, flux_tied=True), own


def _row(
    draws: np.ndarray,
    prior: np.ndarray,
    unit: str,
    key: str,
    diagnostics: Diagnostics,
    scores: np.ndarray,
) -> dict[str, Any]:
    low, low68, median, high68, high = np.quantile(draws, [0.025, 0.16, 0.5, 0.84, 0.975])
    fixed = key not in diagnostics.r_hat
    share, label = 1.0, labels.FIXED
    if not fixed:
        share = labels.prior_share(draws, scores)
        # No data measure R, even where it is the other priors that narrow it.
        label = (
            labels.BY_PRIORS
            if key == "r_out"
            else labels.label_of(draws, prior, share, (True, True))
        )
    return {
        **{"median": median, "low": low, "high": high, "low_68": low68, "high_68": high68},
        "unit": unit,
        "r_hat": diagnostics.r_hat.get(key),
        "ess": diagnostics.ess_bulk.get(key),
        "ess_tail": diagnostics.ess_tail.get(key),
        **labels.label_entries(label, draws),
        "prior_share": share,
        "fixed": fixed,
    }


def _tables(
    singles: Sequence[Single],
    priors: Mapping[str, LogNormal],
    found: _Draws,
    before: tuple[Any, Any],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The rows of the shared quantities, and those of each burst."""
    scores = np.column_stack([np.log(found.shared[n]) / s for n, (_, s) in priors.items() if s])
    shared = {}
    for name, draws in found.shared.items():
        shared[name] = row = _row(
            draws, before[0][name], SHARED_UNITS[name], name, found.diagnostics, scores
        )
        row["reweighting_error"] = None if row["fixed"] else found.reweighted.error(np.log(draws))
    bursts = {
        single.name: {
            "effective_draws": float(np.median(found.reweighted.effective[:, n])),
            "flux_tied": single.flux_tied,
            "warnings": single.warnings,
            "parameters": {
                name: _row(
                    v[:, n],
                    before[1][name][:, n],
                    BURST_UNITS[name],
                    _key(name, single),
                    found.diagnostics,
                    scores,
                )
                for name, v in found.own.items()
            },
        }
        for n, single in enumerate(singles)
    }
    return labels.measured_first(shared), bursts


def _reweighting_failures(shared: dict[str, Any], bursts: dict[str, Any]) -> list[str]:
    """The rules that the single fits' draws break, each with its cure."""
    failures = []
    errors = {name: row["reweighting_error"] or 0.0 for name, row in shared.items()}
    worst = max(errors, key=errors.__getitem__)
    if errors[worst] > MAX_REWEIGHTING_ERROR:
        factor = math.ceil(1.2 * (errors[worst] / MAX_REWEIGHTING_ERROR) ** 2)
        failures.append(
            f"the single fits' draws leave an error of {errors[worst]:.2f} standard deviations in "
            f"{worst} (limit {MAX_REWEIGHTING_ERROR}), so fit them with {factor} times the --draws"
        )
    counts = {name: burst["effective_draws"] for name, burst in bursts.items()}
    fewest = min(counts, key=counts.__getitem__)
    # The sum is the variance of the log likelihood.
    if counts[fewest] < MIN_EFFECTIVE_DRAWS or sum(1 / count for count in counts.values()) > 1:
        failures.append(
            f"only {counts[fewest]:.0f} draws of {fewest} agree with the other bursts, so fit it "
            "with more --draws, and check its calibration and that it is from this source"
        )
    return failures


def _warnings(singles: Sequence[Single], failures: list[str]) -> list[str]:
    warnings = [f"Not converged: {'; '.join(failures)}. Do not quote these numbers."] * bool(
        failures
    )
    if untied := [single.name for single in singles if not single.flux_tied]:
        which = "No burst" if len(untied) == len(singles) else f"None of {', '.join(untied)}"
        warnings.append(
            f"{which} was fitted in Jy with a redshift or distance, so their fluences say "
            "nothing of μ."
        )
    if warned := [single.name for single in singles if single.warnings]:
        warnings.append(f"The single fits of {', '.join(warned)} have warnings, which hold here.")
    return warnings


def fit_jointly(
    singles: Sequence[Single],
    prior: SourcePrior,
    given: Mapping[str, Any],
    *,
    seed: int = 0,
    max_draws: int = 4000,
    progress: Callable[[str], None] = lambda _: None,
) -> xr.DataTree:
    """The joint posterior. `given` sets the scatters' priors and the flux error."""
    if seed < 0 or max_draws < 8:
        raise InputError("Give a seed of 0 or more, and max_draws of 8 or more.")
    started, rng = time.perf_counter(), np.random.default_rng(seed)
    spreads = resolve_spreads(given)
    terms, centre = make_terms(singles, prior, spreads)
    draws, acceptance = min(_FIRST_DRAWS, max_draws), 0.85
    for _ in range(_ATTEMPTS):
        progress(f"Sampling, {draws} draws in each chain")
        run = run_chains(terms, rng, acceptance, draws, max_draws)
        found = _sample(singles, prior, terms, centre, rng, run)
        diverging = found.diagnostics.diverging
        if found.diagnostics.converged or (draws == max_draws and not diverging):
            break
        acceptance = 1 - (1 - acceptance) / (3 if diverging else 1)
        draws = min(int(draws * np.clip(1.5 * found.diagnostics.shortfall, 1, 4)), max_draws)

    priors = {**prior.priors, **spreads}
    shared, bursts = _tables(singles, priors, found, _prior_draws(prior, terms, rng))
    failures = [f"the single fit of {s.name} did not converge" for s in singles if not s.converged]
    failures += [*found.diagnostics.failures, *_reweighting_failures(shared, bursts)]
    shape = found.diverged.shape
    record = {
        "format_version": FORMAT_VERSION,
        "converged": not failures,
        "warnings": _warnings(singles, failures),
        "note": SCALE_NOTE,
        "parameters": shared,
        "bursts": bursts,
        "priors": {n: {"median": math.exp(loc), "scale": s} for n, (loc, s) in priors.items()},
        "sampler": {
            "chains": shape[0],
            "draws": shape[1],
            "divergent_share": found.diverged.mean(),
        },
        "settings": {"seed": seed, "max_draws": max_draws},
        "versions": {"frbinfer": __version__, "jax": version("jax"), "numpyro": version("numpyro")},
        "seconds": time.perf_counter() - started,
    }
    dims, coords = ("chain", "draw"), {"chain": range(shape[0]), "draw": range(shape[1])}
    variables = {n: (dims, v.reshape(shape)) for n, v in found.shared.items() if np.ptp(v) > 0}
    own = {f"burst_{n}": ((*dims, "burst"), v.reshape(*shape, -1)) for n, v in found.own.items()}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"format_version": FORMAT_VERSION, "joint": to_json(record)}),
            "posterior": xr.Dataset({**variables, **own}, {**coords, "burst": list(bursts)}),
            "sample_stats": xr.Dataset({"diverging": (dims, found.diverged)}, coords),
        }
    )
