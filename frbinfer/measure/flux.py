"""Fluence, peak flux density and isotropic energy, from a model's pixels in Jy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frbinfer.measure.components import RESOLVED_PIXELS, Component, row_widths
from frbinfer.measure.noise import own_share, own_variance
from frbinfer.measure.shapes import band_profile, hump
from frbinfer.measure.value import Kind, Measurement, Missing, from_accounts, from_draws, unresolved
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.prepared import PreparedBurst

FLUXES, ENERGIES = (
    ("fluence", "fluence_own_band", "peak_flux"),
    ("energy", "energy_fitted_spectrum"),
)
NO_DISTANCE = Missing(
    "The source's distance is not known.",
    ("Give ", Keyword("redshift"), " or ", Keyword("distance"), "."),
)
_MPC_CM = 3.0856775814913673e24
_JY_MS_MHZ = 1e-23 * 1e-3 * 1e6  # erg / cm²
_DARK_EDGE = 1e-3  # of the spectrum's peak
_LOST_BEYOND = 0.1  # of the energy; a flux scale is seldom better than this
_MOST_EXTRAPOLATED = 0.6  # of the energy; beyond a half, the peak itself is outside the band
_LOST_IN_TIME = 0.05  # of the profile's peak


@dataclass(frozen=True, eq=False)
class Distance:
    """Draws, or one value, of the luminosity distance and the redshift."""

    mpc: np.ndarray
    redshift: np.ndarray
    origin: str


def _integral(
    freq: np.ndarray, spectra: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Each draw's integral between its own limits, with masked gaps bridged by straight lines."""
    grids = np.linspace(low, high, 513).T
    return np.array(
        [np.trapezoid(np.interp(at, freq, row), at) for at, row in zip(grids, spectra, strict=True)]
    )


def _limit(*reasons: str) -> tuple[Kind, str]:
    text = "".join(f" {reason}" for reason in reasons if reason)
    return "lower limit" if text else "measured", text


