"""Rotation measure, position angle and linear fraction, from Stokes Q and U.

Q + iU is the fitted intensity times p exp(2i RM λ²), with a complex p for each stretch of the
burst. Integrating the p out leaves the posterior of the RM, so a swinging angle does it no harm.
"""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from frbinfer.models.ensemble import Ensemble
from frbinfer.prepare.prepared import PreparedBurst

_LIGHT_SPEED = 299.792458  # m MHz
_STRETCH_SNR, _MOST_STRETCHES = 10.0, 16
_FRACTION_VARIANCE = 0.5  # the prior variance of Q/I and of U/I
_DETECTION = 5.0  # ln of the odds against no polarisation
_ANGLE_SNR = 3.0
_MOST_TRIALS, _FINE_TRIALS, _TRIALS_AT_ONCE = 40_001, 401, 1024


@dataclass(frozen=True, eq=False)
class Polarisation:
    """Rotation measures are in rad/m², as observed. Angles are in degrees at `ref_freq_mhz`."""

    sentence: str
    rm: float | None  # None where no linear polarisation is detected
    rm_error: float | None
    rm_limit: float  # the search ran from minus this to plus this
    log_odds: float  # of polarisation against none
    linear_fraction: float  # without a detection, the most that any RM in the search gives
    linear_fraction_error: float
    ref_freq_mhz: float
    warnings: tuple[str, ...]
    # For each stretch of the burst. The angle is NaN where it is too faint.
    time_ms: np.ndarray = field(repr=False)
    angle: np.ndarray = field(repr=False)
    angle_error: np.ndarray = field(repr=False)
    fraction: np.ndarray = field(repr=False)
    fraction_error: np.ndarray = field(repr=False)
    # For each trial of the search.
    trial_rm: np.ndarray = field(repr=False)
    trial_fraction: np.ndarray = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the trials of the search."""
        found = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        for name in ("time_ms", "angle", "angle_error", "fraction", "fraction_error"):
            found[name] = [None if np.isnan(x) else x for x in getattr(self, name).tolist()]
        return found | {"warnings": list(self.warnings)}


def _stretches(model: np.ndarray) -> np.ndarray:
    """(samples, stretches) memberships of runs with about equal S/N."""
    power = (model**2).sum(axis=0)
    count = int(np.clip(power.sum() / _STRETCH_SNR**2, 1, _MOST_STRETCHES))
    labels = np.minimum((power.cumsum() - power / 2) / power.sum() * count, count - 1).astype(int)
    return (labels[:, None] == np.unique(labels)).astype(float)


class _Rotation:
    """Matched sums of Q + iU in each row and stretch, and what they give at any RM."""

    def __init__(self, burst: PreparedBurst, model: np.ndarray) -> None:
        """`model` is the intensity in units of the noise."""
        linear = (burst.stokes["Q"] + 1j * burst.stokes["U"]) / burst.noise[:, None]
        quiet = burst.usable & (np.abs(model) < 0.3)
        # The median of |Q + iU|² is 2 ln 2 times the variance of each.
        scale = np.median(np.abs(linear[quiet]) ** 2) / np.log(4) if quiet.sum() > 200 else 0.0
        self.variance = float(scale) or 1.0
        self.members = _stretches(model)
        self.sums = (model * linear) @ self.members / self.variance
        self.power = model**2 @ self.members / self.variance
        self.weight = self.power.sum(axis=1) / self.power.sum()
        squared = (_LIGHT_SPEED / burst.freq_mhz) ** 2
        self.reference = float(self.weight @ squared)
        self.offset = squared - self.reference
        self.across = 2 * squared * burst.width_mhz / burst.freq_mhz  # λ² across each row

    def response(self, rm: np.ndarray) -> np.ndarray:
        """(trials, rows): the turn of Q + iU, and what is left of it after averaging a row."""
        rm = rm[:, None]
        return np.exp(2j * rm * self.offset) * np.sinc(rm * self.across / np.pi)

    def fractions(self, rm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(trials, stretches): the best Q + iU over the model, and the precision of each part."""
        sums, precisions = [], []
        for start in range(0, len(rm), _TRIALS_AT_ONCE):
            response = self.response(rm[start : start + _TRIALS_AT_ONCE])
            sums.append(response.conj() @ self.sums)
            precisions.append(np.abs(response) ** 2 @ self.power + 1e-12)
        precision = np.concatenate(precisions)
        return np.concatenate(sums) / precision, precision

    def log_odds(self, rm: np.ndarray) -> np.ndarray:
        """ln of the odds of each RM against no polarisation."""
        best, precision = self.fractions(rm)
        known = _FRACTION_VARIANCE * precision
        return (np.abs(best) ** 2 * precision * known / (1 + known) / 2 - np.log1p(known)).sum(1)

    def misfit(self, rm: float) -> float:
        """χ² per degree of freedom of the bright rows' angles about the Faraday law; at least 1."""
        trial = np.array([rm])
        expected = self.response(trial).T * self.fractions(trial)[0]
        strength = (np.abs(expected) ** 2 * self.power).sum(axis=1)
        bright = strength > _ANGLE_SNR**2
        if bright.sum() < 4:
            return 1.0
        sideways = (expected.conj() * self.sums).sum(axis=1).imag[bright]
        return max(float(np.sum(sideways**2 / strength[bright]) / (bright.sum() - 2)), 1.0)


