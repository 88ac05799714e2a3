"""The DM at which a burst's profile has the most structure.

Structure is the summed square of the profile's time derivative, after a low-pass filter whose
cut-off the data choose.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.signal import find_peaks, peak_widths
from scipy.special import gammainccinv

from frbinfer.measure.value import QUANTILES, Measurement, unresolved

UNIT = "pc/cm3"
_CHANCE = 1e-6  # that noise lifts an octave of the profile's spectrum at one trial DM
_COARSE_TRIALS, _FINE_TRIALS = 257, 129
_REPEATS = 200
_MOST_PEAKS = 12
_PEAK_PROMINENCE = 6.0  # times the noise of the smoothed profile


@dataclass(frozen=True)
class StructureDM:
    dm: Measurement
    peaks: int = 0  # in the profile at that DM


def _row_weights(waterfall: np.ndarray) -> np.ndarray:
    """The burst's smoothed spectrum, scaled so that a weighted sum of rows has unit noise."""
    smooth = gaussian_filter1d(waterfall, 2.0, axis=0, mode="nearest")
    smooth = gaussian_filter1d(smooth, waterfall.shape[1] / 40, axis=1)
    # Only what stands out counts, wherever in the window a wrong DM has put it.
    noise = 1.4826 * np.median(np.abs(smooth - np.median(smooth)))
    weights = np.maximum(smooth - 2 * noise, 0).sum(1)
    weights = np.minimum(weights, weights.max() / 2) if weights.any() else np.ones(len(weights))
    return weights / np.linalg.norm(weights)


