"""Posterior predictive checks: a p-value and a sentence for each, and one verdict for all."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.models.ensemble import Ensemble, spread_evenly
from frbinfer.models.fine_structure import fine_structure
from frbinfer.results.checks.features import Features
from frbinfer.results.checks.replicas import trials
from frbinfer.results.checks.residuals import Residuals

FALSE_ALARM_RATE = 0.05  # of the verdict
_DRAWS, _REPLICAS_EACH = 64, 16
# Modulation that puts this contrast between a burst's core and its flanks could draw its shape.
_DRAWING = 0.2
_MOST_PIXELS = 512


class _Wording(NamedTuple):
    title: str
    unit: str
    too_high: str
    too_low: str | None = None  # None where only a high value counts against the model


_WORDINGS = {
    "peak_frequency": _Wording(
        "peak frequency",
        "MHz",
        "The spectrum peaks higher than the model's",
        "The spectrum peaks lower than the model's",
    ),
    "fractional_width": _Wording(
        "fractional width",
        "",
        "The spectrum is broader than the model's",
        "The spectrum is narrower than the model's",
    ),
    "spectral_asymmetry": _Wording(
        "high wing against the low edge",
        "",
        "The spectrum has more of a high wing, or a sharper low edge, than the model's",
        "The spectrum has less of a high wing, or a softer low edge, than the model's",
    ),
    "drift_rate": _Wording(
        "tilt against the model",
        "σ",
        "The burst drifts down more slowly than the model, or drifts up",
        "The burst drifts down faster than the model",
    ),
    "front_share": _Wording(
        "front's share of the fluence",
        "",
        "The burst's leading edge is brighter than the model's",
        "The burst's leading edge is fainter than the model's",
    ),
    "tail_slope": _Wording(
        "slope of the tail",
        "",
        "The burst fades more slowly than the model",
        "The burst fades faster than the model",
    ),
    "gain_smoothness": _Wording(
        "smoothness of the channel gains",
        "ln odds",
        "The spectrum departs from the model's in a smooth way that scintles cannot explain",
    ),
    "gain_unevenness": _Wording(
        "unevenness of the channel gains",
        "",
        "The light is gathered in fewer channels than scintillation of the model could give",
    ),
    "profile_unevenness": _Wording(
        "unevenness of the profile",
        "",
        "The light comes in peaks that microstructure cannot explain",
    ),
    "faint_channels": _Wording(
        "misfit in faint channels",
        "σ",
        "Where the model is faint, the data differ from it by more than gains can explain",
    ),
    "residual_profile": _Wording(
        "misfit of the profile", "σ", "The profile has structure that the model lacks"
    ),
    "residual_structure": _Wording(
        "patchiness of the residuals", "σ", "The residuals have patches in time and frequency"
    ),
    "residual_power": _Wording(
        "χ² per pixel",
        "",
        "The residuals exceed the noise",
        "The residuals are below the noise as it was measured",
    ),
}


@dataclass(frozen=True, eq=False)
class Check:
    """One measure of the data beside its replicas, 95% of which lie from `low` to `high`."""

    title: str
    unit: str
    observed: float
    low: float
    high: float
    p_value: float
    passed: bool
    sentence: str
    fault: str  # how the model fails, as a clause; empty if it passes
    replicas: np.ndarray = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "replicas"}


@dataclass(frozen=True, eq=False)
class Checks:
    """Every check of one fit. `p_value` is the smallest of theirs times their number."""

    passed: bool
    p_value: float
    checks: dict[str, Check]
    skipped: tuple[str, ...]  # checks that these pixels cannot serve
    faults: tuple[str, ...] = ()  # a clause for each failed check
    untested: tuple[str, ...] = ()  # "spectrum" or "profile", if the noise terms could draw it

    def table(self) -> pd.DataFrame:
        """A row for each check."""
        return pd.DataFrame.from_dict(self.as_dict()["checks"], orient="index")

    def as_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "checks": {name: check.as_dict() for name, check in self.checks.items()},
            **{name: list(getattr(self, name)) for name in ("skipped", "faults", "untested")},
        }


def _digits(low: float, high: float) -> int:
    """Decimal places that show the spread from `low` to `high`."""
    return int(np.clip(1 - np.floor(np.log10(max(high - low, 1e-4))), 0, 4))


def judge(name: str, measured: np.ndarray, level: float) -> Check:
    """A check from (draws, 1 + replicas) values, the data's first. It fails below `level`."""
    wording = _WORDINGS[name]
    data, replicas = measured[:, :1], measured[:, 1:]
    beyond = [int(np.sum(replicas >= data))]
    beyond += [int(np.sum(replicas <= data))] if wording.too_low else []
    p_value = min(1.0, len(beyond) * (min(beyond) + 1) / (replicas.size + 1))
    observed = float(np.median(data))
    low, high = np.quantile(replicas, [0.025, 0.975]).tolist()
    digits, unit = _digits(low, high), f" {wording.unit}".rstrip()
    numbers = (
        f"{observed:.{digits}f}{unit} against {low:.{digits}f} to {high:.{digits}f} in the "
        f"replicas (p {'=' if min(beyond) else '≤'} {p_value:.2g})"
    )
    passed = p_value >= level
    if passed:
        state = (
            "as the model expects" if p_value >= FALSE_ALARM_RATE else "unusual, but may be chance"
        )
        finding = f"The {wording.title} is {state}"
    else:
        finding = wording.too_high if beyond[0] == min(beyond) else str(wording.too_low)
    return Check(
        wording.title,
        wording.unit,
        observed,
        low,
        high,
        p_value,
        passed,
        f"{finding}: {numbers}.",
        "" if passed else finding[0].lower() + finding[1:],
        replicas.ravel(),
    )


