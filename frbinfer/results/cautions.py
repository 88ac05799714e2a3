"""Signs that a model or a window does not suit the burst."""

from collections.abc import Iterator

import numpy as np

from frbinfer.models.ensemble import Ensemble
from frbinfer.notices import Keyword, Notice

_UNDISPERSED = 0.2  # of the DM that was given


def _dm_notices(ensemble: Ensemble) -> Iterator[Notice]:
    burst, grid, power = ensemble.burst, ensemble.grid, ensemble.template.snr**2
    sweeps = grid.sweep.reshape(len(grid.node_weight), -1)[: len(power), 0]
    residual = float(np.median(ensemble.draws["dm"]))
    if np.abs(sweeps[power > 0.02 * power.max()] * residual).max(initial=0) > 3 * grid.margin:
        yield Notice(
            "dm-moved",
            "doubt",
            f"The fitted DM is {residual:+.3g} pc/cm3 from the one removed, which sweeps the burst "
            "across much of the window.",
            ("Give the fitted DM as ", Keyword("dm"), " and fit again."),
        )
    if burst.dm and abs(burst.dm + residual) < _UNDISPERSED * burst.dm:
        yield Notice(
            "fitted-dm-near-zero",
            "doubt",
            f"The fitted DM is {burst.dm + residual:.3g}, not the {burst.dm:.4g} that was given. "
            "This is probably interference, and no burst.",
            ("Say when the burst came with ", Keyword("time"), "."),
        )
    if burst.dm is None:
        yield Notice(
            "dm-removed-unknown",
            "note",
            "The DM already removed is not known, so dm is only the remainder.",
        )


def fit_notices(ensemble: Ensemble, band_shares: np.ndarray) -> Iterator[Notice]:
    """`band_shares` has an entry for each draw."""
    if (in_wing := np.mean(band_shares < 0.9)) > 0.025:
        yield Notice(
            "band-in-far-wing",
            "failure" if in_wing > 0.5 else "doubt",  # no engine is trusted there
            f"{in_wing:.0%} of the posterior puts the band in the spectrum's far wing, where the "
            "model is rough and fluence is overstated.",
            ("Check the fit with ", Keyword("verify", True), "."),
        )
    yield from _dm_notices(ensemble)
