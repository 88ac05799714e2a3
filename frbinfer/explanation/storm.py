"""The rate, the waiting times and the energies of a source's bursts. Intervals hold 95%."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gamma, log_ndtr, logsumexp, softmax

NOT_OBSERVED: dict[str, Any] = {
    **dict.fromkeys(("rate", "waiting", "energies")),
    "sentences": [
        "The rate, the waiting times and the energy distribution need the recordings in which the "
        "bursts were found, with two or more bursts to a file."
    ],
}
_LEAST = 5  # bursts, or waits, for a law
_LEVELS = 0.5, 0.025, 0.975
_SHAPES, _SLOPES = np.geomspace(0.1, 10, 161), np.linspace(1.02, 8, 350)


class Observation(NamedTuple):
    """One unbroken stretch of time."""

    seconds: float
    arrivals: np.ndarray  # s from its start, in order


def observations(rows: Iterable[Mapping[str, Any]]) -> list[Observation] | None:
    """Files that touch or overlap are joined. None if they seem to be cut round their bursts."""
    rows = list(rows)
    files = {row["file"]: row for row in rows}
    if len(rows) < 2 * len(files):
        return None
    dated = all(row["start_mjd"] for row in rows)
    first = min(row["start_mjd"] for row in rows) if dated else 0.0
    starts = {
        file: 86400 * (row["start_mjd"] - first) if dated else 1e7 * n
        for n, (file, row) in enumerate(files.items())
    }
    stretches: list[list[float]] = []
    for start, end in sorted(
        (starts[file], starts[file] + x["span_s"]) for file, x in files.items()
    ):
        if stretches and start < stretches[-1][1] + 0.05 * (end - start):
            stretches[-1][1] = max(stretches[-1][1], end)
        else:
            stretches.append([start, end])
    times = np.sort([starts[row["file"]] + row["time_s"] for row in rows])
    owners = np.maximum(np.searchsorted([start for start, _ in stretches], times) - 1, 0)
    return [Observation(b - a, times[owners == n] - a) for n, (a, b) in enumerate(stretches)]


def _interval(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    points = np.interp(_LEVELS, np.cumsum(weights) - weights / 2, values)
    return dict(zip(("median", "low", "high"), points.tolist(), strict=True))


def waiting_law(observed: Sequence[Observation]) -> dict[str, Any] | None:
    """Weibull's shape, which is 1 for a Poisson process and less for bursts that cluster.

    The wait after an observation's last burst counts as a lower limit. The scale is integrated out.
    """
    waits = np.concatenate([np.maximum(np.diff(each.arrivals), 1e-6) for each in observed])
    if len(waits) < _LEAST:
        return None
    open_ended = [
        max(each.seconds - each.arrivals[-1], 1e-6) for each in observed if each.arrivals.size
    ]
    log_sums = logsumexp(np.outer(_SHAPES, np.log([*waits, *open_ended])), axis=1)
    logs = (
        (len(waits) - 1) * np.log(_SHAPES) + _SHAPES * np.log(waits).sum() - len(waits) * log_sums
    )
    shape = _interval(_SHAPES, softmax(logs))
    scale = (np.interp(shape["median"], _SHAPES, log_sums) - np.log(len(waits))) / shape["median"]
    return {"shape": shape, "scale_s": float(np.exp(scale)), "waits_s": np.sort(waits).tolist()}


def rate_of(observed: Sequence[Observation], shape: float) -> dict[str, Any]:
    """Per hour. Clustering leaves fewer independent bursts, and so widens the interval."""
    count, hours = sum(x.arrivals.size for x in observed), sum(x.seconds for x in observed) / 3600
    excess = max(gamma(1 + 2 / shape) / gamma(1 + 1 / shape) ** 2 - 1, 1.0)
    low, high = stats.gamma.ppf(_LEVELS[1:], count / excess + 0.5) * excess / hours
    return {"median": count / hours, "low": low, "high": high, "bursts": count, "hours": hours}


def completeness_of(energies: np.ndarray, found: np.ndarray) -> tuple[float, float]:
    """The likeliest normal curve in ln energy for the share found: its middle and its spread."""
    logs, spreads = np.log(energies), np.geomspace(0.03, 1.5, 40)
    middles = np.linspace(logs.min(), logs.max(), 120)
    scores = (logs - middles[:, None, None]) / spreads[:, None] * np.where(found, 1, -1)
    # A burst may be lost or feigned whatever its energy, as in interference.
    best = np.logaddexp(log_ndtr(scores), np.log(0.01)).sum(axis=2).argmax()
    return float(middles[best // spreads.size]), float(spreads[best % spreads.size])


def energy_law(energies: Sequence[float], middle: float, spread: float) -> dict[str, Any]:
    """The slope γ of dN/dE ∝ E^−γ, seen through a completeness from `completeness_of`."""
    powers, logs = _SLOPES - 1, np.log(energies) - middle
    log_norms = (powers * spread) ** 2 / 2 - np.log(powers)
    slope = _interval(_SLOPES, softmax(-powers * logs.sum() - len(logs) * log_norms))
    return {"slope": slope, "half_complete": float(np.exp(middle)), "spread": spread}


def _range(row: Mapping[str, float], digits: int) -> str:
    return "{:.{d}g} ({:.{d}g} to {:.{d}g})".format(
        *(row[x] for x in ("median", "low", "high")), d=digits
    )


def statistics(
    observed: Sequence[Observation], energies: Sequence[float], injected: Any, found: Any
) -> dict[str, Any]:
    """`injected` are energies on the scale of the bursts' own, and `found` says which were."""
    waiting, law = waiting_law(observed), None
    rate = rate_of(observed, waiting["shape"]["median"] if waiting else 1.0)
    sentences = [
        f"The rate is {_range(rate, 4)} bursts an hour, in the {3600 * rate['hours']:.4g} s of the "
        "files that hold them."
    ]
    if waiting:
        clustered = waiting["shape"]["high"] < 1
        kind = "the bursts cluster" if clustered else "a Poisson process has 1"
        sentences.append(
            f"The waiting times have a Weibull shape of {_range(waiting['shape'], 2)}: {kind}."
        )
    if len(energies) >= _LEAST and min(np.sum(found), len(found) - np.sum(found)) >= _LEAST:
        law = energy_law(energies, *completeness_of(injected, found))
        law |= {"injected": np.asarray(injected).tolist(), "found": np.asarray(found).tolist()}
        sentences.append(
            f"As a power law, dN/dE falls with a slope of {_range(law['slope'], 2)}, allowing for "
            f"the completeness of {len(found)} injected bursts."
        )
    if not (waiting and law):
        sentences.append(
            f"A law of waits or energies takes over {_LEAST} bursts, and room to inject more."
        )
    return {"rate": rate, "waiting": waiting, "energies": law, "sentences": sentences}
