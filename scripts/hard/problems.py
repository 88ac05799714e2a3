"""A fixed set of fits that are easy to get wrong. Each simulated burst has its own fixed seed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpyro.distributions as dist
import real_bursts
from calibration.bursts import COARSE as TELESCOPE
from calibration.bursts import REGIMES

import frbinfer as fi
from frbinfer.models.parameter import numbered


class Problem(NamedTuple):
    burst: Callable[[], Any]
    options: dict[str, Any]  # for `fit`


def _solved(values: dict[str, float], snr: float) -> Any:
    return fi.prepare_burst(fi.simulate(TELESCOPE, snr, values=values, engine="kinetic", seed=1))


def _blobs(*blobs: tuple[float, float, float, float]) -> Problem:
    """Gaussians, each given by its time and its width in ms, and its centre and width in MHz."""
    values = {"scattering_time": 0.1}
    for n, blob in enumerate(blobs):
        names = (numbered(name, n) for name in ("t0", "sigma_time", "center", "sigma_freq"))
        values |= dict(zip(names, blob, strict=True))

    def burst() -> Any:
        snr, count = 30 * len(blobs) ** 0.5, len(blobs)
        made = fi.simulate(TELESCOPE, snr, "gaussian", values, components=count, seed=count)
        return fi.prepare_burst(made)

    return Problem(burst, {"model": "gaussian", "components": len(blobs)})


def _train(count: int, gap_ms: float, drop_mhz: float) -> Problem:
    """Sub-bursts that step down in frequency."""
    return _blobs(*((40 + gap_ms * n, 0.5, 1420 - drop_mhz * n, 50) for n in range(count)))


def _flat(problem: Problem, **limits: tuple[float, float]) -> Problem:
    priors = {name: dist.Uniform(*ends) for name, ends in limits.items()}
    return problem._replace(options=problem.options | {"priors": priors})


_MODELS: dict[str, dict[str, Any]] = {
    "sample": {},
    "paper": {"freedom": "paper"},
    "gaussian": {"model": "gaussian"},
    "gaussians": {"model": "gaussian", "components": 2},
}
_REAL = {
    f"{name}-{label}": Problem(partial(real_bursts.prepared, name), options)
    for name in real_bursts.BURSTS
    if name != real_bursts.PULSAR
    for label, options in _MODELS.items()
}
PROBLEMS: dict[str, Problem] = _REAL | {
    "solver-300": Problem(partial(_solved, REGIMES["unsaturated"], 300), {}),
    "solver-3000": Problem(
        partial(_solved, REGIMES["saturated, fast rise"] | {"rise": 0.03}, 3000), {}
    ),
    "solver-100000": Problem(partial(_solved, REGIMES["saturated, slow rise"], 1e5), {}),
    "two-overlapping": _blobs((40, 0.6, 1330, 60), (40.8, 0.9, 1240, 70)),
    "two-at-once": _blobs((40, 0.6, 1380, 40), (40.001, 0.6, 1150, 40)),
    "three-apart": _train(3, 3.0, 100),
    "four-overlapping": _train(4, 1.3, 80),
    "six-apart": _train(6, 3.0, 60),
    "six-overlapping": _train(6, 1.4, 65),
    "flat-gaussian": _flat(
        _REAL["B58-gaussian"],
        fluence=(0, 1e8),
        center=(100, 1e5),
        sigma_freq=(0, 1e4),
        sigma_time=(0, 1e3),
        dm=(0, 3000),
    ),
    "flat-theory": _flat(
        _REAL["B58-sample"], fluence=(0, 1e8), gamma_max=(10, 1e4), duration=(0, 1e3), dm=(0, 3000)
    ),
}
