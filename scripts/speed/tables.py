"""The benchmark's figures as Markdown tables, with every target and whether it is met."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from speed.common import LONG_RUN

Results = Mapping[str, Mapping[str, Any]]
_SAMPLERS = {
    "gaussian-draws": "frbinfer `gaussian`, code compiled",
    "gaussian-warm": "frbinfer `gaussian`, whole command, warm cache",
    "gaussian-cold": "frbinfer `gaussian`, whole command, cold",
    "burstfit": "burstfit's emcee",
    "lean-emcee": "Lean NumPy Gaussian under emcee",
    "stimulated-draws": "frbinfer `stimulated`, code compiled",
    "stimulated-warm": "frbinfer `stimulated`, whole command, warm cache",
    "stimulated-cold": "frbinfer `stimulated`, whole command, cold",
    "stimulated-emcee": "emcee on the `stimulated` posterior",
}


class Target(NamedTuple):
    """A limit on a figure, which is worked out from the results of some steps."""

    measure: str
    limit: float
    unit: str
    steps: tuple[str, ...]
    figure: Callable[..., float]
    at_least: bool = False
    needs_convergence: bool = True


def _speedup(ours: Mapping[str, Any], peer: Mapping[str, Any]) -> float:
    return ours["rate"] / max(run["rate"] for run in peer["samplers"].values())


def _draws(model: str, peer: str, title: str, limit: float) -> Target:
    measure = f"`{model}`, effective draws a second, over {title}"
    return Target(measure, limit, "×", (f"{model}-draws", peer), _speedup, at_least=True)


def _plain(measure: str, limit: float, unit: str, step: str) -> Target:
    key = {"s": "wall_seconds", "GB": "peak_gb"}[unit]
    return Target(measure, limit, unit, (step,), lambda result: result[key])


def _unsampled(measure: str, limit: float, unit: str, steps: str, figure: Any) -> Target:
    return Target(measure, limit, unit, tuple(steps.split()), figure, needs_convergence=False)


def _gradient(model: str, limit: float) -> Target:
    measure, key = f"`{model}` value and gradient, 64 × 64 pixels", f"{model}_gradient_seconds"
    return _unsampled(measure, limit, "ms", "small", lambda small: 1e3 * small[key])


def _growth(measure: str, key: str) -> Target:
    measure = f"Ten times the pixels: {measure}"
    return Target(measure, 10, "×", ("small", "large"), lambda a, b: b[key] / a[key])


TARGETS = (
    _draws("gaussian", "burstfit", "burstfit's emcee", 50),
    _draws("gaussian", "lean-emcee", "the lean emcee", 5),
    _draws("stimulated", "stimulated-emcee", "emcee on the same posterior", 3),
    _plain("B58 from file to report, `stimulated`, warm cache", 20, "s", "stimulated-warm"),
    _plain("B58 from file to report, `stimulated`, cold", 45, "s", "stimulated-cold"),
    _plain("The same, outer limit", 180, "s", "stimulated-cold"),
    _plain("The same, peak memory", 2, "GB", "stimulated-cold"),
    _plain("B58 from file to report, `gaussian`, warm cache", 10, "s", "gaussian-warm"),
    _unsampled(
        "`--quick`, `stimulated`, each further burst, reading included",
        *(1, "s", "stimulated-draws"),
        lambda ours: ours["quick_seconds"] + ours["reading_seconds"],
    ),
    _unsampled(
        "`--quick`, `gaussian`, time over flits's, B58",
        *(1, "×", "gaussian-draws flits"),
        lambda ours, flits: ours["quick_seconds"] / flits["b58"]["seconds"],
    ),
    _unsampled(
        "`--quick`, `gaussian`, time over flits's, 256 × 160 pixels",
        *(1, "×", "large flits"),
        lambda ours, flits: ours["quick_seconds"] / flits["large"]["seconds"],
    ),
    _gradient("gaussian", 0.15),
    _gradient("stimulated", 0.15),
    _gradient("stimulated", 0.5)._replace(measure="The same, outer limit"),
    _unsampled(
        "The same, as a step inside NUTS",
        *(0.5, "ms", "small"),
        lambda small: 1e3 * small["stimulated_step_seconds"],
    ),
    _growth("time of a `gaussian` fit", "seconds"),
    _growth("time of a `stimulated` gradient", "stimulated_gradient_seconds"),
    _growth("peak memory", "peak_gb"),
    _plain("CHIME burst of 16384 × 162 pixels, file to report, cold", 60, "s", "chime"),
    _plain("The same, peak memory", 2, "GB", "chime"),
    _plain("`frbinfer --help`", 0.3, "s", "help"),
)


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _markdown(headings: tuple[str, ...], rows: Any) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def judged(target: Target, results: Results) -> tuple[str, str, str, str]:
    """A target's row. The time of a fit that did not converge meets nothing."""
    limit = f"{'≥' if target.at_least else '≤'} {target.limit:g} {target.unit}"
    if not all(step in results for step in target.steps):
        return target.measure, limit, "", "not measured"
    used = [results[step] for step in target.steps]
    figure = target.figure(*used)
    met = figure >= target.limit if target.at_least else figure <= target.limit
    verdict = "met" if met else "MISSED"
    if target.needs_convergence and not all(result.get("converged", True) for result in used):
        verdict = "MISSED: not converged"
    return target.measure, limit, f"{_number(figure)} {target.unit}", verdict


