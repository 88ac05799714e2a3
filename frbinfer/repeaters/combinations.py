"""The combinations through which a burst speaks of its source, and their prior.

They are the logarithms of ε_out, Γmax / √(R (1 + z)), ν0 R and μ (1 + z) / (R D), and where the
fits freed them, of Q / (R (1 + z)) and Rs √((1 + z) / R). Changing R, z or D with these held (and
the observed duration) changes no pixel. The scores of any freed slopes follow them as further axes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from frbinfer.errors import InputError
from frbinfer.models.cosmology import log_distance_mpc
from frbinfer.models.parameter import numbered
from frbinfer.models.stimulated.source import WAVES
from frbinfer.repeaters.waves import WavePrior
from frbinfer.results.record import Record

PARAMETERS, SEEDS = ("eps_out", "gamma_max", "nu0", "mu"), ("q_seed", "seed_radius")
OWN = 2  # the first so many axes come again for each later component of a burst
FRAME = ("r_out", "redshift", "distance")
# The powers of R, 1 + z and D that turn each parameter into its combination.
_POWERS = {
    **{"gamma_max": (-0.5, -0.5, 0), "nu0": (1, 0, 0), "mu": (-1, 1, -1)},
    **{"q_seed": (-1, -1, 0), "seed_radius": (-0.5, 0.5, 0)},
}
_REDSHIFT_SIGMAS = np.linspace(-5, 5, 81)

LogNormal = tuple[float, float]  # the mean and standard deviation of the logarithm


def log_frame(values: Mapping[str, Any]) -> np.ndarray:
    """ln of R, 1 + z and D along a last axis. Without a distance, D counts as 1 Mpc."""
    has_distance = "distance" in values or np.all(values["redshift"] > 0)
    distance = log_distance_mpc(values, np) if has_distance else 0.0
    logs = np.log(values["r_out"]), np.log1p(values["redshift"]), distance
    return np.stack(np.broadcast_arrays(*logs), axis=-1)


@dataclass(frozen=True)
class SourcePrior:
    """The single fits' priors, by name. A fixed value has no spread."""

    priors: Mapping[str, LogNormal]
    waves: Mapping[str, WavePrior] = field(default_factory=dict)  # the slopes that were freed

    @classmethod
    def from_record(cls, record: Record, burst: str) -> "SourcePrior":
        """Seeds whose prior is of another kind are not shared."""
        priors = {}
        for name in (*PARAMETERS, *SEEDS, *FRAME):
            prior, value = record.priors.get(name, {}), record.fixed.get(name)
            if prior.get("distribution") == "LogNormal" and prior["link"] == "plain":
                priors[name] = (prior["loc"], prior["scale"])
            elif name in FRAME and value is not None:
                priors[name] = (float(np.log(value)) if value else -np.inf, 0.0)
            elif name not in SEEDS and (prior or name != "distance"):
                also = " or a fixed value" if name in FRAME else ""
                raise InputError(
                    f"A joint fit needs a LogNormal prior{also} for {name}, which {burst} was "
                    "not fitted with. Fit it again with one; the default is."
                )
        freed = {name: record.priors[name] for name in WAVES if name in record.priors}
        if WavePrior.takes(record.priors.get("alpha_seed", {})):
            freed["alpha_seed"] = record.priors["alpha_seed"]
        return cls(priors, {name: WavePrior.of(each, name, burst) for name, each in freed.items()})

    def without(self, names: Any) -> "SourcePrior":
        kept = (
            {n: x for n, x in each.items() if n not in names} for each in (self.priors, self.waves)
        )
        return SourcePrior(*kept)  # type: ignore[arg-type]

    @cached_property
    def axes(self) -> tuple[str, ...]:
        return (*(name for name in (*PARAMETERS, *SEEDS) if name in self.priors), *self.waves)

    @cached_property
    def powers(self) -> np.ndarray:
        return np.array([_POWERS.get(name, (0, 0, 0)) for name in self.axes])

    def columns(self, count: int) -> np.ndarray:
        """The axis of each of a burst's columns, which go on with its later components."""
        return np.append(range(len(self.axes)), np.arange(count - len(self.axes)) % OWN).astype(int)

    def combinations(self, values: Mapping[str, Any], components: int = 1) -> np.ndarray:
        """A burst's columns for one set of values or many, along a last axis."""
        later = [numbered(name, n) for n in range(1, components) for name in PARAMETERS[:OWN]]
        own = [
            self.waves[name].scores(values[name]) if name in self.waves else np.log(values[name])
            for name in (*self.axes, *later)
        ]
        return np.stack(own, axis=-1) + log_frame(values) @ self.powers[self.columns(len(own))].T

    def parameters(self, points: np.ndarray, logs: np.ndarray) -> dict[str, np.ndarray]:
        """The values at points along the axes, in the frame whose `log_frame` is `logs`."""
        numbers = zip(self.axes, np.moveaxis(points - logs @ self.powers.T, -1, 0), strict=True)
        return {n: self.waves[n].values(x) if n in self.waves else np.exp(x) for n, x in numbers}

    @cached_property
    def _own(self) -> np.ndarray:
        return np.array([self.priors.get(name, (0.0, 1.0)) for name in self.axes]).T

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

    def _covariance(self, columns: Any) -> np.ndarray:
        powers = self.powers[columns]
        return np.diag(self._own[1, columns] ** 2) + powers * self._frame_spread**2 @ powers.T

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the axes, at a given redshift."""
        return self._covariance(slice(None))

    @cached_property
    def means(self) -> np.ndarray:
        """Of the axes, at each redshift of a grid."""
        return self._own[0] + log_frame(self._central_values(self._sigmas)) @ self.powers.T

    @cached_property
    def log_weights(self) -> np.ndarray:
        """Of the redshifts of that grid."""
        return np.log(softmax(-(self._sigmas**2) / 2))

    def moments(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of a burst's columns, over all redshifts."""
        weights, means = np.exp(self.log_weights), self.means[:, columns]
        offsets = means - weights @ means
        return weights @ means, self._covariance(columns) + offsets.T * weights @ offsets

    def _log_terms(self, points: np.ndarray, columns: Any) -> np.ndarray:
        root = np.linalg.cholesky(self._covariance(columns))
        whitened, means = (x @ np.linalg.inv(root).T for x in (points, self.means[:, columns]))
        squares = (
            (whitened**2).sum(axis=1)[:, None] - 2 * whitened @ means.T + (means**2).sum(axis=1)
        )
        constant = np.log(np.diag(root)).sum() + len(root) / 2 * np.log(2 * np.pi)
        return self.log_weights - squares / 2 - constant

    def log_density(self, points: np.ndarray, columns: Any) -> np.ndarray:
        """At (count, columns) points, with the other axes integrated out."""
        return logsumexp(self._log_terms(points, columns), axis=1)

    def draw(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Draws of the (count, axes) points, and of the frame that goes with them."""
        frame = {n: rng.lognormal(*self.priors[n], count) for n in FRAME if n in self.priors}
        own = rng.normal(self._own[0], self._own[1], (count, len(self.axes)))
        return own + log_frame(frame) @ self.powers.T, frame

    def draw_frame(self, points: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """R, z and any separate distance, drawn from the prior given (count, axes) points."""
        terms = self._log_terms(points, slice(None))
        sigmas = self._sigmas[(terms + rng.gumbel(size=terms.shape)).argmax(axis=1)]
        sigmas += np.ptp(_REDSHIFT_SIGMAS[:2]) * rng.uniform(-0.5, 0.5, len(points))
        values = self._central_values(sigmas)
        # Draw from the prior, then take out the part of its miss that the frame accounts for.
        step = self._frame_spread * rng.standard_normal((len(points), 3))
        own = self._own[0] + self._own[1] * rng.standard_normal(points.shape)
        miss = points - own - (log_frame(values) + step) @ self.powers.T
        step += miss @ np.linalg.solve(self.covariance, self.powers * self._frame_spread**2)
        return {name: value * np.exp(step[:, FRAME.index(name)]) for name, value in values.items()}
