"""Parameters that go round a circle, such as a phase, and lie where their flat prior wraps."""

from collections.abc import Mapping

import numpy as np
import numpyro.distributions as dist

from frbinfer.inference.priors import PriorSet
from frbinfer.models.ensemble import Ensemble
from frbinfer.notices import Notice

_NEAR_AN_END = 0.5  # how close the 95% interval comes to it, in standard deviations
_GATHERED = 0.5  # the least length of the mean of unit vectors at the draws' angles
_SAME = 0.01  # of the change over part of a turn
_FEW = 0.025


def _is_periodic(ensemble: Ensemble, name: str, low: float, high: float) -> bool:
    """Whether a step by the prior's whole range gives the same burst, and a shorter one another."""
    values = ensemble.take([ensemble.best] * 4)
    values[name] = low + (high - low) * np.array([0.1, 1.1, 0.4, 0.6])
    first, last, *between = ensemble.render(values)
    change = max(np.linalg.norm(pixels - first) for pixels in between)
    return bool(np.linalg.norm(last - first) < _SAME * change)


def _round(values: np.ndarray, middle: float, period: float) -> np.ndarray:
    return (values - middle + period / 2) % period + middle - period / 2


def _notice(name: str, low: float, high: float, beyond: float) -> Notice:
    where = f"{name} is periodic, and lies where its prior wraps from {high:.4g} to {low:.4g}"
    if beyond > _FEW:
        finding = f"{where}. Its median and interval join the draws from both ends."
        return Notice("angle-across-wrap", "note", finding)
    period = high - low
    cure = f"Fit again with a prior from {low - period / 2:.4g} to {low + period / 2:.4g}."
    finding = f"{where}. The draws come from one end, so its interval may be cut short."
    return Notice("angle-at-wrap", "doubt", finding, (cure,))


def at_the_wrap(
    priors: PriorSet, ensemble: Ensemble, prior_draws: Mapping[str, np.ndarray]
) -> dict[str, tuple[np.ndarray, np.ndarray, Notice]]:
    """For each such parameter: the posterior's and the prior's draws, moved by whole turns to lie
    round the posterior's middle, and a notice."""
    found = {}
    for name, prior in priors.free.items():
        flat = type(prior.distribution) is dist.Uniform and prior.link == "plain"
        if not flat or name in priors.origins or name not in ensemble.model.names:
            continue
        low, high = float(prior.distribution.low), float(prior.distribution.high)
        period, draws = high - low, ensemble.draws[name]
        mean = np.mean(np.exp(2j * np.pi * (draws - low) / period))
        middle = low + period * (np.angle(mean) / (2 * np.pi) % 1)
        joined = _round(draws, middle, period)
        gap = min(np.quantile(joined, _FEW) - low, high - np.quantile(joined, 1 - _FEW))
        near = abs(mean) > _GATHERED and gap < _NEAR_AN_END * joined.std()
        if near and _is_periodic(ensemble, name, low, high):
            beyond = float(np.mean((joined < low) | (joined > high)))
            moved = _round(prior_draws[name], middle, period)
            found[name] = joined, moved, _notice(name, low, high, beyond)
    return found
