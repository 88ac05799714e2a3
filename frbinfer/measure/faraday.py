"""The search for a rotation measure.

Q + iU is the intensity times p exp(2i RM λ²) + ε. The complex p is steady, or has its own value
in each stretch of the burst, and ε is the telescope's leakage of I. Both are integrated out.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import logsumexp, softmax

from frbinfer.measure.noise import equal_shares
from frbinfer.measure.stokes import Stokes
from frbinfer.measure.value import QUANTILES

LIGHT_SPEED = 299.792458  # m MHz
DETECTION = 5.0  # ln of the odds against no polarisation
MISFIT = 2.0  # χ² per degree of freedom, above which the angles stray
_ENTANGLED = 0.3  # of a signal at some RM, that shows at RM 0
_STRETCH_SNR, _MOST_STRETCHES = 10.0, 16
_FRACTION_VARIANCE = 0.5  # the prior variance of Q/I and of U/I, as the channels record them
# The priors of the leakage in data that are well, roughly or not calibrated, and their weights.
_LEAKAGE, _LEAKAGE_WEIGHTS = np.array([1e-6, 0.02, 0.15]), np.array([0.5, 0.45, 0.05])
# The search goes on past the RM that turns the angle by 90° in a channel, so that a larger one
# is not taken for its alias. The prior there is low.
_REACH, _PRIOR_BEYOND = 3.0, 0.01
_MOST_CELLS, _FINE_TRIALS, _MOST_PEAKS = 2**19, 121, 4


class Peak(NamedTuple):
    rm: float
    error: float
    log_odds: float  # of an RM in this peak, against no polarisation


class Scan(NamedTuple):
    rm: np.ndarray
    fraction: np.ndarray  # as the channels record it
    log_odds: float  # of any RM, against no polarisation
    peaks: list[Peak]  # the best first


def _followed(model: np.ndarray, data: np.ndarray, axis: int) -> np.ndarray:
    """The model with gains along one axis, which follow the data as far as noise allows."""
    power = (model**2).sum(axis, keepdims=True)
    match = (model * (data - model)).sum(axis, keepdims=True)
    spread = max(float(np.sum(match**2 - power) / np.sum(power**2)), 0)
    return model * np.maximum(1 + spread * match / (1 + spread * power), 0.01)


def _leaked(
    match: np.ndarray, precision: np.ndarray, priors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(trials, 3) under each prior of the leakage: its log odds, its best value and precision."""
    match, precision = match[:, None], np.maximum(precision, 0)[:, None] + priors**-2
    odds = np.abs(match) ** 2 / (2 * precision) - np.log(precision * priors**2)
    return odds + np.log(_LEAKAGE_WEIGHTS), match / precision, precision


def _centres(stokes: Stokes) -> np.ndarray:
    """Each channel's mean frequency, which leans to its brighter side."""
    spectrum = stokes.model.sum(1)
    if len(spectrum) < 3:
        return stokes.freq_mhz
    slope = np.gradient(spectrum, stokes.freq_mhz) / (spectrum + 0.01 * spectrum.max())
    return stokes.freq_mhz + stokes.width_mhz * np.clip(slope * stokes.width_mhz, -2, 2) / 12


