"""Signs that a model or a window does not suit the burst."""

import numpy as np

from frbinfer.models.ensemble import Ensemble

_STRONG_MODULATION = 0.5
_UNDISPERSED = 0.2  # of the DM that was given


def fit_cautions(ensemble: Ensemble, band_shares: np.ndarray, chi2: float, dof: int) -> list[str]:
    """`band_shares` has an entry for each draw, and `chi2` is that of the best."""
    burst, grid, values, warnings = ensemble.burst, ensemble.grid, ensemble.draws, []
    if (in_wing := np.mean(band_shares < 0.9)) > 0.025:
        warnings.append(
            f"{in_wing:.0%} of the posterior puts the band in the spectrum's far wing, where the "
            "model is rough and fluence is overstated. Check the fit with --verify."
        )
    if chi2 - dof > 4 * np.sqrt(2 * dof):
        warnings.append(
            f"Without channel gains the best model leaves chi2 = {chi2:.0f} for {dof} degrees of "
            "freedom."
        )
    if np.quantile(values.get("modulation", 0.0), 0.1) > _STRONG_MODULATION:
        warnings.append(
            "The channel gains are strong: the burst scintillates, or the spectrum is wrong."
        )
    power = ensemble.template.snr**2
    sweeps = grid.sweep.reshape(len(grid.node_weight), -1)[: len(power), 0]
    residual = float(np.median(values["dm"]))
    if np.abs(sweeps[power > 0.02 * power.max()] * residual).max(initial=0) > 3 * grid.margin:
        warnings.append(
            f"The DM is {residual:+.3g} from the one removed, which sweeps the burst across much "
            "of the window. Dedisperse to the fitted DM and fit again."
        )
    if burst.dm and abs(burst.dm + residual) < _UNDISPERSED * burst.dm:
        warnings.append(
            f"The fitted DM is {burst.dm + residual:.3g}, not the {burst.dm:.4g} that was given. "
            "This is probably interference, and no burst: give the burst's --time."
        )
    if burst.dm is None:
        warnings.append("The DM already removed is not known, so dm is only the remainder.")
    return warnings
