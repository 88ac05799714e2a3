"""Each component's centre, bandwidth and width, from a model's pixels."""

from dataclasses import dataclass, replace

import numpy as np

from frbinfer.measure.shapes import Hump, band_profile, hump
from frbinfer.measure.value import (
    FWHM_PER_SIGMA,
    Kind,
    Measurement,
    from_accounts,
    from_draws,
    unresolved,
)
from frbinfer.notices import Keyword
from frbinfer.prepare.prepared import PreparedBurst

LEAST_SNR = 4.0  # of a component, for its shape to mean anything
RESOLVED_PIXELS = 2.0


@dataclass(frozen=True, eq=False)
class Component:
    """Draws of one component, as it was fitted."""

    pixels: np.ndarray  # (draws, rows, samples), in the burst's unit
    dm_offset: np.ndarray  # (draws,) its DM less the one that was removed
    scattering_ms: np.ndarray  # (draws, rows)
    slope: np.ndarray | None = None  # (draws,) in ms/MHz, where the fit allows for drift

    def spectrum(self, burst: PreparedBurst) -> Hump:
        return hump(burst.freq_mhz, self.pixels.sum(2))

    def delays(self, burst: PreparedBurst) -> list[np.ndarray]:
        """Each row's (draws, rows) delay at its own DM: the likeliest account, then any other.

        Drift that the data cannot tell from DM tilts every draw one way or the other, and either
        way blurs the profile. Such a tilt is taken out, and kept only as the second account.
        """
        delay = row_delay_ms(burst, self.dm_offset)
        if self.slope is None or abs(np.median(self.slope)) >= 2 * self.slope.std():
            return [delay]
        middle = np.median(self.spectrum(burst).peak)
        return [delay + np.outer(self.slope, burst.freq_mhz - middle), delay]

    def profiles(self, burst: PreparedBurst) -> list[Hump]:
        """Averaged over the band, for each of `delays`."""
        shares = row_widths(burst)
        return [
            band_profile(self.pixels, shares, each, burst.time_ms) for each in self.delays(burst)
        ]

    def snr(self, burst: PreparedBurst) -> float:
        scores = self.pixels * (burst.usable / burst.noise[:, None])
        return float(np.median(np.sqrt(np.einsum("nrs,nrs->n", scores, scores))))


def sweep_ms(burst: PreparedBurst) -> np.ndarray:
    """Each row's delay behind the top channel, for a unit of DM."""
    return 1e3 * burst.dm_constant * (burst.freq_mhz**-2.0 - burst.ref_freq_mhz**-2.0)


def row_delay_ms(burst: PreparedBurst, dm_offset: np.ndarray) -> np.ndarray:
    """How late a burst is in each row of the pixels, as (draws, rows)."""
    rounding = np.bincount(burst.native_row, burst.native_weight * burst.native_delay_ms)
    return dm_offset[:, None] * sweep_ms(burst) + rounding


def row_widths(burst: PreparedBurst) -> np.ndarray:
    """Each row's share of the channels that were fitted."""
    return np.bincount(burst.native_row) / len(burst.native_row)


def peak_kind(spectrum: Hump, freq_mhz: np.ndarray) -> Kind:
    """Whether a spectrum peaks inside the band, or may peak beyond one of its edges."""
    below, above = (np.mean(spectrum.peak == edge) for edge in freq_mhz[[0, -1]])
    if min(below, above) > 0.16:
        return "unresolved"
    return "upper limit" if below > 0.16 else "lower limit" if above > 0.16 else "measured"


def _centre(spectrum: Hump, burst: PreparedBurst) -> Measurement:
    kind = peak_kind(spectrum, burst.freq_mhz)
    if kind == "unresolved":
        return unresolved("MHz", "The spectrum has no peak in the band.")
    note = "" if kind == "measured" else "The spectrum still rises at the edge of the band."
    return from_draws(spectrum.peak, "MHz", kind, note)


def _bandwidth(spectrum: Hump, burst: PreparedBurst) -> Measurement:
    if spectrum.is_cut:
        return from_draws(
            spectrum.width, "MHz", "lower limit", "The band's edge cuts the spectrum."
        )
    if np.median(spectrum.width) < RESOLVED_PIXELS * np.median(burst.width_mhz):
        note = "The spectrum is under two rows wide."
        limit = from_draws(spectrum.width, "MHz", "upper limit", note)
        return replace(limit, cure=("Raise ", Keyword("channels"), " if the recording has more."))
    # A row's own width adds a twelfth of its square to the variance.
    blur = FWHM_PER_SIGMA**2 / 12 * np.median(burst.width_mhz) ** 2
    return from_draws(np.sqrt(np.maximum(spectrum.width**2 - blur, 0)), "MHz")


def _width(profiles: list[Hump], burst: PreparedBurst) -> Measurement:
    widths, smear_ms = [each.width for each in profiles], float(np.median(burst.native_smear_ms))
    if profiles[0].is_cut:
        return from_accounts(widths, "ms", "lower limit", "The window cuts the profile.")
    if np.median(widths[0]) < max(RESOLVED_PIXELS * burst.sample_ms, 1.5 * smear_ms):
        note = "Sampling or dispersion smearing makes much of this width."
        return from_accounts(widths, "ms", "upper limit", note)
    return from_accounts(widths, "ms")


def describe_component(component: Component, burst: PreparedBurst) -> dict[str, Measurement]:
    """Its spectrum's peak and FWHM, and the FWHM of its band-averaged profile at its own DM."""
    if component.snr(burst) < LEAST_SNR:
        units = {"center": "MHz", "bandwidth": "MHz", "width": "ms"}
        return {
            name: unresolved(unit, "The component is too faint.") for name, unit in units.items()
        }
    spectrum, shape = component.spectrum(burst), {"width": _width(component.profiles(burst), burst)}
    if len(burst.freq_mhz) < 3:
        no_spectrum = unresolved("MHz", "A spectrum needs at least 3 channels.")
        return {"center": no_spectrum, "bandwidth": no_spectrum, **shape}
    return {"center": _centre(spectrum, burst), "bandwidth": _bandwidth(spectrum, burst), **shape}
