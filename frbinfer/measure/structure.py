"""The DM at which a burst's profile has the most structure.

Structure is the summed square of the profile's time derivative, after a low-pass filter whose
cut-off the data choose.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import least_squares
from scipy.signal import find_peaks, peak_widths
from scipy.special import gammainccinv, ndtr

from frbinfer.measure.alignment import Alignment, Solution, between_trials, low_pass
from frbinfer.measure.drift import TYPICAL_SHARE
from frbinfer.measure.noise import equal_shares
from frbinfer.measure.value import FWHM_PER_SIGMA, QUANTILES, Kind, Measurement, unresolved
from frbinfer.measure.waterfall import Waterfall
from frbinfer.notices import Keyword

UNIT = "pc/cm3"
_TOO_FAINT = "The burst is too faint to show structure."
_CHANCE = 1e-6  # that noise lifts an octave of the profile's spectrum at one trial DM
_COARSE_TRIALS, _FINE_TRIALS = 257, 65
_BANDS, _COPIES = 16, 160
_MOST_PEAKS = 12
_PEAK_PROMINENCE = 6.0  # times the noise of the smoothed profile
_LEAST_DIP = 0.1  # of the highest peak, for another to be a sub-burst
_SHEARED = 0.9  # of their best structure, at which parts of the band reject a DM
# One peak's DM is measured if the data tell this share of a repeater's usual drift from dispersion.
_KNOWN_DRIFT = 0.25


class Scattering(NamedTuple):
    """The broadening time at the burst's middle frequency, in ms, with its 68% range."""

    value: float = 0.0
    low: float = 0.0
    high: float = 0.0


class Structure(NamedTuple):
    """The structure DM, and what its search found that other measures need."""

    dm: Measurement
    sharpest: float = 0.0  # the offset of DM that gives the sharpest profile
    scattering: Scattering = Scattering()