def _measures(ensemble: Ensemble, seed: int) -> dict[str, np.ndarray]:
    """Each measure as (draws, 1 + replicas), the data's value first."""
    features, residuals = Features(ensemble.burst, ensemble.template), Residuals(ensemble)
    values, components = ensemble.predictions(_DRAWS)
    draws = len(components)
    each = _DRAWS * _REPLICAS_EACH // draws
    gated, sums = [], []
    for trial in trials(ensemble, values, components, each, np.random.default_rng(seed)):
        gated.append(features.reduce(trial.pixels))
        sums.append(residuals.reduce(trial))
    if len(sums) < draws / 2:
        raise InputError("Most draws of this fit give no finite model. Run a full fit to check.")
    joined = {name: np.concatenate([part[name] for part in sums]) for name in sums[0]}
    found = features.measure(np.concatenate(gated)) | residuals.measure(joined)
    found = {name: values.reshape(-1, each + 1) for name, values in found.items()}
    if "drift_rate" in found:  # its size rests on the model and the DM, so it is no measurement
        replicas = found["drift_rate"][:, 1:]
        found["drift_rate"] = (found["drift_rate"] - replicas.mean()) / (replicas.std() + 1e-30)
    return found


def untested(ensemble: Ensemble) -> tuple[str, ...]:
    """Those of "spectrum" and "profile" whose shape the noise terms could have drawn."""
    burst, power, found = ensemble.burst, ensemble.template.model**2, []
    sizes = fine_structure(ensemble.prepared)
    for axis, place, light, extent in (
        ("spectrum", burst.freq_mhz, power.sum(axis=1), sizes.freq),
        ("profile", burst.time_ms, power.sum(axis=0), sizes.time),
    ):
        apart = np.abs(place - place[light.argmax()]) / max(extent.fwhm, 2 * extent.pixel)
        near = np.flatnonzero(apart <= 0.75)
        near = near[spread_evenly(len(near), _MOST_PIXELS)]
        core = apart[near] <= 0.25
        contrast = core / max(core.sum(), 1) - ~core / max((~core).sum(), 1)
        drawn = contrast @ ensemble.modulation_covariance(axis, near) @ contrast > _DRAWING**2
        if drawn or (axis == "spectrum" and ensemble.noise.gains == "correlated"):
            found.append(axis)
    return tuple(found)


def run_checks(ensemble: Ensemble, seed: int = 0) -> Checks:
    """Set a fit's data beside about a thousand replicas."""
    measures = _measures(ensemble, seed)
    count = len(measures)
    checks = {n: judge(n, values, FALSE_ALARM_RATE / count) for n, values in measures.items()}
    p_value = min(1.0, count * min(check.p_value for check in checks.values()))
    faults = tuple(check.fault for check in checks.values() if not check.passed)
    skipped = tuple(name for name in _WORDINGS if name not in checks)
    return Checks(not faults, p_value, checks, skipped, faults, untested(ensemble))
