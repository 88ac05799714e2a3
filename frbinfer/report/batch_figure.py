"""A batch at a glance: each burst's spectrum and S/N, coloured by its verdict."""

import numpy as np
import pandas as pd

from frbinfer.plotting.figure import TONES, Figure
from frbinfer.plotting.labels import printable

_MOST_NAMED = 40
_BAND = ["band_low_mhz", "band_high_mhz"]
_COLUMNS = ["name", "passed", "untested", "converged", "peak_mhz", "fwhm_mhz", "snr", *_BAND]


def batch_figure(table: pd.DataFrame) -> Figure:
    """`table` is that of results.csv. A burst that could not be fitted keeps its row."""
    table = table.reindex(columns=_COLUMNS)
    places, sound = np.arange(len(table)), table["converged"].isin([True]).to_numpy()
    passes, fails = (sound & table["passed"].isin([each]).to_numpy() for each in (True, False))
    passes &= table["untested"].isna().to_numpy()
    height = 1.4 + 0.22 * min(len(table), _MOST_NAMED)
    figure = Figure(figsize=(8, height), dpi=100, layout="constrained")
    spectra, snr = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    for chosen, tone, marker, label in (
        (passes, "good", "o", "Fits"),
        (fails, "bad", "X", "Does not fit"),
        (~passes & ~fails, "doubt", "s", "Quick, unconverged or untested"),
    ):
        rows = table.loc[chosen, ["peak_mhz", "fwhm_mhz", "snr"]].astype(float)
        if rows["snr"].notna().any():
            style = {"fmt": marker, "color": TONES[tone], "ms": 4}
            spectra.errorbar(rows["peak_mhz"], places[chosen], xerr=rows["fwhm_mhz"] / 2, **style)
            snr.errorbar(rows["snr"], places[chosen], label=label, **style)
    spectra.set(
        xlabel="Peak and FWHM of the spectrum, where they lie in the band (MHz)",
        ylim=(len(table) - 0.5, -0.5),
    )
    snr.set_xlabel("S/N")
    if len(table) <= _MOST_NAMED:
        spectra.set_yticks(places, [printable(n)[:30] for n in table["name"]], parse_math=False)
    else:
        spectra.set_ylabel("Row of the table")
    if snr.has_data():
        spectra.set_xlim(table[_BAND].min(axis=None), table[_BAND].max(axis=None))
        snr.set_xlim(0, 1.1 * table["snr"].max())
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
