"""From a sampler's draws to a Fit, with its labels, its findings and its verdict."""

import time
from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import numpyro.distributions as dist
import xarray as xr

from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import prior_records
from frbinfer.inference.priors import draw_priors
from frbinfer.models.common import FLUENCE
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.grid import SCATTERING_FREQ_MHZ, middle_frequency
from frbinfer.models.prior import CappedLogNormal
from frbinfer.models.registry import model_settings
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.storage import to_dataset
from frbinfer.results import labels
from frbinfer.results.ambiguities import qualified
from frbinfer.results.angles import at_the_wrap
from frbinfer.results.cautions import dm_notices
from frbinfer.results.fit import Fit
from frbinfer.results.record import ModeRow, Record, Reference, Row
from frbinfer.samplers.base import Draws
from frbinfer.samplers.diagnostics import mean_error
from frbinfer.version import FORMAT_VERSION, __version__

Arrays = Mapping[str, np.ndarray]
_PRIOR_DRAWS = 2000
_FLAT = False, False  # a prior that falls off on neither side
_LIBRARIES = ("jax", "numpyro", "numpy", "scipy", "arviz-stats", "astropy")


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"frbinfer": __version__, "python": python_version(), **libraries}


def _dataset(arrays: Arrays, shape: tuple[int, ...]) -> xr.Dataset:
    variables = {name: (("chain", "draw"), array.reshape(shape)) for name, array in arrays.items()}
    return xr.Dataset(variables, coords={"chain": range(shape[0]), "draw": range(shape[1])})


def _prior_draws(posterior: Posterior, rng: np.random.Generator) -> dict[str, np.ndarray]:
    _, values = draw_priors(posterior.priors, rng, _PRIOR_DRAWS)
    tied = posterior.prior_fluences(values) if posterior.priors.flux_tied else {}
    found = posterior.reported(values) | tied
    return {name: draws for name, draws in found.items() if name not in posterior.constant_names}


def _falls_off(distribution: Any) -> tuple[bool, bool]:
    """Whether a value in the prior's low tail, and in its high one, is at odds with it."""
    if type(distribution) in (dist.Uniform, dist.LogUniform, CappedLogNormal):
        return _FLAT
    from_zero = getattr(distribution.support, "lower_bound", 1) == 0
    return type(distribution) is dist.LogNormal or not from_zero, True


def _rows(
    posterior: Posterior,
    quantities: Arrays,
    numbers: np.ndarray,
    prior: Arrays,
    draws: Draws,
    angles: Collection[str],
) -> dict[str, Row]:
    priors, scores = posterior.priors, numbers / posterior.prior_spread
    for name in angles:
        scores[:, posterior.names.index(name)] = quantities[name] / prior[name].std()
    known = priors.parameters | posterior.model.derived_parameters
    all_fall = all(all(_falls_off(priors.free[name].distribution)) for name in priors.replaced)
    judged = draws.diagnostics[:3] if draws.diagnostics else ({}, {}, {})
    rows = {}
    for name, drawn in quantities.items():
        fixed = name in posterior.constant_names
        share, label = 1.0 if fixed else labels.prior_share(drawn, scores), labels.FIXED
        if name in angles:
            label = labels.label_of(drawn, prior[name], share, _FLAT)
        elif name in priors.free and not priors.free[name].partner:
            # A bounded prior has no tails to judge by, but its unbounded number has.
            column, far = posterior.names.index(name), _falls_off(priors.free[name].distribution)
            label = labels.label_of(
                numbers[:, column], posterior.prior_numbers[:, column], share, far
            )
        elif not fixed:
            label = labels.label_of(drawn, prior[name], share, (all_fall, all_fall))
        points = np.quantile(drawn, [0.5, 0.025, 0.975, 0.16, 0.84]).tolist()
        uncalibrated = known[name] is FLUENCE and not posterior.burst.unit
        rows[name] = {
            **dict(zip(("median", "low", "high", "low_68", "high_68"), points, strict=True)),
            "unit": "data units ms" if uncalibrated else known[name].unit,
            **{
                k: each.get(name)
                for k, each in zip(("r_hat", "ess", "ess_tail"), judged, strict=True)
            },
            "prior_share": share,
            "fixed": fixed,
            **labels.labelled(name, known[name], label, drawn),
        }
    return {name: Row(**row) for name, row in rows.items()}


def _noted_rows(
    posterior: Posterior,
    ensemble: Ensemble,
    quantities: Arrays,
    numbers: np.ndarray,
    prior: Arrays,
    draws: Draws,
) -> tuple[dict[str, Row], list[Notice]]:
    """A row for each quantity, measured ones first and the noise's last; and notices on them."""
    quantities, prior, notes = dict(quantities), dict(prior), {}
    for name, moved in at_the_wrap(posterior.priors, ensemble, prior).items():
        quantities[name], prior[name], notes[name] = moved
    rows = _rows(posterior, quantities, numbers, prior, draws, set(notes))
    rows, further = qualified(rows, ensemble, "redshift" in posterior.priors.replaced)
    notes |= further
    rows |= {name: replace(rows[name], note=note.finding) for name, note in notes.items()}
    noise = posterior.noise.names
    in_order = sorted(rows, key=lambda n: (n in noise, labels.LABELS.index(rows[n].label)))
    return {name: rows[name] for name in in_order}, list(notes.values())


