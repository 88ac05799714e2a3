"""The convergence rule, computed by ArviZ."""

from typing import NamedTuple

import numpy as np

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005


class Diagnostics(NamedTuple):
    """Rank-normalised R-hat and effective sample sizes of every quantity that varies."""

    r_hat: dict[str, float]
    ess_bulk: dict[str, float]
    ess_tail: dict[str, float]
    divergent_share: float
    faults: tuple[str, ...] = ()  # anything else that the sampler knows to be wrong

    @property
    def diverging(self) -> bool:
        return self.divergent_share >= MAX_DIVERGENT_SHARE

    @property
    def failures(self) -> list[str]:
        """Each broken rule, in words."""
        found = list(self.faults)
        worst = max(self.r_hat, key=self.r_hat.__getitem__, default="")
        if worst and not self.r_hat[worst] <= MAX_R_HAT:
            found.append(f"R-hat of {worst} is {self.r_hat[worst]:.3f} (limit {MAX_R_HAT})")
        for kind, sizes in (("bulk", self.ess_bulk), ("tail", self.ess_tail)):
            worst = min(sizes, key=sizes.__getitem__)
            if not sizes[worst] >= MIN_ESS:
                found.append(f"{kind} ESS of {worst} is {sizes[worst]:.0f} (needs {MIN_ESS})")
        if self.diverging:
            share, limit = self.divergent_share, MAX_DIVERGENT_SHARE
            found.append(f"{share:.1%} of transitions diverged (limit {limit:.1%})")
        return found

    @property
    def converged(self) -> bool:
        return not self.failures

    @property
    def shortfall(self) -> float:
        """Roughly how many times longer the run must be."""
        smallest = min(*self.ess_bulk.values(), *self.ess_tail.values())
        return max(MIN_ESS / max(smallest, 1), (max(self.r_hat.values()) - 1) / (MAX_R_HAT - 1))


def diagnose(quantities: dict[str, np.ndarray], diverged: np.ndarray) -> Diagnostics:
    """Judge (chains, draws) arrays, and a flag for each transition. NaN counts as failing."""
    from arviz_stats.base import array_stats

    stack = np.stack(list(quantities.values()))
    with np.errstate(all="ignore"):
        r_hat = np.nan_to_num(array_stats.rhat(stack), nan=99.0, posinf=99.0)
        bulk = np.nan_to_num(array_stats.ess(stack, method="bulk"))
        tail = np.nan_to_num(array_stats.ess(stack, method="tail", prob=(0.05, 0.95)))
    r_hats, bulks, tails = (
        dict(zip(quantities, x.tolist(), strict=True)) for x in (r_hat, bulk, tail)
    )
    return Diagnostics(r_hats, bulks, tails, float(diverged.mean()))


def mean_error(draws: np.ndarray) -> float:
    """The Monte Carlo error of the mean of (chains, draws), allowing for autocorrelation."""
    from arviz_stats.base import array_stats

    if np.ptp(draws.astype(float)) == 0:
        return 0.0
    return float(array_stats.mcse(draws.astype(float), method="mean"))
