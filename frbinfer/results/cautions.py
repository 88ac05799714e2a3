"""Signs that the DM that was removed does not suit the burst."""

from collections.abc import Iterator

import numpy as np

from frbinfer.models.ensemble import Ensemble
from frbinfer.notices import Keyword, Notice

_UNDISPERSED = 0.2  # of the DM that was given


def dm_notices(ensemble: Ensemble) -> Iterator[Notice]:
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