def _modes(draws: Draws, quantities: Arrays, rows: Mapping[str, Row]) -> tuple[ModeRow, ...]:
    """Each mode's weight with its error, and the medians that tell it from the others."""
    labelled = draws.statistics.get("mode", np.empty(0))
    return tuple(
        ModeRow(
            float(np.mean(labelled == label)),
            mean_error(labelled == label),
            {
                name: float(np.median(quantities[name][labelled.ravel() == label]))
                for name, row in rows.items()
                if row.headline
            },
        )
        for label in np.unique(labelled)
    )


def _sampler_notices(
    draws: Draws, verification: Mapping[str, Any] | None, components: int
) -> list[Notice]:
    if not (draws.diagnostics and draws.diagnostics.failures):
        return list(draws.notices)
    finding = f"Not converged: {'; '.join(draws.diagnostics.failures)}. Do not quote these numbers."
    cure: tuple[Any, ...]
    cure = "Raise ", Keyword("max_draws"), ", fix a parameter, or give ", Keyword("start"), "."
    if verification and not verification["passed"] and len(draws.diagnostics.failures) == 1:
        cure = ("More draws will not help. Fix or narrow what you know of the source.",)
    elif components > 1:
        auto = Keyword("components", "auto")
        cure = "Spare components can trade places, and ", auto, " leaves them out. ", *cure
    return [Notice("not-converged", "failure", finding, cure), *draws.notices]


def gather(
    posterior: Posterior,
    draws: Draws,
    rng: np.random.Generator,
    settings: Mapping[str, Any],
    started: float,
    verification: dict[str, Any] | None = None,
) -> Fit:
    """`settings` say how the draws were made, and `started` is when, by `time.perf_counter`."""
    burst, model, priors = posterior.burst, posterior.model, posterior.priors
    shape, found = draws.table.shape[:2], posterior.read(draws.table)
    quantities, prior = posterior.reported(found.values), _prior_draws(posterior, rng)
    ensemble = posterior.ensemble(draws)

    theory, diagnostics, evidence = model.theory, draws.diagnostics, draws.evidence
    findings, theory_notices = theory.findings(ensemble) if theory else ({}, ())
    rows, notes = _noted_rows(posterior, ensemble, quantities, found.numbers, prior, draws)
    notices = _sampler_notices(draws, verification, model.components)
    notices += [*burst.notices, *theory_notices, *notes, *dm_notices(ensemble)]
    start_mjd = burst.meta.get("start_mjd")
    record = Record(
        model=model.name,
        engine=model.emitter.engine,
        approximate=diagnostics is None,
        converged=diagnostics is not None and diagnostics.converged,
        notices=tuple(dict.fromkeys(notices)),
        log_evidence=evidence.value - posterior.log_prior_mass if evidence else None,
        log_evidence_error=evidence.error if evidence else None,
        modes=_modes(draws, quantities, rows),
        sampler=None
        if diagnostics is None
        else {"chains": shape[0], "draws": shape[1], "divergent_share": diagnostics.divergent_share}
        | dict(draws.details),
        search=dict(draws.search) or None,
        chi2=ensemble.residual.chi2,
        dof=ensemble.residual.dof,
        parameters=rows,
        reference=Reference(
            burst.ref_freq_mhz,
            SCATTERING_FREQ_MHZ,
            middle_frequency(burst),
            burst.dm_constant,
            start_mjd,
            start_mjd and start_mjd + rows["t0"].median / 86_400_000,
        ),
        priors=prior_records(priors),
        fixed={name: value + priors.origins.get(name, 0.0) for name, value in priors.fixed.items()},
        origins=priors.origins,
        flux_tied=priors.flux_tied,
        settings={"model": model_settings(model), "noise": asdict(posterior.noise), **settings},
        versions=_versions(),
        seconds=0.0,
        statements=tuple(theory.statements(findings)) if theory else (),
        verification=verification,
        findings=dict(findings),
    )
    statistics = {"lp": found.log_density, "total_log_likelihood": found.log_likelihood}
    groups = {
        "/": xr.Dataset(attrs={"format_version": FORMAT_VERSION, "record": record.to_json()}),
        "posterior": _dataset({name: quantities[name] for name in prior}, shape),
        "sample_stats": _dataset({**draws.statistics, **statistics}, shape),
        "prior": _dataset(prior, (1, len(next(iter(prior.values()))))),
        "observed_data": xr.Dataset({"intensity": (("channel", "sample"), burst.data)}),
        "burst": to_dataset(burst),
    }
    if ensemble.correction:
        groups["correction"] = ensemble.correction.to_dataset()
    result = Fit(xr.DataTree.from_dict(groups), ensemble=ensemble)
    verdict = result.verdict
    statements = () if verdict.passed is False else record.statements
    seconds = time.perf_counter() - started
    return result.amended(replace(record, verdict=verdict, statements=statements, seconds=seconds))
