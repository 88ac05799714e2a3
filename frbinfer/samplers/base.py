"""What every sampler takes and gives. Points are (count, dimensions) in unbounded coordinates."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from frbinfer.notices import Notice
from frbinfer.samplers.diagnostics import Diagnostics
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.terms import Terms
from frbinfer.samplers.workers import Workers

Progress = Callable[[str], None]


class Density(Protocol):
    """A posterior density, which need not be normalised."""

    @property
    def scale(self) -> np.ndarray:
        """How far each coordinate may reasonably range."""

    @property
    def prior_points(self) -> np.ndarray:
        """Draws of the prior."""

    def table(self, points: np.ndarray) -> np.ndarray:
        """A row for each point. Its first entry is the log density."""

    def terms(self, points: np.ndarray) -> Terms:
        """The same rows, with the misfits behind them."""

    def quantities(self, table: np.ndarray) -> dict[str, np.ndarray]:
        """What users will quote, by which convergence is judged, from a table of any shape."""


class Request(NamedTuple):
    """How to sample. Draws are counted in each chain."""

    rng: np.random.Generator
    workers: Workers
    chains: int = 4
    draws: int | None = None  # the least; None leaves it to the sampler
    max_draws: int = 2000
    progress: Progress = lambda _: None
    learned: Any = None  # from the `Draws` of a density that differs only a little


class Evidence(NamedTuple):
    """ln of the density's integral, with its Monte Carlo standard error if that is known."""

    value: float
    error: float | None


class Draws(NamedTuple):
    """A sampler's outcome. Arrays start with the axes (chains, draws)."""

    table: np.ndarray  # the density's row for each draw
    diagnostics: Diagnostics | None  # None if the draws only approximate the density
    evidence: Evidence | None = None
    statistics: Mapping[str, np.ndarray] = {}  # for ArviZ; "mode" labels each draw's mode
    details: Mapping[str, Any] = {}  # for summary.json
    search: Mapping[str, Any] = {}  # for summary.json, of the search that gave the modes
    notices: tuple[Notice, ...] = ()
    learned: Any = None  # what the sampler could use again, once

    def with_faults(self, code: str, lead: str, faults: Sequence[str]) -> "Draws":
        """Draws with faults have not converged. Approximate ones get a notice for each instead."""
        if self.diagnostics is None:
            doubts = (Notice(code, "doubt", f"{lead}: {fault}.") for fault in faults)
            return self._replace(notices=(*self.notices, *doubts))
        every = (*self.diagnostics.faults, *faults)
        return self._replace(diagnostics=self.diagnostics._replace(faults=every))


Sampler = Callable[[Density, list[Mode], Request], Draws]
