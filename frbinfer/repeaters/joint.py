"""One joint fit from start to finish."""

import math
import time
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from frbinfer.inference.population import sample_population
from frbinfer.io.native import to_json
from frbinfer.models.parameter import base_name
from frbinfer.notices import messages
from frbinfer.repeaters.combinations import OWN, SourcePrior
from frbinfer.repeaters.doubts import joint_notices, unmet_rules
from frbinfer.repeaters.inputs import Single, resolve_spreads
from frbinfer.repeaters.model import Inputs, make_inputs, source_model
from frbinfer.repeaters.quantities import (
    BURST_UNITS,
    NEED_FLUX,
    SHARED_UNITS,
    burst_quantities,
    geometric_middle,
    shared_quantities,
)
from frbinfer.repeaters.reweighting import errors_of, reweighted
from frbinfer.results import labels
from frbinfer.samplers.base import Progress, Request
from frbinfer.samplers.diagnostics import diagnose
from frbinfer.samplers.workers import start_workers
from frbinfer.version import FORMAT_VERSION, __version__

Arrays = dict[str, np.ndarray]
_PRIOR_DRAWS = 4000
SCALE_NOTE = (
    "The common scale of R comes from the priors, for any number of bursts: multiplying R, Γmax² "
    "and μ by a factor and dividing ν0 by it changes nothing that is observed."
)


def _prior_draws(
    prior: SourcePrior, inputs: Inputs, count: int, rng: np.random.Generator
) -> tuple[Arrays, Arrays]:
    """The source's quantities and those of one of `count` bursts, before any is seen."""
    means, frame = prior.draw(rng, _PRIOR_DRAWS)
    scatters, axes = (
        rng.lognormal(inputs.scatter_priors[0], inputs.scatter_priors[1], means.shape),
        inputs.columns.argmax(axis=1),
    )
    own = rng.normal(means[:, axes], scatters[:, axes])
    others = rng.normal((count - 1) * means, np.sqrt(count - 1) * scatters)
    middle = (own[:, :OWN] + others[:, :OWN]) / count
    return shared_quantities(means, scatters, frame, prior), burst_quantities(
        own, middle, frame, prior
    )


def _rows(
    drawn: Arrays, before: Arrays, units: Mapping[str, str], scores: np.ndarray, chains: int
) -> dict[str, dict[str, Any]]:
    """A row like a single fit's for each quantity, from its draws and those of its prior."""
    varying = {name: x.reshape(chains, -1) for name, x in drawn.items() if np.ptp(x) > 0}
    diagnostics, rows = diagnose(varying, np.zeros(1)), {}
    for name, draws in drawn.items():
        share, label = 1.0, labels.FIXED
        if name in varying:
            share = labels.prior_share(draws, scores)
            label = labels.label_of(draws, before[name], share, (True, True))
            # No data measure R, even where it is the other priors that narrow it.
            label = labels.BY_PRIORS if name == "r_out" else label
        points = np.quantile(draws, [0.5, 0.025, 0.975, 0.16, 0.84])
        rows[name] = {
            **dict(zip(("median", "low", "high", "low_68", "high_68"), points, strict=True)),
            "unit": units[base_name(name)],
            "r_hat": diagnostics.r_hat.get(name),
            "ess": diagnostics.ess_bulk.get(name),
            "ess_tail": diagnostics.ess_tail.get(name),
            **labels.label_entries(label, draws),
            "prior_share": share,
            "fixed": name not in varying,
        }
    return rows


def _tree(
    record: dict[str, Any], shared: Arrays, own: list[Arrays], diverged: np.ndarray
) -> xr.DataTree:
    shape, dims = diverged.shape, ("chain", "draw")
    coords = {"chain": range(shape[0]), "draw": range(shape[1])}
    variables: dict[str, Any] = {
        n: (dims, v.reshape(shape)) for n, v in shared.items() if np.ptp(v) > 0
    }
    absent = np.full(diverged.size, np.nan)
    for name in max(own, key=len):
        stacked = np.column_stack([each.get(name, absent) for each in own])
        variables[f"burst_{name}"] = (*dims, "burst"), stacked.reshape(*shape, -1)
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"format_version": FORMAT_VERSION, "joint": to_json(record)}),
            "posterior": xr.Dataset(variables, coords | {"burst": list(record["bursts"])}),
            "sample_stats": xr.Dataset({"diverging": (dims, diverged)}, coords),
        }
    )


