"""The report's small charts: priors against posteriors, the explosion's pulse, and the chains."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from frbinfer.checks.predictive import Check
from frbinfer.forward.batched import over_draws
from frbinfer.forward.spec import BurstModel
from frbinfer.forward.stimulated import make_pulse
from frbinfer.inference.derived import derived_values
from frbinfer.inference.fitted import Fitted
from frbinfer.report.charts import Chart, Frame, Scale

_PULSE_DRAWS = 512
_TRACE_POINTS = 250


def prior_chart(fitted: Fitted, name: str, truth: float | None) -> Chart | None:
    """One quantity's prior and posterior, each scaled to its peak. None if it is fixed."""
    if name not in fitted.idata["posterior"] or name not in fitted.idata["prior"]:
        return None
    prior, posterior = (fitted.idata[g][name].to_numpy().ravel() for g in ("prior", "posterior"))
    scale, frame = Scale.around(prior, posterior, tail=0.01), Frame(230, 30)
    layers = [
        ("prior", frame.density(scale.place(prior))),
        ("narrow", frame.density(scale.place(posterior))),
        ("truth", "" if truth is None else frame.upright(float(scale.place(truth)))),
    ]
    return frame.chart(layers, scale)


def _relative_power(model: BurstModel, values: Mapping[str, Any], depths: Any) -> Any:
    return make_pulse(model.pulse, values).power(depths) * (depths <= values["duration"])


def pulse_bands(fitted: Fitted, index: int = 0) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Depths in ms at the source, and there the 2.5, 16, 50, 84 and 97.5% points of one
    component's `shape` (Lp/Lmax), `power` (erg/s) and `gamma` (at the exit radius)."""
    model = fitted.model
    values = model.component(fitted.values(_PULSE_DRAWS), index)
    end, rise = 1.03 * np.quantile(values["duration"], 0.98), np.median(values["rise"])
    depths = np.sort([*np.linspace(0, end, 160), *(min(rise, end / 2) * np.linspace(0.1, 2, 20))])
    shape = over_draws(_relative_power, model, values, depths, batch=_PULSE_DRAWS)
    peak = derived_values(BurstModel(), values)["peak_power"]
    curves = {
        "shape": shape,
        "power": shape * peak[:, None],
        "gamma": np.maximum(shape**0.25 * values["gamma_max"][:, None], 1),
    }
    points = [0.025, 0.16, 0.5, 0.84, 0.975]
    return depths, {name: np.quantile(curve, points, axis=0) for name, curve in curves.items()}


def pulse_charts(fitted: Fitted, index: int) -> dict[str, Chart]:
    """Lp(ξ) and Γ(ξ) by their axis labels. Lp is in erg/s only where the flux measures it."""
    depths, bands = pulse_bands(fitted, index)
    shown = {"power": "Lp (erg/s)"} if fitted.record["flux_tied"] else {"shape": "Lp / Lmax"}
    frame, across, charts = Frame(440, 220), Scale(0, depths[-1]), {}
    for name, label in (shown | {"gamma": "Γ at the exit radius"}).items():
        up = Scale(0, 1.05 * bands[name].max())
        x, (lowest, low, middle, high, highest) = across.place(depths), up.place(bands[name])
        layers = [
            ("wide", frame.band(x, lowest, highest)),
            ("narrow", frame.band(x, low, high)),
            ("median", frame.line(x, middle)),
        ]
        charts[label] = frame.chart(layers, across, up)
    return charts


def trace_chart(fitted: Fitted) -> Chart:
    """Each chain's log posterior density, from its greatest value."""
    traces = fitted.idata["sample_stats"]["lp"].to_numpy().astype(float)
    traces -= np.nanmax(traces)
    shown = np.arange(0, traces.shape[1], -(-traces.shape[1] // _TRACE_POINTS))
    frame, across, up = Frame(980, 150), Scale(0, traces.shape[1]), Scale.around(traces, tail=0)
    layers = [
        (f"chain chain{number % 4}", frame.line(across.place(shown), up.place(trace[shown])))
        for number, trace in enumerate(traces)
    ]
    return frame.chart(layers, across, up)


def check_chart(check: Check) -> Chart | None:
    """A measure of the data against the same measure of the model's replicas."""
    replicas = check.replicas[np.isfinite(check.replicas)]
    if not (replicas.size and np.isfinite(check.observed)):
        return None
    scale, frame = Scale.around(replicas, np.array([check.observed]), tail=0.005), Frame(230, 26)
    layers = [
        ("wide", frame.density(scale.place(replicas))),
        ("median", frame.upright(float(scale.place(check.observed)))),
    ]
    return frame.chart(layers, scale)
