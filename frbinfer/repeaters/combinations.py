"""The four combinations through which a burst speaks of its source, and their prior.

They are the logarithms of ε_out, Γmax / √(R (1 + z)), ν0 R and μ (1 + z) / (R D). Changing R, z or
D with these held (and the observed duration and the scaled seed) changes no pixel.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from frbinfer.errors import InputError
from frbinfer.models.cosmology import log_distance_mpc
from frbinfer.models.stimulated.source import WAVES
from frbinfer.repeaters.waves import WavePrior
from frbinfer.results.record import Record

PARAMETERS = ("eps_out", "gamma_max", "nu0", "mu")
FRAME = ("r_out", "redshift", "distance")
# The powers of R, 1 + z and D that turn each parameter into its combination.
POWERS = np.array([[0, 0, 0], [-0.5, -0.5, 0], [1, 0, 0], [-1, 1, -1]])
_REDSHIFT_SIGMAS = np.linspace(-5, 5, 81)

LogNormal = tuple[float, float]  # the mean and standard deviation of the logarithm


def log_frame(values: Mapping[str, Any]) -> np.ndarray:
    """ln of R, 1 + z and D along a last axis. Without a distance, D counts as 1 Mpc."""
    has_distance = "distance" in values or np.all(values["redshift"] > 0)
    distance = log_distance_mpc(values, np) if has_distance else 0.0
    logs = np.log(values["r_out"]), np.log1p(values["redshift"]), distance
    return np.stack(np.broadcast_arrays(*logs), axis=-1)


def combinations(values: Mapping[str, Any]) -> np.ndarray:
    """The four logarithms for one set of values or many, along a last axis."""
    own = np.stack([np.log(values[name]) for name in PARAMETERS], axis=-1)
    return own + log_frame(values) @ POWERS.T


@dataclass(frozen=True)
class SourcePrior:
    """The single fits' priors, by name. A fixed value has no spread."""

    priors: Mapping[str, LogNormal]
    waves: Mapping[str, WavePrior] = field(default_factory=dict)  # those that were freed

    @classmethod
    def from_record(cls, record: Record, burst: str) -> "SourcePrior":
        priors = {}
        for name in (*PARAMETERS, *FRAME):
            prior, value = record.priors.get(name, {}), record.fixed.get(name)
            if prior.get("distribution") == "LogNormal" and prior["link"] == "plain":
                priors[name] = (prior["loc"], prior["scale"])
            elif name in FRAME and value is not None:
                priors[name] = (float(np.log(value)) if value else -np.inf, 0.0)
            elif prior or name != "distance":
                also = " or a fixed value" if name in FRAME else ""
                raise InputError(
                    f"A joint fit needs a LogNormal prior{also} for {name}, which {burst} was "
                    "not fitted with. Fit it again with one; the default is."
                )
        freed = {name: record.priors[name] for name in WAVES if name in record.priors}
        return cls(priors, {name: WavePrior.of(each, name, burst) for name, each in freed.items()})

    @cached_property
    def _own(self) -> np.ndarray:
        return np.array([self.priors[name] for name in PARAMETERS]).T

    @cached_property
    def _frame_spread(self) -> np.ndarray:
        """Of ln R, ln (1 + z) and ln D at a given redshift."""
        return np.array([self.priors["r_out"][1], 0, self.priors.get("distance", (0, 0))[1]])

    @cached_property
    def _sigmas(self) -> np.ndarray:
        return _REDSHIFT_SIGMAS if self.priors["redshift"][1] else np.zeros(1)

    def _central_values(self, sigmas: np.ndarray) -> dict[str, Any]:
        """The median frame, at redshifts that many standard deviations from their median."""
        values = {name: np.exp(self.priors[name][0]) for name in FRAME if name in self.priors}
        return values | {
            "redshift": values["redshift"] * np.exp(self.priors["redshift"][1] * sigmas)
        }

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the combinations, at a given redshift."""
        return np.diag(self._own[1] ** 2) + POWERS * self._frame_spread**2 @ POWERS.T

    @cached_property
    def means(self) -> np.ndarray:
        """Of the combinations, at each redshift of a grid."""
        return self._own[0] + log_frame(self._central_values(self._sigmas)) @ POWERS.T

    @cached_property
    def log_weights(self) -> np.ndarray:
        """Of the redshifts of that grid."""
        return np.log(softmax(-(self._sigmas**2) / 2))

    def _log_terms(self, points: np.ndarray) -> np.ndarray:
        size = points.shape[1]
        root = np.linalg.cholesky(self.covariance[:size, :size])
        whitened = (points[:, None] - self.means[:, :size]) @ np.linalg.inv(root).T
        constant = np.log(np.diag(root)).sum() + size / 2 * np.log(2 * np.pi)
        return self.log_weights - (whitened**2).sum(axis=-1) / 2 - constant

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """At (count, 4) points, or at (count, 3) with the combination of μ integrated out."""
        return logsumexp(self._log_terms(points), axis=1)

    def draw(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Draws of the (count, 4) combinations, and of the frame that goes with them."""
        values = {
            n: np.exp(m + s * rng.standard_normal(count)) for n, (m, s) in self.priors.items()
        }
        return combinations(values), {name: values[name] for name in FRAME if name in values}

    def draw_frame(self, points: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """R, z and any separate distance, drawn from the prior given each of (count, 4) points."""
        terms = self._log_terms(points)
        sigmas = self._sigmas[(terms + rng.gumbel(size=terms.shape)).argmax(axis=1)]
        sigmas += np.ptp(_REDSHIFT_SIGMAS[:2]) * rng.uniform(-0.5, 0.5, len(points))
        values = self._central_values(sigmas)
        # Draw from the prior, then take out the part of its miss that the frame accounts for.
        step = self._frame_spread * rng.standard_normal((len(points), 3))
        own = self._own[0] + self._own[1] * rng.standard_normal(points.shape)
        miss = points - own - (log_frame(values) + step) @ POWERS.T
        step += miss @ np.linalg.solve(self.covariance, POWERS * self._frame_spread**2)
        return {name: value * np.exp(step[:, FRAME.index(name)]) for name, value in values.items()}