def _search(rotation: _Rotation) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Trial RMs, their log odds, and the mean and standard deviation of the highest peak."""
    # Beyond this limit the angle turns by more than 90° within a row.
    limit = np.pi / 2 / (rotation.weight @ rotation.across)
    step = 0.1 / max(np.sqrt(rotation.weight @ rotation.offset**2), 1 / limit)
    trials = np.linspace(-limit, limit, int(min(2 * np.ceil(limit / step) + 1, _MOST_TRIALS)))
    odds = rotation.log_odds(trials)
    rm, reach = float(trials[odds.argmax()]), 15 * (trials[1] - trials[0])
    for _ in range(3):
        fine = np.linspace(rm - reach, rm + reach, _FINE_TRIALS)
        weights = softmax(rotation.log_odds(fine))
        rm = float(weights @ fine)
        error = float(np.sqrt(weights @ (fine - rm) ** 2))
        reach = min(reach, 8 * max(error, fine[1] - fine[0]))
    return trials, odds, rm, error


def _sentence(rm: float, rm_error: float, fraction: float, error: float) -> str:
    digits = int(np.clip(1 - np.floor(np.log10(rm_error + 1e-9)), 0, 4))
    relation = "consistent with"
    if abs(fraction - 1) > 3 * error:
        relation = "below" if fraction < 1 else "a calibration error must put it above"
    return (
        f"The rotation measure is {rm:.{digits}f} ± {rm_error:.{digits}f} rad/m², and the linear "
        f"fraction is {fraction:.1%} ± {error:.1%}: {relation} the 100% that the theory predicts "
        "at the source."
    )


def fit_polarisation(burst: PreparedBurst, model: np.ndarray) -> Polarisation:
    """The polarisation of a burst whose intensity, in units of the noise, is about `model`."""
    rotation = _Rotation(burst, model)
    trials, odds, rm, rm_error = _search(rotation)
    log_odds = float(logsumexp(odds, b=1 / len(odds)))
    detected, misfit = log_odds > _DETECTION, rotation.misfit(rm)
    rm_error *= np.sqrt(misfit)

    # I is summed with the weights of Q and U, so that the model's faults cancel in their ratio.
    power = (model**2).sum(axis=0) @ rotation.members
    total = (model * burst.data / burst.noise[:, None]).sum(axis=0) @ rotation.members / power
    light = np.maximum(model, 0).sum(axis=0) * (model**2).sum(axis=0) ** 0.5
    share = np.sqrt(power) / (np.sqrt(power) @ total)
    best, precision = (part[0] for part in rotation.fractions(np.array([rm])))
    linear = np.sqrt(np.maximum(np.abs(best) ** 2 - 1 / precision, 0))  # less the noise's bias
    fraction = float(share @ linear)
    error = float(np.sqrt(share**2 @ (1 / precision + fraction**2 / power)))
    shown = detected & (linear * np.sqrt(precision) > _ANGLE_SNR)
    each = linear / np.maximum(total, power**-0.5)
    # Angles are kept within 90° of their mean, so that a steady one does not jump.
    mean = (best * precision).sum()
    angle = np.degrees(np.angle(mean) + np.angle(best * mean.conjugate())) / 2
    angle_error = np.degrees(0.5 / np.maximum(linear * np.sqrt(precision), 1))

    warnings = []
    apart = np.abs(trials - rm) > max(5 * rm_error, 2 * (trials[1] - trials[0]))
    if detected and softmax(odds)[apart].sum() > 0.05:
        warnings.append("Another RM fits nearly as well, and the error leaves it out.")
    if detected and abs(rm) > 0.7 * trials[-1]:
        warnings.append("The RM is near the search's limit. Fit again with more --channels.")
    if detected and misfit > 2:
        warnings.append(
            f"The angles scatter {misfit**0.5:.1f} times more about the Faraday law than the noise "
            "explains, and the RM's error is widened to match. A fault of calibration would do "
            "that, and would bias the linear fraction."
        )
    nothing = (
        f"No linear polarisation is detected for any RM within ±{trials[-1]:.0f} rad/m², where the "
        f"theory predicts 100%; the most is {fraction:.0%} ± {error:.0%}. A larger RM needs a fit "
        "with more --channels."
    )
    return Polarisation(
        sentence=_sentence(rm, rm_error, fraction, error) if detected else nothing,
        rm=rm if detected else None,
        rm_error=float(rm_error) if detected else None,
        rm_limit=float(trials[-1]),
        log_odds=log_odds,
        linear_fraction=fraction,
        linear_fraction_error=error,
        ref_freq_mhz=float(_LIGHT_SPEED / np.sqrt(rotation.reference)),
        warnings=tuple(warnings),
        time_ms=(light * burst.time_ms) @ rotation.members / (light @ rotation.members),
        angle=np.where(shown, angle, np.nan),
        angle_error=np.where(shown, angle_error, np.nan),
        fraction=each,
        fraction_error=np.sqrt(1 / precision + each**2 / power) / np.maximum(total, power**-0.5),
        trial_rm=trials,
        trial_fraction=np.abs(rotation.fractions(trials)[0]) @ share,
    )


def measure_polarisation(ensemble: Ensemble) -> Polarisation | None:
    """The polarisation of a fitted burst; None unless its data hold Stokes Q and U."""
    burst = ensemble.burst
    if not all(name in burst.stokes and burst.stokes[name].any() for name in "QU"):
        return None
    template = ensemble.template
    return fit_polarisation(burst, template.model * ensemble.fitted_gains[:, None])