class Rotation:
    """Matched sums of Q + iU in each channel and stretch, and what they give at any RM."""

    def __init__(self, stokes: Stokes, leaky: bool = True) -> None:
        self._leakage = _LEAKAGE if leaky else _LEAKAGE[[0, 0, 0]]
        # Scintles and microstructure that the model lacks would pass for leakage.
        light = _followed(_followed(stokes.model, stokes.planes["I"], 1), stokes.planes["I"], 0)
        self.variance = (stokes.variance["Q"] + stokes.variance["U"]) / 2
        weight = light / (self.variance + 2 * stokes.own)
        in_time = (stokes.model**2).sum(0)
        count = int(np.clip(in_time.sum() / _STRETCH_SNR**2, 1, _MOST_STRETCHES))
        self.members = equal_shares(in_time, count)
        self.linear = stokes.planes["Q"] + 1j * stokes.planes["U"]
        self.sums = (weight * self.linear) @ self.members
        self.power = (weight * light) @ self.members
        self.weight = self.power.sum(1) / self.power.sum()
        squared = (LIGHT_SPEED / _centres(stokes)) ** 2
        self.reference = float(self.weight @ squared)
        self.offset = squared - self.reference
        # λ² across each channel. One channel alone may have no known width.
        self.across = 2 * squared * np.maximum(stokes.width_mhz / stokes.freq_mhz, 1e-9)
        self.resolved = np.pi / 2 / (self.weight @ self.across)  # the angle turns by 90° in one

    def response(self, rm: np.ndarray) -> np.ndarray:
        """(trials, channels): the turn of Q + iU, and what is left of it over a channel."""
        rm = rm[:, None]
        return np.exp(2j * rm * self.offset) * np.sinc(rm * self.across / np.pi)

    def _matches(self, rm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(trials, stretches): the response's products with the data, leakage and itself."""
        back = self.response(rm).conj()
        return back @ self.sums, back @ self.power, np.abs(back) ** 2 @ self.power + 1e-30

    def _joint(
        self, data: np.ndarray, overlap: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`_leaked` beside an RM, as (trials, 6): for a swinging angle, and for a steady one."""
        found, whole = [], (data, overlap, precision, self.power.sum(0))
        for data, overlap, precision, power in (whole, [x.sum(-1, keepdims=True) for x in whole]):
            known = _FRACTION_VARIANCE * power
            precision = precision * (1 + 1 / known)
            odds = (np.abs(data) ** 2 / (2 * precision) - np.log1p(known)).sum(1) - np.log(2)
            match = self.sums.sum() - (overlap.conj() * data / precision).sum(1)
            left = self.power.sum() - (np.abs(overlap) ** 2 / precision).sum(1)
            leaked, *rest = _leaked(match, left, self._leakage)
            found.append((odds[:, None] + leaked, *rest))
        odds, leakage, precision = map(np.hstack, zip(*found, strict=True))
        return odds, leakage, precision

    def _alone(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`_leaked` for a burst with no polarisation of its own."""
        return _leaked(self.sums.sum()[None], self.power.sum()[None], self._leakage)

    def _log_odds(self, *matches: np.ndarray) -> np.ndarray:
        """ln of the odds of each RM against no polarisation. Both sides may have leakage."""
        return logsumexp(self._joint(*matches)[0], axis=1) - logsumexp(self._alone()[0])

    def leakage(self, rm: float | None) -> tuple[complex, float]:
        """ε and its error under its likeliest prior, beside this RM or with none."""
        found = self._alone() if rm is None else self._joint(*self._matches(np.array([rm])))
        _, leakage, precision = (each[0, found[0].argmax()] for each in found)
        return complex(leakage), float(precision**-0.5)

    def misfit(self, rm: float) -> tuple[float, float]:
        """How far the angles of 64 bands stray from the Faraday law.

        It is given as χ² per degree of freedom, at least 1, and as the excess in radians of Q + iU.
        """
        response = self.response(np.array([rm]))[0]
        bands = equal_shares(self.weight, 64).T
        sums = (bands * response.conj()) @ (self.sums - self.leakage(rm)[0] * self.power)
        power = (bands * np.abs(response) ** 2) @ self.power
        fraction = sums.sum(0) / power.sum(0)
        strength = power @ np.abs(fraction) ** 2 + 1e-30
        if len(bands) < 6:
            return 1.0, 0.0
        chi2, dof = np.sum((sums @ fraction.conj()).imag ** 2 / strength), len(bands) - 2
        return max(chi2 / dof, 1.0), np.sqrt(max(chi2 - dof, 0) / strength.sum())

    def _transformed(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Trial RMs and `_matches` at them, from each channel spread over an even grid of λ²."""
        ends = (self.offset[:, None] + self.across[:, None] * [0.5, -0.5]).ravel()[::-1]
        ends = np.maximum.accumulate(ends)
        spread = np.sqrt(self.weight @ (self.offset**2 + self.across**2 / 12))
        extent = max(1.01 * np.ptp(ends), 10 * spread)
        cell = max(0.5 / (_REACH * self.resolved), extent / _MOST_CELLS)
        cells = fft.next_fast_len(int(extent / cell) + 2)
        edges = ends[0] + cell * np.arange(cells + 1)
        rm = np.pi * fft.fftshift(fft.fftfreq(cells, cell))
        kept = np.abs(rm) <= 0.5 / cell
        rm = rm[kept]
        turn = np.exp(-2j * rm * (ends[0] + cell / 2)) / np.sinc(rm * cell / np.pi)

        def transform(values: np.ndarray) -> np.ndarray:
            running = np.append(0, values[::-1].cumsum()).repeat(2)[1:-1]
            return turn * fft.fftshift(fft.fft(np.diff(np.interp(edges, ends, running))))[kept]

        some = np.linspace(0, np.abs(rm).max(), 65)
        left = np.sinc(some[:, None] * self.across / np.pi) ** 2 @ self.power + 1e-30
        matches = [[transform(each) for each in part.T] for part in (self.sums, self.power)]
        matches.append([np.interp(rm**2, some**2, each) for each in left.T])
        return rm, [np.transpose(each) for each in matches]

    def _peak(self, rm: float, reach: float, log_prior: float) -> Peak:
        """The posterior within `reach` of a trial RM. `log_prior` is its density there."""
        for _ in range(4):
            fine = np.linspace(rm - reach, rm + reach, _FINE_TRIALS)
            odds, step = self._log_odds(*self._matches(fine)), fine[1] - fine[0]
            weights = softmax(odds)
            low, rm, high = np.interp(QUANTILES, weights.cumsum(), fine + step / 2)
            if high - low > 4 * step:
                break
            reach = 12 * step
        return Peak(float(rm), float(high - low) / 2, logsumexp(odds, b=step) + log_prior)

    def scan(self) -> Scan:
        """Try every RM that the channels can show."""
        rm, (data, overlap, precision) = self._transformed()
        step, total = rm[1] - rm[0], precision.sum(1)
        squared = np.maximum((np.abs(data) ** 2 / precision - 2).sum(1), 0)
        # No burst is more than fully polarised, which rules out most aliases.
        possible = np.sqrt(squared) < 1.2 * np.sqrt(total) + 3
        prior = np.where(np.abs(rm) <= self.resolved, 1, _PRIOR_BEYOND * possible + 1e-300)
        log_prior = np.log(prior / prior.sum() / step)
        odds = self._log_odds(data, overlap, precision)
        odds = np.where(prior > 1e-200, odds + log_prior + np.log(step), -np.inf)
        around = np.pad(odds, 1, constant_values=-np.inf)
        tops = np.flatnonzero((odds >= around[2:]) & (odds > around[:-2]))
        tops = tops[np.argsort(-odds[tops])[:_MOST_PEAKS]]
        # The grid can miss a peak's top by a tenth of its height.
        tops = tops[odds[tops] > odds.max() - 0.2 * abs(odds.max()) - 5]
        peaks = [self._peak(rm[top], 4 * step, log_prior[top]) for top in tops]
        peaks.sort(key=lambda peak: -peak.log_odds)
        fraction = np.sqrt(squared / self.power.sum())
        return Scan(rm, fraction, float(max(logsumexp(odds), peaks[0].log_odds)), peaks)


def search(stokes: Stokes) -> tuple[Rotation, Scan]:
    """The RMs that fit, with leakage set apart wherever the data can show it.

    Near RM 0 leakage can imitate any other fault of calibration, at the cost of the RM. There it is
    believed only if it leaves the angles on the Faraday law.
    """
    rotation = Rotation(stokes)
    scan = rotation.scan()
    rm = scan.peaks[0].rm
    entangled = abs(rotation.response(np.array([rm]))[0] @ rotation.weight) > _ENTANGLED
    if entangled and scan.log_odds > DETECTION and rotation.misfit(rm)[0] > MISFIT:
        rotation = Rotation(stokes, leaky=False)
        scan = rotation.scan()
    return rotation, scan
