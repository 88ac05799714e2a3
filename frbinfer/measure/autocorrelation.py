"""The drift rate from the tilt of a burst's two-dimensional autocorrelation.

A sheared Gaussian is fitted to it. The shear is the delay for each MHz, and the drift rate is its
inverse: the slope of the ellipse's long axis, in MHz and ms.
"""

import numpy as np
from scipy import fft
from scipy.optimize import least_squares
from scipy.signal import fftconvolve

from frbinfer.measure.noise import equal_shares, excess_scatter
from frbinfer.measure.structure import Scattering
from frbinfer.measure.value import Measurement, unresolved
from frbinfer.measure.waterfall import Waterfall
from frbinfer.prepare.statistics import block_sums

UNIT = "MHz/ms"
_MOST_SAMPLES, _MOST_ROWS = 96, 96
_SIGNIFICANT = 3.0


def _pixels(
    waterfall: Waterfall, dm_offset: float, scattering_ms: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Evenly spaced rows less the delays of scattering, their variance, and a pixel's ms / MHz."""
    lag = np.arctan(np.outer(waterfall.omega, scattering_ms * waterfall.broadening))
    common = np.arctan(waterfall.omega * scattering_ms)[:, None]
    modes = waterfall.modes(dm_offset) * np.exp(1j * (lag - common))
    values = fft.irfft(modes.T, waterfall.length)[:, : waterfall.samples]
    freq, step = waterfall.freq_mhz - waterfall.freq_mhz[0], -(-waterfall.samples // _MOST_SAMPLES)
    spacing = max(np.median(np.diff(freq)), freq[-1] / _MOST_ROWS)
    slots = np.rint(freq / spacing).astype(int)
    placed = (np.arange(slots[-1] + 1)[:, None] == slots) * waterfall.weights
    # Masks can move a row off its slot, so the spacing is that which suits the lit ones.
    spacing = np.polyfit(slots, freq, 1, w=waterfall.weights)[0]
    pixels, variance = (
        block_sums(placed @ values, step),
        block_sums(placed**2 @ waterfall.variance, step),
    )
    return pixels, variance, step * waterfall.sample_ms / spacing


def _residual(pixels: np.ndarray, slope: float) -> np.ndarray:
    """Less a profile that each row has at its own height, `slope` samples after the last."""
    rows, samples = pixels.shape
    omega = 2 * np.pi * fft.rfftfreq(2 * samples)
    shear = np.exp(1j * np.outer(slope * (np.arange(rows) - rows / 2), omega))
    heights = np.maximum(pixels.sum(1), 0)
    profile = heights @ (fft.rfft(pixels, 2 * samples) * shear)
    shared = fft.irfft(profile * shear.conj())[:, :samples]
    return pixels - shared * ((shared * pixels).sum(1) / ((shared**2).sum(1) + 1e-30))[:, None]


def _slope(waterfall: Waterfall, dm_offset: float, scattering_ms: float) -> tuple[float, float]:
    """The delay in ms for each MHz upwards, and its error."""
    pixels, variance, unit = _pixels(waterfall, dm_offset, scattering_ms)
    rows, samples = pixels.shape
    # Noise, the burst's own too, correlates only within a row, so that lag is left out.
    correlation = fftconvolve(pixels, pixels[::-1, ::-1])[rows:]
    scale = np.abs(correlation).max()
    up, later = np.arange(1, rows)[:, None], np.arange(1 - samples, samples)

    def gaussian(height: float, slope: float, log_wide: float, log_long: float) -> np.ndarray:
        wide, long = np.exp(np.clip([log_wide, log_long], -2, 10))
        return height * np.exp(-((up / wide) ** 2 + ((later - slope * up) / long) ** 2) / 2)

    near = np.maximum(correlation[: rows // 3 + 1] / scale - 0.3, 0) + 1e-12
    lags = up[: len(near)]
    slope = np.sum(near * lags * later) / np.sum(near * lags**2)
    long = 1.5 * np.sqrt(np.sum(near * (later - slope * lags) ** 2) / near.sum()) + 0.5
    start = [1, slope, np.log(rows / 3), np.log(long)]
    best = least_squares(
        lambda x: (gaussian(*x) - correlation / scale).ravel(), start, x_scale="jac", max_nfev=30
    ).x

    shape, long = gaussian(*best), np.exp(np.clip(best[3], -2, 10))
    across = (later - best[1] * up) / long
    curvature = np.sum(correlation * shape * (up / long) ** 2 * (1 - across**2))
    if not curvature > 0:
        return 0.0, np.inf
    half = shape * across * up / long / curvature
    kernel = np.vstack([half[::-1, ::-1], np.zeros(len(later)), half])
    influence = fftconvolve(pixels, kernel, "same")  # of each pixel on the slope
    from_noise = influence**2 * variance
    pulls, light = influence * _residual(pixels, best[1]), np.maximum(pixels, 0)
    excess = 1.0
    for axis in (0, 1):  # patches make bands disagree, and broadband stripes stretches of time
        parts = equal_shares(from_noise.sum(axis) * light.sum(axis) + 1e-30, 8)
        excess = max(
            excess, excess_scatter(pulls.sum(axis) @ parts, from_noise.sum(axis) @ parts, 2)
        )
    return float(best[1] * unit), float(excess * np.sqrt(from_noise.sum()) * unit)


def acf_drift_rate(
    waterfall: Waterfall, dm: float | None, dm_offset: float, scattering: Scattering
) -> Measurement:
    """At `dm_offset` above the `dm` that was removed."""
    if len(waterfall.freq_mhz) < 6 or waterfall.samples < 8:
        return unresolved(UNIT, "It needs a burst in 6 channels, and 8 samples.")
    slope, error = _slope(waterfall, dm_offset, scattering.value)
    others = {scattering.low, scattering.high} - {scattering.value}
    shifts = [0.0] + [_slope(waterfall, dm_offset, each)[0] - slope for each in others]
    low, high = slope - np.hypot(error, min(shifts)), slope + np.hypot(error, max(shifts))
    at = "the DM of the data" if dm is None else f"DM {dm + dm_offset:.7g}"
    if abs(slope) < _SIGNIFICANT * (high - slope if slope < 0 else slope - low):
        note = f"At {at} the burst has no clear tilt"
        if np.isfinite(error):
            note += f": {slope:.2g} ms/MHz, with 68% from {low:.2g} to {high:.2g}"
        return unresolved(UNIT, note + ".")
    per_dm = np.polyfit(waterfall.freq_mhz, waterfall.sweep_ms, 1, w=waterfall.weights)[0]
    note = (
        f"The tilt of the autocorrelation at {at}{', less scattering' * bool(scattering.value)}. "
        f"A true DM that is {slope / per_dm:+.3g} pc/cm3 from that would give all of it."
    )
    facts = {"slope_ms_per_mhz": slope, "dm": None if dm is None else dm + dm_offset}
    return Measurement(1 / slope, 1 / high, 1 / low, UNIT, note=note, facts=facts)
