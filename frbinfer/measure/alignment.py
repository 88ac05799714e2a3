"""The delays across the band that give a burst's profile the most structure.

Dispersion, drift and scattering all delay the lower frequencies. Drift is told from dispersion by
its straightness, and scattering by delaying slow changes more than fast ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frbinfer.measure.noise import equal_shares, excess_scatter

_SCATTERING_TIMES = np.append(0, np.geomspace(0.15, 30, 27))  # in units of 1 / the cut-off


def low_pass(omega: np.ndarray, cutoff: float) -> np.ndarray:
    return 1 / np.sqrt(1 + (omega / cutoff) ** 8)


def between_trials(heights: np.ndarray) -> np.ndarray:
    """The index, with a fraction, at which each row of (copies, trials) peaks."""
    top = heights.argmax(1)
    index = top.clip(1, heights.shape[1] - 2)
    before, peak, after = (heights[np.arange(len(index)), index + i] for i in (-1, 0, 1))
    bend = np.minimum(before - 2 * peak + after, -1e-30)
    return np.where(top == index, index + np.clip((before - after) / 2 / bend, -1, 1), top)


class Solution(NamedTuple):
    """An entry for the data, and then one for each copy of them with the noise added again."""

    dm: np.ndarray  # the offset from the DM of the modes
    plain_dm: np.ndarray  # the same, with neither scattering nor drift
    scattering_ms: np.ndarray  # at the middle frequency
    free_dm: np.ndarray  # without scattering, and with any drift, up or down


@dataclass(frozen=True, eq=False)
class Alignment:
    """A few bands of a burst that is nearly aligned. Each group of them makes a profile."""

    modes: np.ndarray  # (omega, bands)
    noise: np.ndarray  # (omega, copies, bands)
    omega: np.ndarray  # rad/ms
    cutoff: float
    groups: np.ndarray  # (groups, bands)
    delays: np.ndarray  # (causes, bands) in ms: for a unit of DM, and perhaps of downward drift
    broadening: np.ndarray  # (bands,) the scattering time over that at the middle frequency

    @cached_property
    def _emphasis(self) -> np.ndarray:
        return (self.omega * low_pass(self.omega, self.cutoff)) ** 2

    def _turn(self, amounts: np.ndarray, scattering_ms: float) -> np.ndarray:
        """(omega, bands): what undoes these delays, and those of the scattering."""
        lag = np.arctan(np.outer(self.omega, scattering_ms * self.broadening))
        return np.exp(1j * (np.outer(self.omega, amounts @ self.delays) + lag))

    def _structure(self, modes: np.ndarray, turn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The structure of (omega, copies, bands), and its (copies, causes) gradient."""
        levers = np.vstack([np.ones(modes.shape[-1]), self.delays])[:, None] * self.groups
        sums = modes @ (turn[..., None] * levers.reshape(-1, modes.shape[-1]).T).astype(modes.dtype)
        sums = sums.reshape(*modes.shape[:2], *levers.shape[:2])
        products = (sums[:, :, :1].conj() * sums).sum(-1)
        gradient = -2 * np.tensordot(self._emphasis * self.omega, products[..., 1:].imag, 1)
        return self._emphasis @ products[..., 0].real, gradient

    def _curvature(self, amounts: np.ndarray) -> np.ndarray:
        """Minus the structure's second derivatives by the causes."""
        modes = self.modes * self._turn(amounts, 0.0)
        pairs = (modes.conj().T * self._emphasis * self.omega**2) @ modes
        pairs = pairs.real * (self.groups.T @ self.groups)
        return 2 * self.delays @ (np.diag(pairs.sum(1)) - pairs) @ self.delays.T

    @cached_property
    def top(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The best amounts without scattering, and the inverse curvature; None at no peak."""
        amounts = np.zeros(len(self.delays))
        for share in (0.3, 0.5, 0.7, 1, 1, 0):  # short steps first, where the peak is flatter
            curvature = self._curvature(amounts)
            if np.linalg.eigvalsh(curvature)[0] <= 0:
                return None
            inverse = np.linalg.inv(curvature)
            amounts = amounts + share * inverse @ self._gradient(amounts, 0.0)
        return amounts, inverse

    def _gradient(self, amounts: np.ndarray, scattering_ms: float) -> np.ndarray:
        return self._structure(self.modes[:, None], self._turn(amounts, scattering_ms))[1][0]

    def _excess(self, turn: np.ndarray) -> float:
        """How many times more eight parts of the band disagree than noise explains."""
        aligned = self.modes * turn
        profiles = (aligned @ self.groups.T @ self.groups).conj()
        lever = profiles * (self._emphasis * self.omega)[:, None]
        parts = equal_shares(np.ones(aligned.shape[1]), 8)
        from_noise = np.einsum("mb,mcb->cb", lever * turn, self.noise).imag @ parts
        pulls = (lever * aligned).imag.sum(0) @ parts
        return excess_scatter(pulls, from_noise.var(0), 1 + len(self.delays))

    def _copies(
        self, modes: np.ndarray, turns: list[np.ndarray], inverse: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best structure near each turn, as (copies, turns), and the steps that reach it."""
        found = [self._structure(modes, turn) for turn in turns]
        structure, gradient = (np.stack(each, axis=1) for each in zip(*found, strict=True))
        steps = gradient @ inverse
        return structure + (steps * gradient).sum(-1) / 2, steps

    def solve(self) -> Solution:
        """The best DM over all scattering times and, if it is among the causes, downward drifts."""
        assert self.top is not None
        (amounts, inverse), times, centres = self.top, _SCATTERING_TIMES / self.cutoff, []
        for time in times:
            for share in (0.8, 0.8):
                amounts = amounts + share * inverse @ self._gradient(amounts, time)
            centres.append(amounts)
        turns = [self._turn(*each) for each in zip(centres, times, strict=True)]
        excess = self._excess(turns[self._copies(self.modes[:, None], turns, inverse)[0].argmax()])
        copies = self.modes[:, None] + np.pad(excess * self.noise, ((0, 0), (1, 0), (0, 0)))
        structure, steps = self._copies(copies.astype(np.complex64), turns, inverse)
        amounts = np.array(centres) + steps
        dm = upright = amounts[..., 0]
        if len(self.delays) > 1:
            drift = amounts[..., 1]
            upright = dm - drift * inverse[0, 1] / inverse[1, 1]
            structure = structure - np.minimum(drift, 0) ** 2 / (2 * inverse[1, 1])
            dm = np.where(drift < 0, upright, dm)
        best, index = between_trials(structure), np.arange(len(times))
        chosen = np.array([np.interp(at, index, each) for at, each in zip(best, dm, strict=True)])
        return Solution(chosen, upright[:, 0], np.interp(best, index, times), amounts[:, 0, 0])
