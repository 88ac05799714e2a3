"""The benchmark's figures as Markdown tables."""

from collections.abc import Iterator, Mapping
from typing import Any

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
_PROCESSES = {
    "help": "`frbinfer --help`",
    "chime": "CHIME burst of 16384 × 162 pixels, file to report, cold",
    "small": "All the measurements at 64 × 64 pixels",
    "large": "All the measurements at 256 × 160 pixels",
}


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _markdown(headings: tuple[str, ...], rows: Any) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _process_rows(results: Results) -> Iterator[tuple[str, ...]]:
    for step in (step for step in _PROCESSES if step in results):
        result = results[step]
        note = "" if result.get("converged", True) else "not converged"
        yield _PROCESSES[step], _number(result["wall_seconds"]), _number(result["peak_gb"]), note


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
    def sizes(key: str, b58: str = "") -> tuple[str, ...]:
        return b58, f"small {key}", f"large {key}"

    rows = {
        "frbinfer `gaussian`, whole fit": sizes("seconds", "gaussian-draws seconds"),
        "frbinfer `gaussian --quick`": sizes("quick_seconds", "gaussian-draws quick_seconds"),
        "frbinfer `stimulated --quick`": ("stimulated-draws quick_seconds", "", ""),
        "frbinfer, reading and preparing": ("stimulated-draws reading_seconds", "", ""),
        "frbinfer `gaussian`, one density": sizes("gaussian_density_seconds"),
        "frbinfer `stimulated`, one density": sizes("stimulated_density_seconds"),
        "burstfit, least squares": ("burstfit least_squares_seconds", "", ""),
        "flits, least squares": ("flits b58 seconds", "", "flits large seconds"),
        "flits, one model": ("flits b58 model_seconds", "", "flits large model_seconds"),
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
        _markdown(("Time (ms)", "B58", "64 × 64 pixels", "256 × 160 pixels"), _point_rows(results)),
        _markdown(("Process", "Time (s)", "Peak GB", "Note"), _process_rows(results)),
        *([f"Centre of B58 in MHz, as a check: {', '.join(centres)}."] if centres else []),
    ]
    return "\n\n".join(parts)