def _profile_power(
    modes: np.ndarray, omega: np.ndarray, sweep: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """|FT of the sum of rows|² as (omega, groups, trials), from `modes` (omega, groups, rows)."""
    power = np.empty((*modes.shape[:2], len(offsets)), np.float32)
    delays = np.outer(sweep, offsets).astype(np.float32)
    for start in range(0, len(omega), 64):
        part = slice(start, start + 64)
        phase = omega[part, None, None].astype(np.float32) * delays
        total = modes[part].astype(np.complex64) @ (np.cos(phase) + 1j * np.sin(phase))
        power[part] = total.real**2 + total.imag**2
    return power


def _cutoff(power: np.ndarray, omega: np.ndarray, alike: float) -> float | None:
    """The middle of the highest octave that holds more than noise at some trial DM.

    `alike` is how many neighbouring modes share their noise.
    """
    top = omega[-1]
    while (octave := (omega > top / 2) & (omega <= top)).sum() >= 2:
        independent = max(octave.sum() / alike, 1)
        if power[octave].mean(0).max() * independent > gammainccinv(independent, _CHANCE):
            return 0.75 * top
        top /= 2**0.25
    return None


def _peaks(
    profile_modes: np.ndarray, cutoff: float, noise: float, waterfall: Waterfall
) -> np.ndarray:
    """The times and standard deviations (ms) of the smoothed profile's peaks, as (2, peaks)."""
    smoothing = low_pass(waterfall.omega[: len(profile_modes)], cutoff)
    profile = fft.irfft(profile_modes * smoothing, waterfall.length)
    noise *= np.sqrt(2 * np.sum(smoothing**2) / waterfall.length)
    dip = min(max(_PEAK_PROMINENCE * noise, _LEAST_DIP * profile.max()), profile.max() / 2)
    peaks = find_peaks(np.maximum(profile, profile.max() / 10), prominence=dip)[0]
    return waterfall.sample_ms * np.array([peaks, peak_widths(profile, peaks)[0] / FWHM_PER_SIGMA])


def _gaussians(
    aligned: Alignment, peaks: np.ndarray, dm: float, scattering_ms: float
) -> tuple[float, float]:
    """The DM and scattering time at which upright Gaussians fit the peaks best, from a guess.

    Where sub-bursts overlap, a wrong DM can pull them apart and so raise the structure. It does
    not improve this fit. Each Gaussian's height is free in each band.
    """
    omega, sweep = aligned.omega[:, None], aligned.delays[0]
    scale = 1 / aligned.cutoff

    def misfit(guess: np.ndarray) -> np.ndarray:
        times, widths = scale * guess[2:].reshape(2, -1)
        shapes = np.exp(-1j * omega * times - (omega * widths) ** 2 / 2)
        delay = np.exp(-1j * omega * sweep * guess[0] * scale / sweep.std())
        path = delay / (1 + 1j * omega * aligned.broadening * abs(guess[1]) * scale)
        match = (shapes.conj().T @ (path.conj() * aligned.modes)).real.T
        overlap = np.tensordot(
            np.abs(path.T) ** 2, (shapes.conj()[..., None] * shapes[:, None]).real, 1
        )
        heights = np.linalg.solve(overlap + 1e-6 * np.eye(len(times)), match[..., None])[..., 0]
        return np.ascontiguousarray(path * (shapes @ heights.T) - aligned.modes).view(float).ravel()

    tail = np.clip(scattering_ms, 0.1 * peaks[1].min(), peaks[1].min())
    start = np.array([dm * sweep.std(), tail, *peaks.ravel()]) / scale
    best = scale * least_squares(misfit, start, max_nfev=12, ftol=1e-5).x
    return float(best[0] / sweep.std()), float(abs(best[1]))


def _interval(copies: np.ndarray, value: float) -> np.ndarray:
    """Errors below and above a value: 68% of the copies lie within them, and 95% within twice."""
    reach = (np.quantile(copies, ndtr([[-1, 1], [-2, 2]])) - value) * [-1, 1]
    return np.maximum(reach[0], reach[1] / 2)


def _answer(found: Solution) -> tuple[float, np.ndarray, bool]:
    """The DM, its errors below and above, and whether scattering or drift has moved it."""
    plain, plain_error = found.plain_dm[0], found.plain_dm[1:].std()
    moved = bool(np.quantile(found.dm[1:], ndtr(2)) < plain - plain_error)
    value = found.dm[0] if moved else plain
    return float(value), np.maximum(_interval(found.dm[1:], value), plain_error), moved


def _aligned(
    waterfall: Waterfall, offset: float, gain: np.ndarray, cutoff: float, groups: np.ndarray
) -> Alignment:
    """The rows at this DM, summed into bands. `gain` is (omega, rows), for the modes kept."""
    weights, count = waterfall.weights**2, len(gain)
    bands = equal_shares(weights, _BANDS)
    means = weights[:, None] * bands / (weights @ bands)
    spread = np.sqrt((weights[:, None] * bands).T @ waterfall.variance).astype(np.float32)
    noise = spread * np.random.default_rng(0).standard_normal((_COPIES, *spread.shape), np.float32)
    noise = fft.rfft(noise, waterfall.length)[..., :count].transpose(2, 0, 1)
    noise = noise * np.sqrt(gain**2 @ bands / (weights @ bands))[:, None]
    delays = np.array([waterfall.sweep_ms, waterfall.middle_mhz - waterfall.freq_mhz]) @ means
    modes, omega = (waterfall.modes(offset)[:count] * gain) @ bands, waterfall.omega[:count]
    return Alignment(modes, noise, omega, cutoff, groups, delays, waterfall.broadening @ means)


def _scattering(times: np.ndarray, tail_ms: float) -> Scattering:
    """From the delays of `Solution`, and from the tail of the Gaussians.

    Upright microstructure on a drifting burst has such delays but no tail, and a lopsided burst
    the reverse. Scattering is certain only where both show it.
    """
    low, high = np.quantile(times[1:], QUANTILES[::2])
    if np.mean(times == 0) < 0.02 and tail_ms > low / 1.5:
        return Scattering(times[0], min(low, times[0]), max(high, times[0]))
    return Scattering(high=tail_ms)


def _usual_drift(waterfall: Waterfall, sigma_ms: float) -> float:
    """The DM that a repeater's usual drift would add to a peak of this width."""
    per_mhz = np.polyfit(waterfall.freq_mhz, waterfall.sweep_ms, 1)[0]
    return float(FWHM_PER_SIGMA * sigma_ms / (-TYPICAL_SHARE * waterfall.middle_mhz * per_mhz))


def _measured(waterfall: Waterfall, drifting: Alignment, peaks: np.ndarray, dm: float) -> Structure:
    """From bands that are aligned at `dm`."""
    upright, count = replace(drifting, delays=drifting.delays[:1]), peaks.shape[1]
    if upright.top is None or not count:
        return Structure(unresolved(UNIT, _TOO_FAINT))
    may_drift = count == 1 and drifting.modes.shape[1] > 3 and drifting.top is not None
    found = (drifting if may_drift else upright).solve()
    value, errors, moved = _answer(found)
    fitted, tail_ms = value, found.scattering_ms[0]
    if count <= _MOST_PEAKS:
        fitted, tail_ms = _gaussians(upright, peaks, value * (count > 1), tail_ms)
    kind: Kind = "measured"
    scattering = _scattering(found.scattering_ms, tail_ms)
    if count > 1:
        errors = errors + np.maximum([value - fitted, fitted - value], 0)
        note = f"It stands the {count} sub-bursts upright, so any drift within each is in it."
        note += " Scattering is taken out." * moved
    elif may_drift and found.free_dm.std() < _KNOWN_DRIFT * _usual_drift(waterfall, peaks[1, 0]):
        if moved and not scattering.value:  # then drift alone is the simpler account
            value = min(found.free_dm[0], found.plain_dm[0])
            errors = np.maximum(_interval(found.dm[1:], value), found.free_dm.std())
        note = "It is corrected" if moved else "The interval allows"
        note += " for scattering and for a steady downward drift."
    else:
        kind, value, errors = "upper limit", upright.top[0][0], np.full(2, found.plain_dm.std())
        note = (
            "In this one smooth peak, drift and scattering cannot be told from DM, and add to it."
        )
    facts = {
        "smoothing_ms": float(np.pi / drifting.cutoff),
        "uncorrected": float(dm + upright.top[0][0]),
    }
    value += dm
    measured = Measurement(value, value - errors[0], value + errors[1], UNIT, kind, note, facts)
    return Structure(measured, scattering=scattering)


def structure_dm(waterfall: Waterfall, dm: float) -> Structure:
    """From a burst that is dedispersed at `dm`."""
    omega, sweep, samples = waterfall.omega, waterfall.sweep_ms, waterfall.samples
    if len(sweep) < 3 or samples < 16:
        return Structure(unresolved(UNIT, "It needs a burst in 3 channels, and 16 samples."))
    # Smearing gives a pulse sharp edges that are not its own. Matching it undoes their pull.
    gain = waterfall.weights * np.sinc(omega[:, None] * waterfall.smear_ms / (2 * np.pi))
    gain /= np.maximum(np.linalg.norm(gain, axis=1, keepdims=True), 1e-9)
    # The first group is the whole band, and each of the others a quarter of it.
    bands = equal_shares(waterfall.weights**2, _BANDS)
    place, wide = np.arange(bands.shape[1]), max(bands.shape[1] // 4, 2)
    starts = np.arange(0, len(place) - wide + 1, wide // 2)[:, None]
    groups = np.vstack([place >= 0, (place >= starts) & (place < starts + wide)]).astype(float)
    modes = (waterfall.modes() * gain)[:, None] * (groups @ bands.T)

    # The trials crowd near the DM that was given, where fine structure could fall between them.
    spread = np.sqrt(waterfall.weights**2 @ sweep**2)
    reach, stretch = samples * waterfall.sample_ms / (8 * spread), np.arcsinh(samples / 32)
    offsets = reach * np.sinh(stretch * np.linspace(-1, 1, _COARSE_TRIALS)) / np.sinh(stretch)
    variance = waterfall.weights**2 @ waterfall.variance
    power = _profile_power(modes, omega, sweep, offsets) / variance.sum()
    cutoff = _cutoff(
        power[:, 0], omega, waterfall.length * (variance**2).sum() / variance.sum() ** 2
    )
    if cutoff is None:
        return Structure(unresolved(UNIT, _TOO_FAINT))
    count = np.searchsorted(omega, 2 * cutoff)
    emphasis = (omega * low_pass(omega, cutoff))[:count] ** 2
    noise = (groups @ bands.T @ waterfall.weights**2)[:, None]
    structure = np.tensordot(emphasis, power[:count] - noise, 1)
    # A DM can stack the steps of a drifting burst into one peak, but then it shears each of them.
    whole, parts = structure[0], structure[1:].sum(0)
    chance = np.sqrt(8 * (emphasis**2 @ power[:count, 1:, whole.argmax()] @ noise[1:, 0]))
    stacked = parts[whole.argmax()] < _SHEARED * parts.max() - chance
    chosen = slice(1, None) if stacked else slice(1)
    centre = offsets[structure[chosen].sum(0).argmax()]
    if abs(centre) > 0.95 * reach:
        note = "The structure grows to the end of the DMs that the window can test."
        return Structure(unresolved(UNIT, note, ("Check ", Keyword("dm"), ".")))

    trials = centre + np.linspace(-8, 8, _FINE_TRIALS) / (cutoff * spread)
    fine = emphasis @ _profile_power(modes[:count, chosen], omega[:count], sweep, trials).sum(1)
    offset = float(np.interp(between_trials(fine[None])[0], range(_FINE_TRIALS), trials))
    aligned = _aligned(waterfall, offset, gain[:count], cutoff, groups[chosen])
    peaks = _peaks(aligned.modes.sum(1), cutoff, np.sqrt(variance.max()), waterfall)
    return _measured(waterfall, aligned, peaks, dm + offset)._replace(sharpest=offset)