def _sampler_rows(results: Results) -> Iterator[tuple[str, ...]]:
    for step in (step for step in _SAMPLERS if step in results):
        result = results[step]
        for move, run in result.get("samplers", {"": result}).items():
            note = "" if run.get("converged", True) else "not converged"
            if run.get("autocorrelation_times", LONG_RUN) < LONG_RUN:
                note = f"a short run; emcee's own estimate is {_number(run['own_rate'])} a second"
            figures = (run["seconds"], run["effective"], run["rate"], result["peak_gb"])
            yield ", ".join(filter(None, (_SAMPLERS[step], move))), *map(_number, figures), note


def _point_rows(results: Results) -> Iterator[tuple[str, ...]]:
    rows = {
        "frbinfer `gaussian --quick`": (
            "gaussian-draws quick_seconds",
            "large quick_seconds",
        ),
        "frbinfer `stimulated --quick`": ("stimulated-draws quick_seconds", ""),
        "frbinfer, reading and preparing": ("stimulated-draws reading_seconds", ""),
        "frbinfer `gaussian`, value and gradient": ("", "large gaussian_gradient_seconds"),
        "frbinfer `stimulated`, value and gradient": ("", "large stimulated_gradient_seconds"),
        "burstfit, least squares": ("burstfit least_squares_seconds", ""),
        "flits, least squares": ("flits b58 seconds", "flits large seconds"),
        "flits, one model": ("flits b58 model_seconds", "flits large model_seconds"),
    }
    for title, paths in rows.items():
        cells = []
        for path in paths:
            found: Any = results
            for key in path.split(" "):
                found = found.get(key, {})
            cells.append(_number(1e3 * found) if found else "")
        yield title, *cells


def report(results: Results) -> str:
    """Every table, with blanks for the steps that have not run."""
    sampling = ("Posterior of B58", "Time (s)", "Effective draws", "Per second", "Peak GB", "Note")
    centres = [
        f"{step} {result['centre_mhz']:.0f}"
        for step, result in results.items()
        if result.get("centre_mhz") and step != "stimulated-draws"
    ]
    parts = [
        _markdown(sampling, _sampler_rows(results)),
        _markdown(("Time (ms)", "B58", "256 × 160 pixels"), _point_rows(results)),
        _markdown(("Measure", "Target", "Figure", ""), (judged(t, results) for t in TARGETS)),
        *([f"Centre of B58 in MHz, as a check: {', '.join(centres)}."] if centres else []),
    ]
    return "\n\n".join(parts)
