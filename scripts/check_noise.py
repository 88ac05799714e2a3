"""Tests the default noise model on real off-pulse data.

For each burst, the off-pulse pixels are cut into stretches as long as the fitted window. If the
noise is white and normal with the measured σ, a matched filter for the burst, slid along them, has
unit variance, and 0.27% of the pixels lie beyond 3σ.
"""

import numpy as np
from real_bursts import BURSTS, prepared
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate
from scipy.stats import kurtosis


def main() -> None:
    print("| Burst | Pixels | Beyond 3σ | Excess kurtosis | Next-sample correlation | Filter's σ |")
    print("|---|---|---|---|---|---|")
    for name in BURSTS:
        burst = prepared(name)
        noise = burst.off_pulse / burst.noise[:, None]
        pixels, filled = noise[np.isfinite(noise)], np.nan_to_num(noise)
        bright = gaussian_filter1d(burst.data / burst.noise[:, None], 1.5, axis=0)
        spectrum, profile = np.linalg.svd(bright)[::2]
        template = np.outer(spectrum[:, 0], profile[0])
        filtered = correlate(filled, template, "valid")
        print(
            f"| {name} | {pixels.size} | {np.mean(np.abs(pixels) > 3):.2%} "
            f"| {kurtosis(pixels):.2f} | {np.nanmean(noise[:, 1:] * noise[:, :-1]):.3f} "
            f"| {filtered.std():.2f} |"
        )


if __name__ == "__main__":
    main()
