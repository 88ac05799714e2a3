"""The microsecond front: its share of the fluence, or what it would take to see it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.batched import over_draws
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.effects.scattering import STANDARD_INDEX
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.grid import SCATTERING_FREQ_MHZ, Grid
from frbinfer.models.light import Light
from frbinfer.models.propagation import propagate

FRONT_MS = 0.01  # the front is the light of this first stretch, at the source
_DRAWS = 32
_DETECTION = 3.0  # σ
_TRACE = 1e-3  # of the burst, lent to the front so that it has a shape where the model has none
_SHARES = np.linspace(0, 1, 10_001)
_VAGUE = 0.15  # an error of the share, where knowing nothing gives 0.29
_SLACK = 3.0  # how many times further than its posterior the rest of the model may move


@dataclass(frozen=True)
class Front:
    """Times are in ms as observed, at `freq_mhz`. Shares are of the fluence in the fitted band."""

    status: str  # "measured", "upper limit" or "unresolved"
    sentence: str
    freq_mhz: float
    needed_ms: float  # the front's length, which none of the next three may exceed
    sample_ms: float
    smearing_ms: float
    scattering_ms: float
    share: float | None = None
    share_error: float | None = None
    upper_limit: float | None = None  # 95%
    predicted: float | None = None  # by the fitted parameters, with its 95% interval
    predicted_low: float | None = None
    predicted_high: float | None = None
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"warnings": list(self.warnings)}


def _split(model: BurstModel, values: Mapping[str, Any], grid: Grid) -> tuple[Array, Array]:
    """The front's share, and the pixels of front and body, each scaled to the whole fluence."""
    end = FRONT_MS * (1 + values["redshift"])
    lights, fronts, in_front, in_all = [], [], 0.0, 0.0
    for index in range(model.components):
        seen = model.component(values, index)
        light = model.emitter.light(seen, grid)
        before = jnp.diff(jnp.minimum(light.edges, end))
        inside = before / jnp.maximum(jnp.diff(light.edges), 1e-12)
        trace = _TRACE * light.spectra.sum(axis=1, keepdims=True) * before / before.sum()
        lights.append(light)
        fronts.append(jnp.stack([light.spectra * inside + trace, light.spectra * (1 - inside)]))
        in_bins = seen["fluence"] * grid.band_weight @ light.spectra
        in_front, in_all = in_front + in_bins @ inside, in_all + in_bins.sum()
    share = jnp.asarray(in_front / in_all)

    def pixels(part: int) -> Array:
        own: list[Light] = [
            x._replace(spectra=y[part]) for x, y in zip(lights, fronts, strict=True)
        ]
        return propagate(model, own, values, grid)

    return share, jnp.stack([pixels(0) / (share + _TRACE), pixels(1) / (1 - share + 1e-6)])


