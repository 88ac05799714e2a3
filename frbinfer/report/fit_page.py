"""report.html: one fit, for a colleague to read."""

from typing import Any

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.notices import messages, worded
from frbinfer.plotting.labels import burst_name
from frbinfer.plotting.notebook import notebook_html
from frbinfer.plotting.recordings import burst_facts
from frbinfer.report.check_figures import checks_figure
from frbinfer.report.corner_figure import corner_figure
from frbinfer.report.numbers import interval_text, range_text, true_values
from frbinfer.report.overview import overview_figure, plain_residual_figure
from frbinfer.report.pages import render_page
from frbinfer.report.posterior_figures import curves_figure, priors_figure, trace_figure
from frbinfer.report.quoting import doubt_of, shown_label
from frbinfer.report.rerun import python_call
from frbinfer.report.tables import to_latex, validity_entries
from frbinfer.report.wording import by_label, findings, references
from frbinfer.results.checks.assessment import Assessment
from frbinfer.results.checks.predictive import Checks
from frbinfer.results.fit import Fit
from frbinfer.samplers import diagnostics

_CORNER_DPI = 140


def _parameter_rows(result: Fit, truth: dict[str, float]) -> list[dict[str, Any]]:
    record = result.record
    return [
        {
            **vars(row),
            "name": name,
            "texts": interval_text(vars(row), truth.get(name)),
            "interval": range_text(row),
            "label": shown_label(row.label, doubt_of(result)),
            "prior": record.priors.get(name, {}).get("text"),
        }
        for name, row in record.parameters.items()
    ]


def _assessed(result: Fit) -> tuple[Assessment | None, str]:
    """The checks, or why they could not be run. That must not cost the user the fit."""
    try:
        return result.check(), ""
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return None, str(error)


def _full_figures(result: Fit, checks: Checks | None, truth: dict[str, float]) -> dict[str, Any]:
    """These take most of the page's time, so a quick fit goes without."""
    corner = corner_figure(result)
    corner.set_dpi(_CORNER_DPI)
    priors = priors_figure(result, result.record.parameters, truth)
    return {"priors": priors, "corner": corner, "checks": checks and checks_figure(checks)}


def fit_page(result: Fit, overview_png: bytes) -> bytes:
    """The whole page, around the picture that is also saved as fit.png."""
    record, ensemble, truth = result.record, result.ensemble, true_values(result)
    assessment, trouble = _assessed(result)
    checks = assessment.predictive if assessment else None
    failed = result.verdict.passed is False
    theory = ensemble.model.theory
    curves = theory.curves(ensemble) if theory and not failed else []
    view = result.waterfall()
    return render_page(
        "report.html",
        name=burst_name(result.burst),
        facts=burst_facts(result.burst),
        record=record,
        verdict=result.verdict,
        findings=[*([] if doubt_of(result) else by_label(record)), *findings(result)],
        notices=record.notices,
        next_step=worded(result.verdict.cure, "command"),
        references=references(record),
        overview=overview_png,
        residual=ensemble.residual,
        plain_residual=plain_residual_figure(result),
        plain_chi2=float(((view["residual"] / view["noise"]) ** 2).sum()),
        clipped=result.burst.clipped is not None,
        simulated=bool(truth),
        parameters=_parameter_rows(result, truth),
        latex=to_latex(result, "parameters"),
        figures={} if record.approximate else _full_figures(result, checks, truth),
        curves=curves and curves_figure(curves),
        assessment=assessment,
        trouble=trouble,
        validity=[] if failed else validity_entries(record),
        trace=trace_figure(result) if record.sampler else None,
        limits=diagnostics,
        script=python_call(result),
    )


def fit_html(result: Fit) -> str:
    """The verdict, the picture and the parameters, for a notebook."""
    verdict, columns = result.verdict, ["median", "95% interval", "unit", "label"]
    rows = {
        row["name"]: (row["texts"][0], row["interval"], row["unit"], row["label"])
        for row in _parameter_rows(result, {})
    }
    return notebook_html(
        verdict.headline,
        tone=verdict.tone,
        sentences=[
            verdict.sentence,
            verdict.next_step,
            *result.warnings,
            *messages(result.record.afresh),
        ],
        facts=burst_facts(result.burst),
        figure=overview_figure(result),
        table=pd.DataFrame.from_dict(rows, orient="index", columns=columns),
    )
