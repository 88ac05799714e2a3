"""The page of `explain`: the answer, the spectrum under each fit, and what the waves must be."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from frbinfer.explanation.explanation import Explanation
from frbinfer.explanation.ladder import GAUSSIAN, SCINTILLATION
from frbinfer.models.stimulated.curves import wave_curves
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.plotting.labels import burst_name
from frbinfer.report import panels
from frbinfer.report.numbers import interval_text, limit_text
from frbinfer.report.pages import png_bytes, render_page
from frbinfer.results.checks.features import fluence_weights

_COLOURS = {True: "#1a7f37", False: "#c0392b"}
_RIVALS = {
    SCINTILLATION: "'paper', with wide scintles",
    GAUSSIAN: "a Gaussian in frequency and time",
}


def spectra_figure(explanation: Explanation) -> Figure:
    """The data's spectrum beside each fit's, all measured along the best fit's profile."""
    fits = explanation.fits
    best = explanation.results[max(fits, key=lambda name: fits[name]["log_evidence"])].ensemble
    burst, weights = best.burst, fluence_weights(best.burst, best.template)
    variance = (weights**2).sum(axis=1) + weights.sum(axis=1) ** 2 / best.template.off_pulse_count
    weights = weights / burst.noise[:, None]
    figure = Figure(figsize=(11, 6), dpi=100, layout="constrained")
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (name, result) in zip(grid.ravel(), explanation.results.items(), strict=True):
        drawn = np.einsum("dcrs,rs->dr", result.ensemble.predictions(64)[1], weights)
        low, middle, high = np.nanquantile(drawn, [0.025, 0.5, 0.975], axis=0)
        passed, data = fits[name]["passed"], (burst.data * weights).sum(axis=1)
        axes.errorbar(burst.freq_mhz, data, np.sqrt(variance), fmt=".k", ms=3, lw=0.5)
        axes.fill_between(burst.freq_mhz, low, high, color=_COLOURS[passed], alpha=0.3, lw=0)
        axes.plot(burst.freq_mhz, middle, color=_COLOURS[passed])
        axes.set_title(f"{name}: {'passes' if passed else 'fails'}", color=_COLOURS[passed])
    figure.supxlabel("Frequency (MHz)", size=10)
    figure.supylabel(f"Fluence ({burst.unit or 'data units'} ms)", size=10, parse_math=False)
    return figure


def _freed(explanation: Explanation, freedom: str) -> dict[str, Any]:
    result = explanation.results[freedom]
    rows = [
        {
            "name": name,
            "bound": bound,
            "texts": interval_text(vars(bound.row)),
            "limit": limit_text(bound.row),
            "chart": panels.prior_chart(result, name, None),
        }
        for name, bound in explanation.bounds[freedom].items()
    ]
    example = wave_curves({"nu0": np.ones(1)})
    curves = zip(wave_curves(result.ensemble.values(512)), example, strict=True)
    charts = [(curve, panels.curve_chart(curve, paper.draws[0])) for curve, paper in curves]
    return {"freedom": freedom, "rows": rows, "curves": charts}


def explanation_page(explanation: Explanation) -> bytes:
    """The whole page."""
    found = explanation.as_dict()
    provisional = not all(found["fits"][name]["converged"] for name in FREEDOMS)
    return render_page(
        "explanation.html",
        name=burst_name(explanation.results[GAUSSIAN].burst),
        found=found,
        tone="doubt" if provisional else "good" if found["needs"] else "bad",
        best=max(fit["log_evidence"] for fit in found["fits"].values()),
        meanings={name: f"{f.frees}: {f.standing}" for name, f in FREEDOMS.items()} | _RIVALS,
        spectra=png_bytes(spectra_figure(explanation)),
        freed=[_freed(explanation, freedom) for freedom in explanation.bounds],
    )