def fit_jointly(
    singles: Sequence[Single],
    prior: SourcePrior,
    given: Mapping[str, Any],
    *,
    seed: int = 0,
    max_draws: int = 4000,
    progress: Progress = lambda _: None,
) -> xr.DataTree:
    """The joint posterior. `given` sets the scatters' priors and the flux error."""
    started, rng = time.perf_counter(), np.random.default_rng(seed)
    spreads = resolve_spreads(given, prior.axes)
    inputs, partial = make_inputs(singles, prior, spreads)
    # Batches of factorisations wait on XLA's own threads, so two at once can lock them all up.
    with start_workers(1) as workers:
        request = Request(rng, workers, max_draws=max_draws, progress=progress)
        sampled = sample_population(source_model, inputs, ("typical", "scatter"), request)
    means, scatters = (np.concatenate(sampled.draws[site]) for site in ("typical", "scatter"))

    progress("Weighing each burst's draws")
    typical = means + inputs.centre
    frame = prior.draw_frame(typical, rng)
    shared = shared_quantities(typical, scatters, frame, prior)
    shared = {
        n: x for n, x in shared.items() if any(s.flux_tied for s in singles) or n not in NEED_FLUX
    }
    logs = {n: np.log(x) if x.min() > 0 else x for n, x in shared.items() if np.ptp(x) > 0}
    points, sizes = zip(
        *(reweighted(s, prior, typical, scatters, rng) for s in singles), strict=True
    )
    middle, effective = geometric_middle(points), np.array(sizes)
    own = [burst_quantities(each, middle, frame, prior) for each in points]

    priors, before = {**prior.priors, **spreads}, _prior_draws(prior, inputs, len(singles), rng)
    scores = [logs[name] / spread for name, (_, spread) in priors.items() if spread]
    context = (
        np.column_stack([*scores, typical[:, len(prior.axes) - len(prior.waves) :]]),
        request.chains,
    )
    moved = errors_of(np.array(list(logs.values())), means, scatters, inputs, partial)
    errors = dict(zip(logs, moved.tolist(), strict=True))
    rows = _rows(shared, before[0], SHARED_UNITS, *context)
    bursts = {}
    for n, single in enumerate(singles):
        bursts[single.name] = {
            "passed": single.passed,
            "effective_draws": float(effective[n]),
            "flux_tied": single.flux_tied,
            "warnings": messages(single.notices, "command"),
            "parameters": _rows(own[n], before[1], BURST_UNITS, *context),
        }

    unmet = unmet_rules(singles, sampled.diagnostics, errors, effective)
    notices = joint_notices(singles, unmet)
    evidences: list[Any] = [single.log_evidence for single in singles]
    known = None not in evidences
    record = {
        "format_version": FORMAT_VERSION,
        "failed_bursts": [single.name for single in singles if single.passed is False],
        "converged": not unmet,
        "notices": [notice.as_dict() for notice in notices],
        "warnings": messages(notices, "command"),
        "note": SCALE_NOTE,
        "log_evidence": sum(evidences) + sampled.evidence.value if known else None,
        "log_evidence_over_separate": sampled.evidence.value,
        "parameters": labels.measured_first(
            {name: row | {"reweighting_error": errors.get(name)} for name, row in rows.items()}
        ),
        "bursts": bursts,
        "priors": {n: {"median": math.exp(loc), "scale": s} for n, (loc, s) in priors.items()},
        "sampler": {
            "chains": request.chains,
            "draws": len(means) // request.chains,
            "divergent_share": sampled.diagnostics.divergent_share,
        },
        "settings": {"seed": seed, "max_draws": max_draws},
        "versions": {"frbinfer": __version__, "jax": version("jax"), "numpyro": version("numpyro")},
        "seconds": time.perf_counter() - started,
    }
    return _tree(record, shared, own, sampled.diverging)
