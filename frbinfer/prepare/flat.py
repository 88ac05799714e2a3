"""Find what holds no data: dead channels and padding."""

import numpy as np

_CHANCE = 1e-10  # of a run of equal values in live data, for each pixel


def dead_channels(values: np.ndarray) -> np.ndarray:
    """Channels that hold one value, whatever it is, or none."""
    return ~(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))


def mask_padding(values: np.ndarray) -> None:
    """Set to NaN the runs of one value that are too long for chance at this bit depth.

    Runs at a channel's highest value stay, since a bright burst saturates the digitiser.
    """
    repeats = values[:, 1:] == values[:, :-1]
    pairs = repeats[:, 1:] & repeats[:, :-1]
    for channel in np.flatnonzero((pairs[:, 2:] & pairs[:, :-2]).any(1)):
        row = values[channel]
        starts = np.flatnonzero(np.concatenate([[True], ~repeats[channel]]))
        lengths = np.diff(starts, append=len(row))
        # Coarse digitisers repeat their commonest level far more often than the others.
        known = np.isfinite(row[starts])
        again = np.mean(lengths[known] > 1)
        longest = np.log(_CHANCE) / np.log(np.clip(2 * again, 0.003, 0.5 + again / 2.001))
        padding = (lengths > longest) & (row[starts] < np.fmax.reduce(row))
        if again >= 0.3:
            padding &= lengths > 30 * lengths[known].mean()
        padded = np.repeat(padding, lengths)
        if again >= 0.05:  # a run's neighbour differs from it, which in few bits is a bias
            padded = np.convolve(padded, [1, 1, 1], "same") > 0
        row[padded] = np.nan
