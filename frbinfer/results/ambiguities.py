"""Notes on the parameters that stand for less than their names suggest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from frbinfer.measure.drift import dm_of_typical_drift, is_narrow_band
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.parameter import numbered
from frbinfer.notices import Command, Notice
from frbinfer.results import labels
from frbinfer.results.record import Row

_SLOPE = "sub_burst_slope"
_STRONG = 0.25  # microstructure above which simulated bursts get intervals that are too narrow


def _drift_notes(ensemble: Ensemble, rows: Mapping[str, Row]) -> dict[str, Notice]:
    """For each free DM that a repeater's usual drift would move by more than its error."""
    model, burst = ensemble.model, ensemble.burst
    shifts: dict[str, list[float]] = {}
    for index, pixels in enumerate(ensemble.best_components):
        name = "dm" if model.shared_dm else numbered("dm", index)
        free = not rows[name].fixed and numbered(_SLOPE, index) not in rows
        drifts = free and is_narrow_band(pixels, burst)
        shifts.setdefault(name, []).append(dm_of_typical_drift(pixels, burst) if drifts else 0.0)
    # One component that pins the DM serves for all that share it.
    return {
        name: Notice(
            "drift-mimics-dm",
            "note",
            f"In a burst of so narrow a band, drift cannot be told from DM. The interval of {name} "
            "allows for none beyond the model's, and a repeater's usual drift would add about "
            f"{min(each):.2g} pc/cm3.",
            ("Fix dm if it is known.",),
        )
        for name, each in shifts.items()
        if min(each) > (rows[name].high_68 - rows[name].low_68) / 2
    }


def qualified(
    rows: Mapping[str, Row], ensemble: Ensemble, own_redshift: bool
) -> tuple[dict[str, Row], dict[str, Notice]]:
    """The rows, without claims that the data cannot bear, and notes by parameter.

    `own_redshift` says whether the prior of the redshift is the user's.
    """
    noted, notes = dict(rows), _drift_notes(ensemble, rows)
    redshift = rows.get("redshift")
    for name, parameter in ensemble.model.parameters.items():
        if parameter.at_source and redshift:
            row = rows[name]
            label = labels.at_source(row.label, row.prior_share, redshift.label, own_redshift)
            noted[name] = row if label == row.label else replace(row, label=label, limit=None)
    width, row_mhz = rows.get("scintle_width"), float(np.median(ensemble.burst.width_mhz))
    claims = (labels.MEASURED, labels.FAR, labels.UPPER_LIMIT)
    if width is not None and width.label in claims and width.low_68 < row_mhz:
        limit = max(float(np.quantile(ensemble.draws["scintle_width"], 0.95)), row_mhz)
        noted["scintle_width"] = replace(width, label=labels.UPPER_LIMIT, limit=limit)
        notes["scintle_width"] = Notice(
            "scintles-unresolved",
            "note",
            f"Rows of {row_mhz:.3g} MHz do not resolve the scintles, so scintle_width is only an "
            "upper limit.",
            (Command("measure", "Result.measure"), " uses the recording's own channels."),
        )
    texture = rows.get("microstructure")
    if texture is not None and texture.median > _STRONG:
        notes["microstructure"] = Notice(
            "strong-microstructure",
            "doubt",
            f"The microstructure is {texture.median:.0%}. Above {_STRONG:.0%} it can pass for part "
            "of the burst's shape, so the intervals may be far too narrow.",
        )
    return noted, notes
