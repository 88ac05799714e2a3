"""Rotation measure, position angle, and the linear and circular fractions of a fitted burst."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from frbinfer.measure.faraday import DETECTION, LIGHT_SPEED, MISFIT, Rotation, Scan, search
from frbinfer.measure.stokes import (
    Stokes,
    circular_fraction,
    circular_fractions,
    fitted_stokes,
    ratio_variance,
)
from frbinfer.models.ensemble import Ensemble
from frbinfer.notices import Notice, messages

_RIVAL = 3.0  # ln of the odds that the best RM needs against the next
_ANGLE_SNR = 3.0
_MOST_STRAY = 0.45  # radians of Q + iU, rms, about the Faraday law
_LEAST_CHANNELS = 6  # with fewer, the angle could turn unseen between them
_SHOWN_TRIALS = 4001
_IN_TIME = ("time_ms", "angle", "angle_error", "fraction", "fraction_error")


@dataclass(frozen=True, eq=False)
class Polarisation:
    """Rotation measures are in rad/m², as observed. Angles are in degrees at `ref_freq_mhz`."""

    sentence: str
    rm: float | None  # None unless the data show one RM
    rm_error: float | None
    rm_limit: float  # the search ran from minus this to plus this
    log_odds: float  # of polarisation against none
    linear_fraction: float  # without an RM, that of the likeliest trial
    linear_fraction_error: float
    circular_fraction: float | None  # V / I; None without Stokes V
    circular_fraction_error: float | None
    leakage: float  # the share of I that was found in Q and U at RM 0, and set apart
    ref_freq_mhz: float
    notices: tuple[Notice, ...] = field(repr=False)
    # For each stretch of the burst. The angle is NaN where it is too faint.
    time_ms: np.ndarray = field(repr=False)
    angle: np.ndarray = field(repr=False)
    angle_error: np.ndarray = field(repr=False)
    fraction: np.ndarray = field(repr=False)
    fraction_error: np.ndarray = field(repr=False)
    circular: np.ndarray | None = field(repr=False)
    circular_error: np.ndarray | None = field(repr=False)
    # For trials of the search.
    trial_rm: np.ndarray = field(repr=False)
    trial_fraction: np.ndarray = field(repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the trials of the search."""
        found = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        for name in (*_IN_TIME, "circular", "circular_error"):
            if (values := getattr(self, name)) is not None:
                values = [None if np.isnan(x) else x for x in values.tolist()]
            found[name] = values
        notices = [notice.as_dict() for notice in self.notices]
        return found | {"warnings": list(messages(self.notices, "command")), "notices": notices}


class _Linear(NamedTuple):
    """In each stretch. Errors are those of the fraction, and of the angle in radians."""

    direction: np.ndarray  # (Q + iU) / I
    fraction: np.ndarray  # less the bias from noise
    error: np.ndarray
    angle_error: np.ndarray
    share: np.ndarray  # in the burst's mean
    common_error: float  # from the leakage


def _linear(stokes: Stokes, rotation: Rotation, rm: float) -> _Linear:
    """I is summed with the weights of Q and U, so that the model's faults cancel in their ratio."""
    response = rotation.response(np.array([rm]))[0][:, None]
    weight, kept = stokes.model * response.conj(), np.abs(response)
    leakage, leakage_error = rotation.leakage(rm)

    def total(plane: np.ndarray) -> np.ndarray:
        return plane.sum(0) @ rotation.members

    power = total(np.abs(weight) ** 2) + 1e-30
    light = np.maximum(total(stokes.model * kept**2 * stokes.planes["I"]), np.sqrt(power))
    direction = total(weight * (rotation.linear - leakage * stokes.planes["I"])) / light
    share = light / np.sqrt(power) / np.sum(light / np.sqrt(power))
    seen = kept * min(share @ np.abs(direction), 1)
    sideways = rotation.variance + stokes.own * (2 + (1 - seen**2) * stokes.own)
    along, across = (
        np.sqrt(total(np.abs(weight) ** 2 * each)) / light
        for each in (ratio_variance(stokes, "Q", seen), sideways)
    )
    fraction = np.sqrt(np.maximum(np.abs(direction) ** 2 - across**2, 0))
    common = leakage_error * float(share @ np.abs(total(weight * stokes.model) / power))
    return _Linear(direction, fraction, along, 0.5 * across / (fraction + 1e-9), share, common)


