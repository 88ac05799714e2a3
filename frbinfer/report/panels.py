"""The report's small charts: priors against posteriors, a model's curves, and the chains."""

import numpy as np

from frbinfer.models.parts import Curve
from frbinfer.report.charts import Chart, Frame, Scale
from frbinfer.results.checks.predictive import Check
from frbinfer.results.result import Result

_TRACE_POINTS = 250


def prior_chart(result: Result, name: str, truth: float | None) -> Chart | None:
    """One quantity's prior and posterior, each scaled to its peak. None if it is fixed."""
    if name not in result.idata["posterior"] or name not in result.idata["prior"]:
        return None
    prior, posterior = (result.idata[g][name].to_numpy().ravel() for g in ("prior", "posterior"))
    scale, frame = Scale.around(prior, posterior, tail=0.01), Frame(230, 30)
    layers = [
        ("prior", frame.density(scale.place(prior))),
        ("narrow", frame.density(scale.place(posterior))),
        ("truth", "" if truth is None else frame.upright(float(scale.place(truth)))),
    ]
    return frame.chart(layers, scale)


def curve_chart(curve: Curve, beside: np.ndarray | None = None) -> Chart:
    """A function's median, with its 68% and 95% bands, and any other function `beside` it."""
    bands = np.quantile(curve.draws, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
    top = bands.max() if beside is None else max(bands.max(), beside.max())
    frame, across, up = Frame(440, 220), Scale(0, curve.x[-1]), Scale(0, 1.05 * top)
    x, (lowest, low, middle, high, highest) = across.place(curve.x), up.place(bands)
    layers = [
        ("wide", frame.band(x, lowest, highest)),
        ("narrow", frame.band(x, low, high)),
        ("median", frame.line(x, middle)),
        ("truth", "" if beside is None else frame.line(x, up.place(beside))),
    ]
    return frame.chart(layers, across, up)


def trace_chart(result: Result) -> Chart:
    """Each chain's log posterior density, from its greatest value."""
    traces = result.idata["sample_stats"]["lp"].to_numpy().astype(float)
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
