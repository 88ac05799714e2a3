"""Simulate a repeater, fit its bursts singly and jointly, and compare the intervals.

    python scripts/repeater_recovery.py [--bursts N] [--draws N] [--seed N]

Single fits are kept in runs/repeater/, so a second run repeats only the joint ones.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import frbinfer
from frbinfer.repeaters.combinations import PARAMETERS, SourcePrior
from frbinfer.repeaters.inputs import SCATTER_PRIORS, read_singles
from frbinfer.repeaters.joint import fit_jointly
from frbinfer.repeaters.quantities import observables

SOURCE = {"r_out": 1e10, "mu": 1e33, "redshift": 0.19, "nu0": 10.0}
TYPICAL = SOURCE | {"eps_out": 0.08, "gamma_max": 600.0}
# The scatter of μ stands for the error of each burst's flux scale, since flux goes as μ².
SCATTER = {"eps_out": 0.3, "gamma_max": 0.1, "nu0": 0.1, "mu": SCATTER_PRIORS["flux_error"][0] / 2}
# The fits are told these, which keeps them short.
KNOWN = {"redshift": 0.19, "q_seed": 1e-16, "rise": 0.3, "scattering_time": 0.0, "dm": 500.0}


def fitted_burst(number: int, seed: int, draws: int) -> Any:
    """One of the source's bursts, at S/N 40 in FAST's band and in Jy, fitted."""
    rng = np.random.default_rng([seed, number])
    values = TYPICAL | {n: TYPICAL[n] * rng.lognormal(0, s) for n, s in SCATTER.items()}
    values |= KNOWN | {"duration": rng.lognormal(np.log(2), 0.3)}
    recording = frbinfer.simulate("fast", 40, values=values, seed=int(rng.integers(2**31)))
    # One size of window lets every burst share compiled code.
    window = (recording.meta["truth"]["t0"] + np.array([-1.5, 4.5])) / 1e3
    burst = frbinfer.prepare_burst(recording, channels=16, time_factor=4, window=window)
    white: Any = {"gains": "none", "self_noise": False, "microstructure": False}
    return frbinfer.fit(burst, priors=KNOWN, **white, seed=seed, draws=draws, progress=False)


def comparison(fits: dict[str, Any], joint: Any, seed: int) -> dict[str, dict[str, Any]]:
    """The truth, the joint 95% interval and the tightest that one burst gives, by combination.

    A single burst is put through the same model, since it too must allow for the scatter.
    """
    singles, prior = read_singles(fits.items())
    alone = [fit_jointly([single], prior, {}, seed=seed)["posterior"] for single in singles]
    rows = {}
    for name, truth in observables(
        SourcePrior(dict.fromkeys(PARAMETERS, (0, 1))).combinations(TYPICAL)
    ).items():
        low, high = np.quantile(joint.idata["posterior"][name], [0.025, 0.975])
        singly = [np.quantile(draws[name], [0.025, 0.975]) for draws in alone]
        rows[name] = {
            "truth": truth,
            "low": low,
            "high": high,
            "factor": high / low,
            "best_single": min(ends[1] / ends[0] for ends in singly),
            "label": joint.summary()["label"][name],
        }
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=3)
    parser.add_argument("--draws", type=int, default=512, help="in each chain of a single fit")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    frbinfer.use_compilation_cache()
    folder = Path(__file__).parents[1] / f"runs/repeater/seed{arguments.seed}-{arguments.draws}"
    fits = {}
    for number in range(1, arguments.bursts + 1):
        path = folder / f"b{number}"
        if not path.exists():
            fitted_burst(number, arguments.seed, arguments.draws).save(path, report=False)
        fits[path.name] = frbinfer.load(path)
    joint = frbinfer.fit_repeater(fits, seed=arguments.seed, progress=False)
    joint.save(folder / "joint", overwrite=True)

    print("| Combination | Truth | Joint, 95% | Its high / low | Best single burst's | Note |")
    print("|---|---|---|---|---|---|")
    for name, row in comparison(fits, joint, arguments.seed).items():
        print(
            "| `{}` | {truth:.3g} | {low:.3g} to {high:.3g} | {factor:.2f} | {best_single:.2f} "
            "| {} |".format(name, row["label"], **row)
        )
    table = joint.bursts()
    for name in ("eps_out", "gamma_max"):
        truths = np.log([fit.burst.meta["truth"][name] for fit in fits.values()])
        ratios = np.exp(truths - truths.mean())
        inside = (table[f"{name}_ratio_low"] < ratios) & (ratios < table[f"{name}_ratio_high"])
        print(f"{name}_ratio: the truth is inside {inside.sum()} of {len(inside)} intervals")
    print(joint, *joint.warnings, sep="\n")


if __name__ == "__main__":
    main()
