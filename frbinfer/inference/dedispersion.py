"""Tells when a fit has moved the DM so far that its pixels should be made again."""

import numpy as np

from frbinfer.inference.search import Searched
from frbinfer.models.grid import dispersion_sweep, dm_for_one_ms

_SIGNIFICANT = 3.0  # standard deviations
# The sweep's spread over the burst's own duration. A repeater's usual drift gives less.
_SMEARED = 3.0
_SWEPT_SHARE = 0.05  # the sweep's spread over the window, from which the window cuts the burst
_WORST_MISFIT = 0.1  # of the burst's S/N squared: a model that leaves more says little of the DM
_UNDISPERSED = 0.2  # of the DM that was given: below that, the fit has found interference


def _is_smeared(searched: Searched, moved: float) -> bool:
    """Whether that much DM spreads the burst far beyond its own duration."""
    burst, template = searched.posterior.burst, searched.ensemble.template
    sweep = moved * dispersion_sweep(burst, burst.freq_mhz, burst.ref_freq_mhz)
    spread_ms = np.sqrt(np.cov(sweep, aweights=template.snr, ddof=0))
    profile = template.shape[template.snr.argmax()]
    sigma_ms = burst.sample_ms / profile.max() / np.sqrt(2 * np.pi)
    window_ms = burst.sample_ms * burst.data.shape[1]
    return bool(spread_ms > min(_SMEARED * sigma_ms, max(_SWEPT_SHARE * window_ms, sigma_ms)))


def _describes_burst(searched: Searched) -> bool:
    posterior = searched.posterior
    excess = posterior.excess(searched.found.modes[0].point) - _SIGNIFICANT
    power = np.sum(searched.ensemble.template.snr**2)
    return bool(excess * np.sqrt(2 * posterior.burst.usable.sum()) < _WORST_MISFIT * power)


def better_dm(searched: Searched) -> float | None:
    """The total DM at which to dedisperse again; None if the present pixels will do."""
    burst, draws = searched.posterior.burst, searched.ensemble.draws["dm"]
    moved = float(draws[0])
    if not burst.dm or abs(moved) <= _SIGNIFICANT * draws.std():
        return None
    if burst.dm + moved < _UNDISPERSED * burst.dm:
        return None
    if not (_is_smeared(searched, moved) and _describes_burst(searched)):
        return None
    # A round number, so that fits of other models are likely to share the new pixels.
    digits = int(np.ceil(-np.log10(4 * burst.sample_ms * dm_for_one_ms(burst))))
    dm = round(burst.dm + moved, digits)
    return None if dm == burst.dm else dm
