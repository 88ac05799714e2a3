"""Prepares and fits simulated bursts in cut-outs of every tightness, and tabulates the bias.

Usage: python scripts/check_cutouts.py [BURSTS FOR EACH LINE]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from frbinfer import InputError, prepare_burst
from tests.cutouts import cut_out, fit

TIGHTNESS = (0.05, 0.15, 0.3, 0.6, 1.0, 2.0)
SNR = (20, 70, 1000)


def line(tightness: float, seeds: range) -> str:
    rows, refused = [], 0
    for seed in seeds:
        case = cut_out(seed, tightness, SNR[seed % len(SNR)], lead=(0.1, 0.1, 0.1, 0.25)[seed % 4])
        try:
            burst = prepare_burst(case.recording)
        except InputError:
            refused += 1
            continue
        ratios, errors, chi2 = fit(burst, case.truth)
        rows.append([*np.log(ratios) / errors, burst.snr / case.snr, chi2])
    fluence, tau, snr, chi2 = np.transpose(rows)
    scores = " | ".join(f"{each.mean():+.2f}, {each.std():.2f}" for each in (fluence, tau))
    return (
        f"| {tightness:g} | {refused} | {scores} | {snr.min():.2f} to {snr.max():.2f} "
        f"| {np.sum(np.abs(snr - 1) > 0.2)} | {chi2.mean():.2f} |"
    )


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    print("| Burst / file | Refused | Fluence | Scattering time | S/N | Off by 20% | χ²/dof |")
    print("|---|---|---|---|---|---|---|")
    for index, tightness in enumerate(TIGHTNESS):
        print(
            line(tightness, range(10_000 * (index + 1), 10_000 * (index + 1) + count)), flush=True
        )


if __name__ == "__main__":
    main()