def _profile_power(
    modes: np.ndarray, omega: np.ndarray, sweep: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """|FT of the sum of rows|² as (modes, copies, trials), from `modes` (modes, copies, rows)."""
    power = np.empty((*modes.shape[:2], len(offsets)), np.float32)
    delays = np.outer(sweep, offsets).astype(np.float32)
    for start in range(0, len(omega), 64):
        part = slice(start, start + 64)
        phase = omega[part, None, None].astype(np.float32) * delays
        total = modes[part].astype(np.complex64) @ (np.cos(phase) + 1j * np.sin(phase))
        power[part] = total.real**2 + total.imag**2
    return power


def _cutoff(power: np.ndarray, omega: np.ndarray, padding: float) -> float | None:
    """The middle of the highest octave that holds more than noise at some trial DM."""
    top = omega[-1]
    while (octave := (omega > top / 2) & (omega <= top)).sum() >= padding:
        independent = octave.sum() / padding
        if power[octave].mean(0).max() * independent > gammainccinv(independent, _CHANCE):
            return 0.75 * top
        top /= 2**0.25
    return None


def _best(structure: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Where each row of (copies, trials) peaks, between the trials."""
    index = structure.argmax(1).clip(1, len(offsets) - 2)
    before, peak, after = (structure[np.arange(len(index)), index + i] for i in (-1, 0, 1))
    bend = np.minimum(before - 2 * peak + after, -1e-30)
    return offsets[index] + (offsets[1] - offsets[0]) * np.clip((before - after) / 2 / bend, -1, 1)


@dataclass(frozen=True, eq=False)
class _Search:
    """The structure at trial DMs near the best, for any rows of Fourier modes."""

    omega: np.ndarray  # rad/ms
    cutoff: float
    sweep: np.ndarray  # ms for each unit of DM, in each row
    trials: np.ndarray

    def best(self, modes: np.ndarray) -> np.ndarray:
        """The DM offset of most structure for each copy in (modes, copies, rows)."""
        power = _profile_power(modes, self.omega, self.sweep, self.trials)
        emphasis = (self.omega * _low_pass(self.omega, self.cutoff)) ** 2
        return _best(np.tensordot(emphasis, power, 1), self.trials)


def _low_pass(omega: np.ndarray, cutoff: float) -> np.ndarray:
    return 1 / np.sqrt(1 + (omega / cutoff) ** 8)


def _scatter(search: _Search, modes: np.ndarray, gain: np.ndarray, shape: tuple[int, int]) -> float:
    """The standard error: from adding the noise again, or if that is clearly less, from
    weighting the rows at random, which also shows where they disagree."""
    rng, (samples, length), noisy = np.random.default_rng(0), shape, []
    for _ in range(4):
        noise = rng.standard_normal((_REPEATS // 4, modes.shape[1], samples), np.float32)
        added = fft.rfft(noise, length)[..., 1 : len(modes) + 1].transpose(2, 0, 1)
        noisy.append(search.best(modes[:, None] + added * gain[:, None]))
    reweighted = search.best(modes[:, None] * rng.exponential(size=(_REPEATS // 2, modes.shape[1])))
    plain, rowwise = (
        np.ptp(np.quantile(each, QUANTILES)) / 2 for each in (np.concatenate(noisy), reweighted)
    )
    return float(rowwise if rowwise > 1.5 * plain else plain)


def _peaks(aligned: np.ndarray, search: _Search, length: int, sample_ms: float) -> np.ndarray:
    """The times and standard deviations (ms) of the smoothed profile's peaks, as (2, peaks)."""
    low_pass = _low_pass(search.omega, search.cutoff)
    profile = fft.irfft(np.append(0, aligned.sum(1) * low_pass), length)
    noise = np.sqrt(2 * np.sum(low_pass**2) / length)
    profile = np.maximum(profile, np.median(profile) + profile.max() / 10)
    peaks = find_peaks(profile, prominence=_PEAK_PROMINENCE * noise)[0]
    return sample_ms * np.array([peaks, peak_widths(profile, peaks)[0] / 2.355])


def _blending_bias(aligned: np.ndarray, peaks: np.ndarray, search: _Search) -> float:
    """The error that overlapping sub-bursts cause, since a wrong DM can pull them apart.

    It is the answer for Gaussians that are fitted to the peaks and that have no sweep at all.
    """
    omega = search.omega[:, None]
    target = np.vstack([aligned.real, aligned.imag])

    def upright(guess: np.ndarray) -> np.ndarray:
        times, widths = guess.reshape(2, -1)
        shapes = np.exp(-1j * omega * times - (omega * widths) ** 2 / 2)
        return shapes @ np.linalg.lstsq(np.vstack([shapes.real, shapes.imag]), target)[0]

    def misfit(guess: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(upright(guess) - aligned).view(float).ravel()

    fitted = least_squares(misfit, peaks.ravel(), x_scale=1 / search.cutoff, max_nfev=10).x
    centred = replace(search, trials=search.trials - search.trials.mean())
    return float(centred.best(upright(fitted)[:, None])[0])


def structure_dm(
    waterfall: np.ndarray,
    freq_mhz: np.ndarray,
    sample_ms: float,
    dm: float,
    dm_constant: float,
    delay_ms: np.ndarray | float = 0.0,
    smear_ms: np.ndarray | float = 0.0,
) -> StructureDM:
    """From (rows, samples) of unit white noise, dedispersed at `dm`.

    Each row is still `delay_ms` late, and holds `smear_ms` of dispersion inside its channels.
    """
    rows, samples = waterfall.shape
    if rows < 4 or samples < 16:
        return StructureDM(unresolved(UNIT, "It needs at least 4 channels and 16 samples."))
    weights = _row_weights(waterfall.astype(float))
    if (lit := weights > 0).sum() < 3:
        return StructureDM(unresolved(UNIT, "The burst fills too few channels to show a sweep."))
    sweep = 1e3 * dm_constant / freq_mhz[lit] ** 2
    sweep -= weights[lit] ** 2 @ sweep
    spread = np.sqrt(weights[lit] ** 2 @ sweep**2)
    length = fft.next_fast_len(2 * samples, real=True)
    omega = 2 * np.pi * fft.rfftfreq(length, sample_ms)[1:]
    # Smearing gives a pulse sharp edges that are not its own. Matching it undoes their pull.
    gain = (weights * np.sinc(omega[:, None] * smear_ms / (2 * np.pi)))[:, lit]
    gain /= np.maximum(np.linalg.norm(gain, axis=1, keepdims=True), 1e-9)
    modes = (fft.rfft(waterfall, length)[:, 1:].T * np.exp(1j * omega[:, None] * delay_ms))[:, lit]
    modes *= gain

    # The trials crowd near the DM that was given, where fine structure could fall between them.
    reach, stretch = samples * sample_ms / (8 * spread), np.arcsinh(samples / 32)
    offsets = reach * np.sinh(stretch * np.linspace(-1, 1, _COARSE_TRIALS)) / np.sinh(stretch)
    power = _profile_power(modes[:, None], omega, sweep, offsets)[:, 0] / samples
    cutoff = _cutoff(power, omega, length / samples)
    if cutoff is None:
        return StructureDM(unresolved(UNIT, "The burst is too faint to show structure."))
    centre = offsets[((omega * _low_pass(omega, cutoff)) ** 2 @ (power - 1)).argmax()]
    if abs(centre) > 0.95 * reach:
        note = "The structure grows to the end of the DMs that the window can test. Check --dm."
        return StructureDM(unresolved(UNIT, note))

    kept = omega < 2.5 * cutoff
    trials = centre + np.linspace(-8, 8, _FINE_TRIALS) / (cutoff * spread)
    search, modes = _Search(omega[kept], cutoff, sweep, trials), modes[kept]
    offset = float(search.best(modes[:, None])[0])
    error = _scatter(search, modes, gain[kept], (samples, length))
    aligned = modes * np.exp(1j * np.outer(search.omega, sweep * offset))
    peaks = _peaks(aligned, search, length, sample_ms)
    count = peaks.shape[1]
    bias = _blending_bias(aligned, peaks, search) if 2 <= count <= _MOST_PEAKS else 0.0
    below, above = np.hypot(error, max(bias, 0)), np.hypot(error, min(bias, 0))
    value, facts = dm + offset, {"smoothing_ms": float(np.pi / cutoff)}
    return StructureDM(Measurement(value, value - below, value + above, UNIT, facts=facts), count)
