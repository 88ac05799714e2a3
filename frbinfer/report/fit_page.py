"""report.html: one fit, for a colleague to read."""

from typing import Any

import numpy as np

from frbinfer.checks.assessment import Assessment, assess
from frbinfer.errors import InputError
from frbinfer.inference import diagnostics
from frbinfer.inference.derived import describe
from frbinfer.inference.fitted import Fitted
from frbinfer.report import panels
from frbinfer.report.corner import corner_plot
from frbinfer.report.labels import burst_name, printable
from frbinfer.report.numbers import interval_text, true_values
from frbinfer.report.pages import render_page
from frbinfer.report.rerun import python_call
from frbinfer.report.tables import fit_table, to_latex, validity_entries
from frbinfer.report.verdict import verdict


def _facts(fitted: Fitted) -> dict[str, str]:
    burst, meta = fitted.burst, fitted.burst.meta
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


def _parameter_rows(fitted: Fitted, truth: dict[str, float]) -> list[dict[str, Any]]:
    record = fitted.record
    return [
        {
            **row,
            "name": name,
            "meaning": describe(name).meaning,
            "texts": interval_text(row, truth.get(name)),
            "prior": record["priors"].get(name, {}).get("text"),
            "chart": panels.prior_chart(fitted, name, truth.get(name)),
        }
        for name, row in record["parameters"].items()
    ]


def _assessed(fitted: Fitted) -> tuple[Assessment | None, str]:
    """The checks, or why they could not be run. That must not cost the user the fit."""
    try:
        return assess(fitted), ""
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return None, str(error)


def fit_page(fitted: Fitted, overview_png: bytes) -> bytes:
    """The whole page, around the picture that is also saved as fit.png."""
    record, model = fitted.record, fitted.model
    truth = true_values(fitted.burst, record)
    assessment, trouble = _assessed(fitted)
    checks = assessment.predictive if assessment else None
    explosions = range(model.components if model.is_stimulated else 0)
    return render_page(
        "report.html",
        name=burst_name(fitted.burst),
        facts=_facts(fitted),
        record=record,
        model=model,
        verdict=verdict(record, checks),
        overview=overview_png,
        simulated=bool(truth),
        parameters=_parameter_rows(fitted, truth),
        latex=to_latex(fit_table(fitted, "parameters")),
        corner=corner_plot(fitted, truth),
        pulses=[panels.pulse_charts(fitted, index) for index in explosions],
        assessment=assessment,
        trouble=trouble,
        checks=[(c, panels.check_chart(c)) for c in (checks.checks.values() if checks else ())],
        validity=validity_entries(record),
        trace=panels.trace_chart(fitted) if record["sampler"] else None,
        limits=diagnostics,
        script=python_call(fitted),
    )