def _why_no_rm(scan: Scan, rotation: Rotation, stray: float, most: str) -> str:
    """Empty if the data show one RM."""
    best, *others = scan.peaks
    if scan.log_odds <= DETECTION:
        leakage, error = rotation.leakage(None)
        at_zero = (
            f" Q and U hold {abs(leakage):.0%} of I at RM 0, as a telescope's leakage does, and "
            "that is set apart."
        )
        return (
            f"No linear polarisation is detected for any RM within ±{scan.rm[-1]:.0f} rad/m², "
            f"where the theory predicts 100%; the likeliest has {most}."
        ) + at_zero * bool(abs(leakage) > 5 * error)
    if np.sum(rotation.weight > rotation.weight.max() / 100) < _LEAST_CHANNELS:
        return f"The burst is polarised, but an RM needs it in at least {_LEAST_CHANNELS} channels."
    if stray > _MOST_STRAY:
        return (
            "The burst is polarised, but its angle follows no one RM. The calibration may be "
            f"wrong, or the RM beyond the ±{scan.rm[-1]:.0f} rad/m² that these channels can show."
        )
    for other in others:
        apart = abs(other.rm - best.rm) > 3 * best.error
        if apart and other.log_odds > best.log_odds - _RIVAL:
            return (
                f"The burst is polarised, but RMs of {best.rm:.0f} and {other.rm:.0f} rad/m² fit "
                "about equally well, so neither is given."
            )
    return ""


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


def _notices(misfit: float, leakage: complex, leakage_error: float) -> tuple[Notice, ...]:
    notices = []
    if abs(leakage) > 3 * leakage_error:
        finding = (
            f"Q and U also hold {abs(leakage):.1%} of I at RM 0. That was taken for the "
            "telescope's leakage, and is left out of the RM and the linear fraction."
        )
        notices.append(Notice("polarisation-leakage", "note", finding))
    if misfit > MISFIT:
        finding = (
            f"The angles scatter {misfit**0.5:.1f} times more about the Faraday law than the noise "
            "explains, and the errors of the RM and the linear fraction are widened to match."
        )
        cure = ("Check the polarisation's calibration.",)
        notices.append(Notice("angles-scatter", "doubt", finding, cure))
    return tuple(notices)


def _shown_trials(scan: Scan) -> np.ndarray:
    """The highest trial of each stretch of the search; stretches are shortest at the answer."""
    distance = np.arcsinh((scan.rm - scan.peaks[0].rm) / (scan.rm[1] - scan.rm[0]) / 300)
    place = np.rint((_SHOWN_TRIALS - 1) * (distance - distance[0]) / np.ptp(distance))
    order = np.lexsort((-scan.fraction, place))
    return order[np.unique(place[order], return_index=True)[1]]


def fit_polarisation(stokes: Stokes) -> Polarisation:
    """The polarisation of a burst whose data hold Stokes Q and U."""
    rotation, scan = search(stokes)
    rm, rm_error, _ = scan.peaks[0]
    (misfit, stray), linear = rotation.misfit(rm), _linear(stokes, rotation, rm)
    rm_error *= misfit**0.5
    fraction = float(linear.share @ linear.fraction)
    error = float(np.sqrt(misfit * linear.share**2 @ linear.error**2 + linear.common_error**2))
    refusal = _why_no_rm(scan, rotation, stray * (misfit > 3), f"{fraction:.0%} ± {error:.0%}")
    sentence = refusal or _sentence(rm, rm_error, fraction, error)
    leakage, leakage_error = rotation.leakage(rm if scan.log_odds > DETECTION else None)

    circular, circular_error = None, None
    in_time: tuple[Any, Any] = None, None
    if "V" in stokes.planes and stokes.planes["V"].any():
        whole = circular_fraction(stokes).as_dict()
        circular, circular_error = whole["value"], whole["high"] - whole["value"]
        in_time = circular_fractions(stokes, rotation.members)
        sentence += f" The circular fraction, V/I, is {circular:+.1%} ± {circular_error:.1%}."

    # Angles are kept within 90° of their mean, so that a steady one does not jump.
    mean = linear.share @ linear.direction
    angle = np.degrees(np.angle(mean) + np.angle(linear.direction * mean.conjugate())) / 2
    shown = (linear.angle_error < 0.5 / _ANGLE_SNR) & (not refusal)
    light = (stokes.model**2).sum(0) + 1e-30
    trials = _shown_trials(scan)
    return Polarisation(
        sentence=sentence,
        rm=None if refusal else rm,
        rm_error=None if refusal else float(rm_error),
        rm_limit=float(scan.rm[-1]),
        log_odds=scan.log_odds,
        linear_fraction=fraction,
        linear_fraction_error=error,
        circular_fraction=circular,
        circular_fraction_error=circular_error,
        leakage=abs(leakage),
        ref_freq_mhz=float(LIGHT_SPEED / np.sqrt(rotation.reference)),
        notices=() if refusal else _notices(misfit, leakage, leakage_error),
        time_ms=(light * stokes.time_ms) @ rotation.members / (light @ rotation.members),
        angle=np.where(shown, angle, np.nan),
        angle_error=np.where(shown, np.degrees(linear.angle_error), np.nan),
        fraction=linear.fraction,
        fraction_error=linear.error,
        circular=in_time[0],
        circular_error=in_time[1],
        trial_rm=scan.rm[trials],
        trial_fraction=scan.fraction[trials],
    )


def measure_polarisation(ensemble: Ensemble) -> Polarisation | None:
    """The polarisation of a fitted burst; None unless its data hold Stokes Q and U."""
    stokes = fitted_stokes(ensemble, "QU")
    return fit_polarisation(stokes) if stokes else None
