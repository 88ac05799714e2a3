"""One label for each quantity, which says what the data made of its prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from frbinfer.models.parameter import Parameter, component_of

MEASURED, FAR = "measured", "far from prior"
UPPER_LIMIT, LOWER_LIMIT = "upper limit", "lower limit"
BY_PRIORS, FIXED = "set by priors", "fixed"
LABELS = (MEASURED, FAR, UPPER_LIMIT, LOWER_LIMIT, BY_PRIORS, FIXED)  # in the order of tables

_KNOTS = np.linspace(-2.4, 2.4, 13)  # as far as a few thousand draws of a prior reach
_SHARES = np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975])
_EXCLUDED = -2.0  # ln of the likelihood over its peak: a χ² of 4
_OPEN = -0.7  # where it keeps half of its peak, the data do not bound that side
_SHARP_EDGE = 0.25  # from the 90% to the 97.5% point; a normal of half the prior's width has 0.34
_FAR_SIGMAS = 3.0
_MOSTLY_PRIOR = 0.5
_NARROWED = 0.25  # of the prior's width: other priors may then set the error, but not the value


def prior_share(draws: np.ndarray, scores: np.ndarray) -> float:
    """The share of a quantity's posterior variance that the priors' finite width accounts for.

    `scores` are the draws of all free parameters in units of their priors' spread. For a normal
    posterior of covariance C and prior precision P this is (C P C) / C: 1 where widening the
    priors would widen the result in proportion, and 0 where the data alone set it.
    """
    normal = ndtri((draws.ravel().argsort().argsort() + 0.5) / draws.size)
    covariances = normal @ (scores - scores.mean(axis=0)) / draws.size
    return float(min(covariances @ covariances / normal.var(), 1.0))


def _in_prior_sigmas(values: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The values on the scale on which the prior is a standard normal distribution."""
    prior = prior[np.isfinite(prior)]
    if prior.min() >= 0 and values.min() > 0:
        prior, values = np.log(prior + 1e-300), np.log(values)
    knots = np.quantile(prior, ndtr(_KNOTS))
    below = np.minimum(values - knots[0], 0) * 1.2 / max(knots[3] - knots[0], 1e-300)
    above = np.maximum(values - knots[-1], 0) * 1.2 / max(knots[-1] - knots[-4], 1e-300)
    return np.interp(values, knots, _KNOTS) + below + above


def label_of(draws: np.ndarray, prior: np.ndarray, share: float, far: tuple[bool, bool]) -> str:
    """From draws of the posterior and of the prior, and the `prior_share`.

    Posterior over prior is the quantity's own likelihood. The data bound it on a side if that
    falls off in the posterior's tail there. `far` says on which sides the prior itself falls off.
    """
    points = _in_prior_sigmas(np.nanquantile(draws, _SHARES), prior)
    median = points[len(points) // 2]
    if abs(median) > _FAR_SIGMAS and far[int(median > 0)]:
        return FAR
    middles, widths = (points[1:] + points[:-1]) / 2, np.maximum(np.diff(points), 1e-12)
    peak = np.max(np.log(np.diff(_SHARES) / widths * np.sqrt(2 * np.pi)) + middles**2 / 2)
    low, high = np.log(_SHARES[0]) - log_ndtr([points[0], -points[-1]]) - peak
    if max(low, high) < _EXCLUDED:
        narrowed = points[-1] - points[0] < _NARROWED * 2 * ndtri(_SHARES[-1])
        return MEASURED if narrowed or share <= _MOSTLY_PRIOR else BY_PRIORS
    # Other priors can push a posterior to one side too, but not far, and they leave a soft edge.
    edge, reach = (widths[-1], -points[-1]) if high < low else (widths[0], points[0])
    cut_off = max(low, high) > _OPEN and (edge < _SHARP_EDGE or reach > 1)
    if min(low, high) < _EXCLUDED and (cut_off or share <= _MOSTLY_PRIOR):
        return UPPER_LIMIT if high < low else LOWER_LIMIT
    return BY_PRIORS


def at_source(label: str, share: float, redshift_label: str, own_redshift: bool) -> str:
    """The label of a time at the source, of which data measure only the product with 1 + z.

    An upper limit holds at any redshift. A user's own prior on the redshift counts as knowledge,
    unless priors make most of the time's error.
    """
    known = redshift_label in (MEASURED, FAR, FIXED) or (own_redshift and share <= _MOSTLY_PRIOR)
    return BY_PRIORS if label in (MEASURED, LOWER_LIMIT) and not known else label


def label_entries(label: str, draws: Any) -> dict[str, Any]:
    """The entries of a row that say what the data made of a quantity."""
    level = {UPPER_LIMIT: 0.95, LOWER_LIMIT: 0.05}.get(label)
    return {
        "label": label,
        "limit": None if level is None else float(np.nanquantile(draws, level)),
    }


def labelled(name: str, parameter: Parameter, label: str, draws: Any) -> dict[str, Any]:
    """The entries of a `Row` that say what a quantity is, and what the data made of it."""
    number = component_of(name)
    return {
        **label_entries(label, draws),
        "meaning": parameter.meaning,
        "symbol": f"{{{parameter.symbol}}}^{{({number + 1})}}"
        if number and parameter.symbol
        else parameter.symbol,
        "headline": parameter.headline and not number,
    }


def measured_first(rows: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return dict(sorted(rows.items(), key=lambda item: LABELS.index(item[1]["label"])))
