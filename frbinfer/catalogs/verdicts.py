"""What each row says: its regime, the gains that could make it, or that it is too narrow."""

import numpy as np
import pandas as pd

from frbinfer.catalogs.kinds import CLASSES, KIND_CLASS, THEORY_KINDS, THEORY_SHAPE
from frbinfer.catalogs.library import GAIN_EDGES

TOO_NARROW_P = 0.01
DOUBTFUL_P = 0.05
SURE = 0.9
VERDICTS = (
    *("too narrow", "possibly too narrow", "unsaturated", "saturated", "either regime"),
    *("lower limit", "left out"),
)


def gain_range(likelihood: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest gain at which some pulse comes within e² of each row's best."""
    profile = (likelihood[:, :THEORY_KINDS].reshape(-1, *THEORY_SHAPE) * present).max(axis=(1, 2))
    able = profile >= np.exp(-2) * profile.max(axis=1, keepdims=True)
    return GAIN_EDGES[able.argmax(axis=1)], GAIN_EDGES[::-1][able[:, ::-1].argmax(axis=1)]


def class_probabilities(likelihood: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(rows, classes), averaged over (draws, kinds) of the population's weights."""
    by_kind = likelihood * ((1 / (likelihood @ weights.T)) @ weights) / len(weights)
    return by_kind @ np.eye(len(CLASSES))[KIND_CLASS]


def judge(
    rows: pd.DataFrame,
    likelihood: np.ndarray,
    p_value: np.ndarray,
    weights: np.ndarray,
    present: np.ndarray,
) -> pd.DataFrame:
    """Verdicts for one group's rows. "Too narrow" rests on the row's own p-value alone."""
    unsaturated, saturated, narrow = class_probabilities(likelihood, weights).T
    rules = {
        "lower limit": rows.band_limited.to_numpy(bool),
        "too narrow": p_value < TOO_NARROW_P,
        "possibly too narrow": (p_value < DOUBTFUL_P) | (narrow > 0.5),
        "unsaturated": unsaturated > SURE,
        "saturated": saturated > SURE,
    }
    low, high = gain_range(likelihood, present)
    columns = {
        "verdict": np.select(list(rules.values()), list(rules), "either regime"),
        "p_value": p_value,
        "prob_too_narrow": narrow,
        "prob_unsaturated": unsaturated,
        "prob_saturated": saturated,
        "gain_low": np.where(p_value < DOUBTFUL_P, np.nan, low),
        "gain_high": np.where(p_value < DOUBTFUL_P, np.nan, high),
    }
    return pd.DataFrame(columns, index=rows.index)
