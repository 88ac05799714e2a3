"""Fit simulated catalogues with known shares, and count how often the intervals hold them.

The catalogues come from other explosions than the fit's own, with noise in every channel, and pass
through the same reader as a user's table.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from catalog_simulation import list_detections, simulate_catalog

import frbinfer
from frbinfer.catalogs import needs
from frbinfer.catalogs.analysis import REPEATS, Fitter
from frbinfer.catalogs.floors import Seeds, find_floors
from frbinfer.catalogs.kinds import CLASSES, ModelBursts, log_selection, make_model_bursts
from frbinfer.catalogs.library import build_library
from frbinfer.catalogs.likelihood import (
    Mock,
    likelihoods,
    narrowness,
    run_mock,
)
from frbinfer.catalogs.mixture import Likelihoods, fit_population
from frbinfer.catalogs.record import NOTABLE_SHARE
from frbinfer.catalogs.survey import Survey, search
from frbinfer.catalogs.verdicts import TOO_NARROW_P
from frbinfer.io.catalog.layouts import TELESCOPES
from frbinfer.io.catalog.read import read_catalog
from frbinfer.samplers.base import Request
from frbinfer.samplers.workers import start_workers

SURVEYS = {
    "chime": (Survey(TELESCOPES["chime"].band, "running", 0.5, 2.0, 9.0), 500),
    "arecibo": (Survey(TELESCOPES["arecibo"].band, "gaussian", 0.5, 2.0, 6.0, 0.01), 150),
}


def draw(
    name: str, models: ModelBursts, narrow: bool, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """A catalogue and its shares. The population comes from the fit's priors."""
    shares = rng.dirichlet(np.ones(3)) if narrow else np.append(rng.dirichlet(np.ones(2)), 0)
    gain, pulses = rng.lognormal(np.log([150, 0.8]), [1.0, 0.5]), rng.dirichlet(np.ones(3))
    return simulate_catalog(
        models, *SURVEYS[name], shares, rng, gain, pulses, rng.uniform()
    ), shares


def drawn_shares(fit: Fitter, rows: pd.DataFrame, mock: Mock) -> np.ndarray:
    with start_workers(1) as workers:
        request = Request(np.random.default_rng(0), workers)
        return fit(Likelihoods(likelihoods(rows, mock), np.ones(len(rows))), request).draws[
            "shares"
        ]


def score(
    table: pd.DataFrame, shares: np.ndarray, mock: Mock, selection: np.ndarray
) -> dict[str, float]:
    """How the fit of one catalogue compares with the truth."""
    rows = read_catalog(table).rows.query("left_out == ''")
    draws = drawn_shares(partial(fit_population, selection), rows, mock)
    low, median, high = np.quantile(draws, (0.025, 0.5, 0.975), axis=(0, 1))
    p_values = narrowness(rows, mock)[0, table.truth[rows.index] != "too_narrow"]
    scores = {
        "too_narrow, median less truth": median[2] - shares[2],
        "allowed rows inside the band": np.isfinite(p_values).sum(),
        "of those, called too narrow": np.sum(p_values < TOO_NARROW_P),
    }
    if shares[2] == 0:
        return scores | {"population too narrow": low[2] > NOTABLE_SHARE, "upper bound": high[2]}
    inside = (low <= shares) & (shares <= high)
    return scores | {f"{name} inside": hit for name, hit in zip(CLASSES, inside, strict=True)}


def check_freedoms(name: str, seeds: Seeds, trials: int, rng: np.random.Generator) -> None:
    """Recover the shares of steady spectra, and judge each freedom's own narrowest bursts."""
    survey, count = SURVEYS[name]
    floors = find_floors(seeds, survey.shape, survey.integration_ms)
    bins = needs.make_bins(floors, survey.integration_ms)
    found = search(survey, bins.light, bins.duration_ms)
    mock = run_mock(survey, bins, found, 2 * REPEATS, 0)

    def listed(members: np.ndarray) -> pd.DataFrame:
        table = list_detections(bins.light, survey, found, members, rng)
        return read_catalog(table).rows.query("left_out == ''")

    hits = []
    for _ in range(trials):
        shares = rng.dirichlet(np.ones(len(needs.NEEDS)))
        within = [rng.dirichlet(np.ones(size)) for size in needs.BINS]
        chances = (np.repeat(shares, needs.BINS) * np.concatenate(within))[bins.kind]
        rows = listed(rng.choice(len(chances), count, p=chances / chances.sum()))
        draws = drawn_shares(needs.fit_widths, rows, mock)
        low, high = np.quantile(draws, (0.025, 0.975), axis=(0, 1))
        hits.append((low <= shares) & (shares <= high))
    held = dict(zip(needs.NEEDS, np.sum(hits, axis=0).tolist(), strict=True))
    print(f"\n{name}: intervals that hold the true share, of {trials}: {held}")
    for number, freedom in enumerate(floors):
        rows = listed(np.resize(bins.narrowest_sets[number], 2000))
        p_values = needs.judge_needs(rows, narrowness(rows, mock))[f"p_value_{freedom}"].dropna()
        refused = np.sum(p_values < TOO_NARROW_P)
        print(f"{freedom}'s own measured bursts said to need more: {refused} of {len(p_values)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=25, help="for each survey and population")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--freedoms", action="store_true", help="check the freedoms' shares")
    arguments = parser.parse_args()
    frbinfer.use_compilation_cache()
    rng = np.random.default_rng(arguments.seed)
    if arguments.freedoms:
        seeds = Seeds.of(build_library({}, "emulator", 0, per_cell=16))
        for name in SURVEYS:
            check_freedoms(name, seeds, arguments.trials, rng)
        return
    libraries = [build_library({}, "emulator", seed) for seed in (0, 1000 + arguments.seed)]
    for name, (survey, count) in SURVEYS.items():
        own, other = (
            make_model_bursts(each, survey.shape, survey.integration_ms) for each in libraries
        )
        found = search(survey, own.light, own.duration_ms)
        model = run_mock(survey, own, found, REPEATS, 0), log_selection(own, found)
        for narrow in (True, False):
            scores = [
                score(*draw(name, other, narrow, rng), *model) for _ in range(arguments.trials)
            ]
            kind = "with narrow bursts" if narrow else "from the theory alone"
            print(f"\n{name}, {arguments.trials} catalogues of {count} rows, {kind}")
            summary = pd.DataFrame(scores, dtype=float).agg(["sum", "mean", "std", "max"])
            print(summary.T.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
