"""The page of `explain`: the answer, the spectrum under each fit, and what the waves must be."""

from typing import Any

import numpy as np

from frbinfer.explanation.explanation import Answer
from frbinfer.models.stimulated.curves import wave_curves
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.plotting.figure import TONES, Figure
from frbinfer.plotting.labels import burst_name
from frbinfer.report.burst_panels import band_draws, expected_range
from frbinfer.report.numbers import range_text
from frbinfer.report.pages import render_page
from frbinfer.report.posterior_figures import curves_figure, priors_figure
from frbinfer.results.checks.features import fluence_weights

OUTCOMES = {True: ("fits", "good"), False: ("does not fit", "bad"), None: ("not tested", "doubt")}
_COLUMNS = 4
TITLES = {
    "sample": "Worked example",
    "paper": "The paper's freedom",
    "sharp": "Sharper kHz spectrum",
    "beamed": "Beamed kHz waves",
    "scintillation": "Wide scintles",
    "lens": "Plasma lens",
    "maser": "Shock maser",
    "gaussian": "Gaussian",
}


def spectra_figure(explanation: Answer) -> Figure:
    """The data's spectrum beside each fit's, all measured along the best fit's profile."""
    fits = explanation.fits
    best = explanation.results[max(fits, key=lambda name: fits[name]["log_evidence"])].ensemble
    burst, weights = best.burst, fluence_weights(best.burst, best.template)
    variance = (weights**2).sum(axis=1) + weights.sum(axis=1) ** 2 / best.template.off_pulse_count
    weights = weights / burst.noise[:, None]
    rows = -(-len(fits) // _COLUMNS)
    figure = Figure(figsize=(11, 0.6 + 2.7 * rows), dpi=100, layout="constrained")
    panels = figure.subplots(rows, _COLUMNS, sharey=True).ravel()
    data = (burst.data * weights).sum(axis=1)
    for axes, (name, result) in zip(panels, explanation.results.items(), strict=False):
        drawn = np.einsum("dcrs,rs->dr", band_draws(result), weights)
        low, middle, high = np.nanquantile(drawn, [0.025, 0.5, 0.975], axis=0)
        outcome, tone = OUTCOMES[fits[name]["passed"]]
        if not result.record.trusted:
            outcome, tone = f"{outcome} (provisional)", "doubt"
        axes.axhline(0, color="0.7", lw=0.6, zorder=0)
        axes.errorbar(burst.freq_mhz, data, np.sqrt(variance), fmt=".k", ms=3, lw=0.5)
        axes.fill_between(burst.freq_mhz, low, high, color=TONES[tone], alpha=0.3, lw=0)
        if (expected := expected_range(result, weights, 1)) is not None:
            axes.fill_between(burst.freq_mhz, *expected, color=TONES[tone], alpha=0.12, lw=0)
        axes.plot(burst.freq_mhz, middle, color=TONES[tone])
        axes.set_title(f"{TITLES.get(name, name)}:\n{outcome}", color=TONES[tone], fontsize=10)
        axes.locator_params(axis="x", nbins=4)
    for axes in panels[len(fits) :]:
        axes.remove()
    figure.supxlabel("Frequency (MHz)", size=10)
    figure.supylabel(f"Fluence ({burst.unit or 'data units'} ms)", size=10, parse_math=False)
    return figure


def _freed(explanation: Answer, freedom: str) -> dict[str, Any]:
    result = explanation.results[freedom]
    bounds = explanation.bounds[freedom]
    example = wave_curves({"nu0": np.ones(1)})
    return {
        "freedom": freedom,
        "rows": [(name, bound, range_text(bound.row)) for name, bound in bounds.items()],
        "priors": priors_figure(result, bounds, {}),
        "curves": curves_figure(wave_curves(result.ensemble.values(512)), example),
    }


def explanation_page(explanation: Answer) -> bytes:
    """The whole page."""
    found = explanation.as_dict()
    return render_page(
        "explanation.html",
        name=burst_name(next(iter(explanation.results.values())).burst),
        found=found,
        tone=explanation.tone,
        best=max(fit["log_evidence"] for fit in found["fits"].values()),
        meanings={name: f"{f.frees}: {f.standing}" for name, f in FREEDOMS.items()},
        titles=TITLES,
        outcomes=OUTCOMES,
        spectra=spectra_figure(explanation),
        freed=[_freed(explanation, freedom) for freedom in explanation.bounds],
    )
