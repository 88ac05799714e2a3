"""Fluence, peak flux density and isotropic energy, from a model's pixels in Jy."""

from dataclasses import dataclass

import numpy as np

from frbinfer.measure.components import RESOLVED_PIXELS, row_widths
from frbinfer.measure.shapes import Hump, band_profile, hump
from frbinfer.measure.value import Kind, Measurement, Missing, from_draws
from frbinfer.prepare.prepared import PreparedBurst

NAMES = ("fluence", "fluence_own_band", "peak_flux", "energy")
_MPC_CM = 3.0856775814913673e24
_JY_MS_MHZ = 1e-23 * 1e-3 * 1e6  # erg / cm²
_LIT_EDGE = 0.1  # of the spectrum's peak; a Gaussian that is cut there has lost 1.6%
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


def _energy(
    spectra: np.ndarray, spectrum: Hump, burst: PreparedBurst, distance: Distance, cut: str
) -> Measurement:
    """4π D_L² / (1 + z) times the fluence integrated over the observed band."""
    edges = burst.freq_mhz[[0, -1]] + burst.width_mhz[[0, -1]] * [-0.5, 0.5]
    total = _integral(burst.freq_mhz, spectra, *(np.full(len(spectra), edge) for edge in edges))
    area = 4 * np.pi * (distance.mpc * _MPC_CM) ** 2
    at_edge = "The burst reaches the edge of the band." * (max(spectrum.ends) > _LIT_EDGE)
    kind, why = _limit(at_edge, cut)
    note = (
        f"Isotropic, 4 pi D_L^2 / (1 + z) times the fluence integrated over the band, at "
        f"{np.median(distance.mpc):.4g} Mpc and z = {np.median(distance.redshift):.4g} "
        f"({distance.origin}).{why}"
    )
    return from_draws(area * total * _JY_MS_MHZ / (1 + distance.redshift), "erg", kind, note)


def fluxes(
    pixels_jy: np.ndarray, delay_ms: np.ndarray, burst: PreparedBurst, distance: Distance | None
) -> dict[str, Measurement | Missing]:
    """The values in `NAMES`, from (draws, rows, samples) and each row's (draws, rows) delay."""
    freq, shares = burst.freq_mhz, row_widths(burst)
    spectra = pixels_jy.sum(2) * burst.sample_ms
    spectrum, profile = (
        hump(freq, spectra),
        band_profile(pixels_jy, shares, delay_ms, burst.time_ms),
    )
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
    found["peak_flux"] = from_draws(profile.height, "Jy", kind, note)
    if distance is None:
        return found | {"energy": Missing("Give --redshift or --distance.")}
    return found | {"energy": _energy(spectra, spectrum, burst, distance, cut)}


def model_cautions(pixels_jy: np.ndarray, scale: np.ndarray, burst: PreparedBurst) -> list[str]:
    """Say if the plain sum of the data is at odds with the model's. `scale` puts rows in Jy."""
    weights = burst.usable * (row_widths(burst) * burst.sample_ms)[:, None]
    modelled = np.einsum("nrs,rs->n", pixels_jy, weights)
    summed = np.sum(burst.data * weights * scale[:, None])
    baseline = 0.0 if burst.baseline_error is None else burst.baseline_error
    variance = burst.noise**2 * (weights**2).sum(1) + (baseline * weights.sum(1)) ** 2
    error = np.sqrt(variance @ scale**2)
    if abs(summed - np.median(modelled)) < 3 * np.hypot(error, modelled.std()):
        return []
    return [
        f"The data's plain sum is {summed:.3g} +/- {error:.2g} Jy ms where the model has "
        f"{np.median(modelled):.3g}, so the fluxes are doubtful. Try more components."
    ]
