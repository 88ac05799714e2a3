"""report.html: one fit, for a colleague to read."""

from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.plotting.labels import burst_name, printable
from frbinfer.report import panels
from frbinfer.report.corner import corner_plot
from frbinfer.report.numbers import interval_text, limit_text, true_values
from frbinfer.report.pages import render_page
from frbinfer.report.quoting import doubt_of, shown_label
from frbinfer.report.rerun import python_call
from frbinfer.report.tables import to_latex, validity_entries
from frbinfer.report.wording import by_label, findings, references
from frbinfer.results.checks.assessment import Assessment
from frbinfer.results.result import Result
from frbinfer.samplers import diagnostics


def _facts(result: Result) -> dict[str, str]:
    burst, meta = result.burst, result.burst.meta
    rows, samples = burst.data.shape
    low, high = (
        burst.freq_mhz[end] + side * burst.width_mhz[end] / 2 for end, side in ((0, -1), (-1, 1))
    )
    facts = {
        "File": meta.get("file"),
        "Telescope": meta.get("telescope"),
        "Band": f"{low:.1f} to {high:.1f} MHz",
        "Pixels": f"{rows} channels × {samples} samples of {burst.sample_ms:.4g} ms",
        "S/N": f"{burst.snr:.1f}",
        "DM removed": None if burst.dm is None else f"{burst.dm:.10g} pc/cm3",
    }
    return {label: printable(value) for label, value in facts.items() if value}


def _parameter_rows(result: Result, truth: dict[str, float]) -> list[dict[str, Any]]:
    record = result.record
    return [
        {
            **vars(row),
            "name": name,
            "texts": interval_text(vars(row), truth.get(name)),
            "bound": limit_text(row),
            "label": shown_label(row.label, doubt_of(result)),
            "prior": record.priors.get(name, {}).get("text"),
            "chart": panels.prior_chart(result, name, truth.get(name)),
        }
        for name, row in record.parameters.items()
    ]


def _assessed(result: Result) -> tuple[Assessment | None, str]:
    """The checks, or why they could not be run. That must not cost the user the fit."""
    try:
        return result.check(), ""
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return None, str(error)


def fit_page(result: Result, overview_png: bytes) -> bytes:
    """The whole page, around the picture that is also saved as fit.png."""
    record, ensemble, truth = result.record, result.ensemble, true_values(result)
    assessment, trouble = _assessed(result)
    checks = assessment.predictive if assessment else None
    failed = result.verdict.passed is False
    curves = [] if failed else ensemble.model.emitter.curves(ensemble)
    # The checks of an untrusted fit would only repeat its own warning.
    further = checks.warnings if checks and record.converged else ()
    return render_page(
        "report.html",
        name=burst_name(result.burst),
        facts=_facts(result),
        record=record,
        verdict=result.verdict,
        findings=[*([] if doubt_of(result) else by_label(record)), *findings(result)],
        warnings=[*record.warnings, *further],
        references=references(record),
        overview=overview_png,
        simulated=bool(truth),
        parameters=_parameter_rows(result, truth),
        latex=to_latex(result, "parameters"),
        corner=corner_plot(result, truth),
        curves=[(curve, panels.curve_chart(curve)) for curve in curves],
        assessment=assessment,
        trouble=trouble,
        checks=[(c, panels.check_chart(c)) for c in (checks.checks.values() if checks else ())],
        validity=[] if failed else validity_entries(record),
        trace=panels.trace_chart(result) if record.sampler else None,
        limits=diagnostics,
        script=python_call(result),
    )