def front_and_body(
    ensemble: Ensemble, values: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's predicted share, and (draws, 2, rows, samples) pixels of its front and body."""
    rows, samples = ensemble.burst.data.shape
    inputs = {name: values[name] for name in ensemble.model.names}
    shares, parts = over_draws(_split, ensemble.model, inputs, ensemble.grid, batch=8)
    return shares, parts[..., :rows, :samples]


class Share(NamedTuple):
    """The front's share of the fluence, under a flat prior from 0 to 1."""

    mean: float
    error: float
    limit: float  # 95% lies below
    snr: float  # of the front's own light, whatever the body's


def fit_share(data: np.ndarray, parts: np.ndarray, share: float) -> Share:
    """The front's share, with front and body free in strength.

    `data` (pixels,) and `parts` (draws, 2, pixels) are in units of the noise. The ways in which
    the draws' shapes differ, at a fixed `share`, are fitted too, so that they widen the error.
    """
    typical = parts.mean(axis=0)
    changes = np.array([share, 1 - share]) @ (parts - typical) * _SLACK / np.sqrt(len(parts))
    design = np.concatenate([typical, changes])
    restraint = np.diag([1e-6, 1e-6, *np.ones(len(changes))])
    covariance = np.linalg.inv(design @ design.T + restraint)
    strengths, covariance = (covariance @ design @ data)[:2], covariance[:2, :2]
    # A ratio's error is far from normal where the body is faint, so each share is tried in turn.
    across = np.column_stack([1 - _SHARES, -_SHARES])
    chi2 = (across @ strengths) ** 2 / np.sum(across @ covariance * across, axis=1)
    weights = np.exp((chi2.min() - chi2) / 2)
    weights /= weights.sum()
    mean = float(weights @ _SHARES)
    error = float(np.sqrt(weights @ (_SHARES - mean) ** 2 + _SHARES[1] ** 2))
    limit = float(np.interp(0.95, weights.cumsum(), _SHARES))
    return Share(mean, error, limit, float(strengths[0] / np.sqrt(covariance[0, 0])))


def _measured(ensemble: Ensemble, blank: Front) -> Front:
    burst = ensemble.burst
    shares, parts = front_and_body(ensemble, ensemble.values(_DRAWS))
    finite = np.isfinite(parts).all(axis=(1, 2, 3))
    weight = burst.usable / burst.noise[:, None]
    parts = parts[finite] * weight * ensemble.fitted_gains[:, None]
    low, predicted, high = np.quantile(shares[finite], [0.025, 0.5, 0.975]).tolist()
    share, error, limit, snr = fit_share(
        (burst.data * weight).ravel(), parts.reshape(len(parts), 2, -1), predicted
    )
    seen = snr > _DETECTION
    amount = f"{share:.1%} ± {error:.1%}" if seen else f"less than {limit:.1%} (95% limit)"
    vague = " The body is too faint, or the window too short, to say more." * (error > _VAGUE)
    return replace(
        blank,
        status="measured" if seen else "upper limit",
        sentence=f"The front, the first {_time(blank.needed_ms)}, holds {amount} of the fluence; "
        f"the fitted theory predicts {predicted:.1%} ({low:.1%} to {high:.1%}).{vague}",
        share=share,
        share_error=error,
        upper_limit=None if seen else limit,
        predicted=predicted,
        predicted_low=low,
        predicted_high=high,
    )


def _time(ms: float) -> str:
    return f"{1e3 * ms:.3g} µs" if ms < 0.9995 else f"{ms:.3g} ms"


def _obstacles(front: Front, native_ms: float, index: float) -> list[str]:
    """What blurs the front, each with its cure."""
    found, needed = [], front.needed_ms
    if front.sample_ms > needed:
        cure = (
            f" (a time factor of {int(needed / native_ms)} would do)" if native_ms <= needed else ""
        )
        found.append(f"pixels are {_time(front.sample_ms)} long{cure}")
    if front.smearing_ms > needed:
        found.append(f"channels smear it by {_time(front.smearing_ms)} (dedisperse coherently)")
    if front.scattering_ms > needed:
        clear = front.freq_mhz * (front.scattering_ms / needed) ** (-1 / min(index, -1))
        found.append(
            f"the fitted scattering time is {_time(front.scattering_ms)} at {front.freq_mhz:.0f} "
            f"MHz (short enough above {clear / 1e3:.2g} GHz)"
        )
    return found


def measure_front(ensemble: Ensemble) -> Front:
    """The front's share of the fluence, or what hides it."""
    burst, values, template = ensemble.burst, ensemble.values(), ensemble.template
    power = template.snr**2 / np.sum(template.snr**2)
    freq = float(power @ burst.freq_mhz)
    index = values.get("scattering_index", STANDARD_INDEX)
    blank = Front(
        status="unresolved",
        sentence="",
        freq_mhz=freq,
        needed_ms=FRONT_MS * (1 + float(np.median(values["redshift"]))),
        sample_ms=burst.sample_ms,
        smearing_ms=float(power[burst.native_row] * burst.native_weight @ burst.native_smear_ms),
        scattering_ms=float(
            np.median(values["scattering_time"] * (freq / SCATTERING_FREQ_MHZ) ** index)
        ),
    )
    obstacles = _obstacles(blank, burst.native_sample_ms, float(np.median(index)))
    if not obstacles:
        return _measured(ensemble, blank)
    return replace(
        blank,
        sentence="These data cannot show the microsecond front. That takes a time resolution and "
        f"a scattering time of {_time(blank.needed_ms)} or less, but {' and '.join(obstacles)}.",
    )
