"""The evidence and the weights of the modes, from a finished run."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from frbinfer.samplers.base import Evidence
from frbinfer.samplers.diagnostics import mean_error
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.mixture import Mixture


def bridge_evidence(draw_ratios: np.ndarray, proposal_ratios: np.ndarray) -> Evidence:
    """ln of the evidence by bridge sampling (Meng and Wong 1996).

    Both arguments are ln of posterior over a normalised proposal: at the (chains, draws) of the
    posterior, and at independent draws of that proposal.
    """
    proposal_ratios = proposal_ratios.ravel()
    odds = np.log(draw_ratios.size / proposal_ratios.size)
    estimate = float(np.median(draw_ratios))
    for _ in range(200):
        forward = expit(proposal_ratios - estimate + odds)
        backward = expit(estimate - odds - draw_ratios)
        change = float(np.log(forward.sum() / backward.sum()))
        estimate += change
        if abs(change) < 1e-6:
            break
    variance = forward.var() / forward.size / forward.mean() ** 2
    return Evidence(
        estimate, float(np.hypot(variance**0.5, mean_error(backward) / backward.mean()))
    )


def label_modes(metric: Mixture, points: np.ndarray) -> np.ndarray:
    """The mode of each of (chains, draws, dimensions) points; 0 is the heaviest."""
    shares = metric.shares(points.reshape(-1, points.shape[-1]))
    totals = shares.sum(axis=1) + 1e-12
    _, groups = connected_components(
        shares @ shares.T / np.minimum.outer(totals, totals) > tuning.LEAST_OVERLAP, directed=False
    )
    labels = groups[shares.argmax(axis=0)]
    ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    return ranks[labels].reshape(points.shape[:-1])