def _wing(offset: np.ndarray, spectra: np.ndarray, reach: float) -> np.ndarray:
    """Each draw's integral from the band's edge to `reach` MHz beyond it; inf if it never falls.

    `offset` is each row's distance beyond that edge, so below 0. The logarithm of the outer rows
    is continued as a parabola, which is exact for a Gaussian.
    """
    outer = np.argsort(-offset)[: max(len(offset) // 6, 3)]
    height = spectra.max(1) + 1e-300
    logs = np.log(np.maximum(spectra[:, outer] / height[:, None], 1e-12))
    level, slope, bend = np.polynomial.polynomial.polyfit(offset[outer], logs.T, 2)[..., None]
    beyond = reach * np.linspace(0, 1, 257) ** 2
    wing = np.exp(np.minimum(level + slope * beyond + np.minimum(bend, 0) * beyond**2, 50))
    total = np.where(wing[:, -1] < _DARK_EDGE, np.trapezoid(wing, beyond), np.inf)
    return height * np.where(logs[:, 0] < np.log(_DARK_EDGE), 0, total)


def _band_edges(burst: PreparedBurst) -> np.ndarray:
    return burst.freq_mhz[[0, -1]] + burst.width_mhz[[0, -1]] * [-0.5, 0.5]


def _beyond_band(
    components: Sequence[Component], scale: np.ndarray, burst: PreparedBurst
) -> np.ndarray:
    """Draws of the fluence (Jy ms MHz) that the fitted spectra put outside the band."""
    freq, (low, high) = burst.freq_mhz, _band_edges(burst)
    if len(freq) < 3:
        return np.full(len(components[0].pixels), np.inf)
    spectra = [each.pixels.sum(2) * burst.sample_ms for each in components]
    below = [_wing(low - freq, each, low) for each in spectra]
    above = [_wing(freq - high, each, 2 * high) for each in spectra]
    return scale[0] * np.sum(below, axis=0) + scale[-1] * np.sum(above, axis=0)


def _energies(
    spectra: np.ndarray, beyond: np.ndarray, burst: PreparedBurst, distance: Distance, cut: str
) -> dict[str, Measurement]:
    """4π D_L² / (1 + z) times the fluence integrated over the band, and over all frequencies."""
    edges = (np.full(len(spectra), edge) for edge in _band_edges(burst))
    inside = _integral(burst.freq_mhz, spectra, *edges)
    to_erg = 4 * np.pi * (distance.mpc * _MPC_CM) ** 2 * _JY_MS_MHZ / (1 + distance.redshift)
    lost = 1 - float(np.median(inside / (inside + beyond)))
    kind, why = _limit("Much of the burst lies beyond the band." * (lost > _LOST_BEYOND), cut)
    note = (
        f"Isotropic, 4 pi D_L^2 / (1 + z) times the fluence integrated over the band, at "
        f"{np.median(distance.mpc):.4g} Mpc and z = {np.median(distance.redshift):.4g} "
        f"({distance.origin}).{why}"
    )
    found = {"energy": from_draws(to_erg * inside, "erg", kind, note)}
    if lost > _MOST_EXTRAPOLATED or np.isinf(beyond).mean() > 0.1:
        whole = unresolved("erg", "The band holds too little of the spectrum to show its extent.")
    else:
        kind, why = _limit(cut)
        note = f"The same over the whole fitted spectrum, {lost:.0%} of it beyond the band.{why}"
        whole = from_draws(to_erg * (inside + np.minimum(beyond, 1e3 * inside)), "erg", kind, note)
    return found | {"energy_fitted_spectrum": whole}


def fluxes(
    components: Sequence[Component],
    scale: np.ndarray,
    burst: PreparedBurst,
    distance: Distance | None,
) -> dict[str, Measurement | Missing]:
    """The values in `FLUXES` and `ENERGIES`. `scale` puts each row in Jy."""
    pixels_jy = sum(each.pixels for each in components) * scale[:, None]
    delays = max(components, key=lambda each: each.snr(burst)).delays(burst)
    freq, shares = burst.freq_mhz, row_widths(burst)
    spectra = pixels_jy.sum(2) * burst.sample_ms
    profiles = [band_profile(pixels_jy, shares, each, burst.time_ms) for each in delays]
    spectrum, profile = hump(freq, spectra), profiles[0]
    cut = "The window cuts the burst." * (max(profile.ends) > _LOST_IN_TIME)
    band = f"the fitted channels, {freq[0]:.0f} to {freq[-1]:.0f} MHz"
    kind, why = _limit(cut)
    found: dict[str, Measurement | Missing] = {
        "fluence": from_draws(spectra @ shares, "Jy ms", kind, f"The mean over {band}.{why}")
    }

    low, high = spectrum.start, np.maximum(spectrum.stop, spectrum.start + 1e-6)
    kind, why = _limit("The band's edge cuts the spectrum." * spectrum.is_cut, cut)
    edges = [float(np.median(low)), float(np.median(high))]
    note = "The mean where the spectrum is above half its peak, {:.0f} to {:.0f} MHz.".format(
        *edges
    )
    own = _integral(freq, spectra, low, high) / (high - low)
    found["fluence_own_band"] = from_draws(own, "Jy ms", kind, note + why, band_mhz=edges)

    blur_ms = max(RESOLVED_PIXELS * burst.sample_ms, 1.5 * np.median(burst.native_smear_ms))
    kind, why = _limit(
        "The burst is not resolved in time." * bool(np.median(profile.width) < blur_ms)
    )
    note = f"The peak of the mean over {band}, in pixels of {burst.sample_ms:.3g} ms.{why}"
    found["peak_flux"] = from_accounts([each.height for each in profiles], "Jy", kind, note)
    if distance is None:
        return found | dict.fromkeys(ENERGIES, NO_DISTANCE)
    return found | _energies(spectra, _beyond_band(components, scale, burst), burst, distance, cut)


def check_plain_sum(
    components: Sequence[Component], scale: np.ndarray, burst: PreparedBurst
) -> list[Notice]:
    """Say if the plain sum of the data is at odds with the model's. `scale` puts rows in Jy."""
    weights = burst.usable * (row_widths(burst) * burst.sample_ms)[:, None]
    modelled = np.einsum("nrs,rs,r->n", sum(each.pixels for each in components), weights, scale)
    summed = np.sum(burst.data * weights * scale[:, None])
    baseline = 0.0 if burst.baseline_error is None else burst.baseline_error
    snr = burst.data / burst.noise[:, None]
    own = own_variance(own_share(snr, burst.width_mhz[:, None], burst.sample_ms, burst))
    variance = burst.noise**2 * (own * weights**2).sum(1) + (baseline * weights.sum(1)) ** 2
    error = np.sqrt(variance @ scale**2)
    if abs(summed - np.median(modelled)) < 3 * np.hypot(error, modelled.std()):
        return []
    finding = (
        f"The data's plain sum is {summed:.3g} +/- {error:.2g} Jy ms where the model has "
        f"{np.median(modelled):.3g}, so the fluxes are doubtful."
    )
    return [Notice("flux-sum-differs", "doubt", finding, ("Fit more ", Keyword("components"), "."))]
