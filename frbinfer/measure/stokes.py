"""The four Stokes parameters of a fitted burst, in the finest channels that its result holds."""

from dataclasses import dataclass

import numpy as np

from frbinfer.measure.noise import own_share
from frbinfer.measure.value import Measurement
from frbinfer.models.ensemble import Ensemble
from frbinfer.prepare.prepared import PreparedBurst


@dataclass(frozen=True, eq=False)
class Stokes:
    """Planes are (channels, bins), in units of the noise of I, and 0 where masked."""

    freq_mhz: np.ndarray
    width_mhz: np.ndarray
    time_ms: np.ndarray
    planes: dict[str, np.ndarray]  # "I", and those of "Q", "U" and "V" that the data have
    variance: dict[str, float]  # of each plane, off the burst
    model: np.ndarray  # the fitted intensity
    own: np.ndarray  # that over the telescope's own power, which sets the burst's own noise


def _recorded(burst: PreparedBurst, model: np.ndarray) -> Stokes | None:
    detail, freq = burst.detail, burst.native_freq_mhz
    if detail is None or freq is None or detail.stokes is None:
        return None
    assert detail.stokes_edges_ms is not None and detail.stokes_error is not None
    edges, error = detail.stokes_edges_ms, detail.stokes_error
    pixel_edges = burst.start_ms + burst.sample_ms * (np.arange(model.shape[1] + 1) - 0.5)
    running = np.pad(model.cumsum(1), ((0, 0), (1, 0)))
    sums = np.diff([np.interp(edges, pixel_edges, row) for row in running])
    rows = sums / np.sqrt(np.diff(edges) / burst.sample_ms)
    held = {name: n for n, name in enumerate("IQUV") if np.isfinite(detail.stokes[n]).any()}
    known = np.isfinite(detail.stokes[[*held.values()]]).all(0)
    light = np.maximum(rows, 0)[burst.native_row] * np.sqrt(burst.native_weight)[:, None] * known
    return Stokes(
        freq,
        np.full(len(freq), burst.channel_mhz),
        (edges[1:] + edges[:-1]) / 2,
        {name: np.where(known, detail.stokes[n] / error[0], 0) for name, n in held.items()},
        {name: float(np.mean(error[n] / error[0]) ** 2) for name, n in held.items()},
        light,
        own_share(light, burst.channel_mhz, np.diff(edges), burst),
    )


def _fitted(burst: PreparedBurst, model: np.ndarray) -> Stokes:
    """The fit's own rows, which are all that results of version 0.1.0 hold."""
    planes = {n: p / burst.noise[:, None] for n, p in {"I": burst.data, **burst.stokes}.items()}
    quiet, light = burst.usable & (np.abs(model) < 0.3), np.maximum(model, 0) * burst.usable
    variance = dict.fromkeys(planes, 1.0)
    if quiet.sum() > 200:
        variance |= {name: float(np.mean(planes[name][quiet] ** 2)) or 1.0 for name in burst.stokes}
    own = own_share(light, burst.width_mhz[:, None], burst.sample_ms, burst)
    planes = {name: plane * burst.usable for name, plane in planes.items()}
    return Stokes(burst.freq_mhz, burst.width_mhz, burst.time_ms, planes, variance, light, own)


def stokes_of(burst: PreparedBurst, model: np.ndarray) -> Stokes:
    """`model` is the intensity in the burst's pixels, in units of their noise."""
    return _recorded(burst, model) or _fitted(burst, model)


def fitted_stokes(ensemble: Ensemble, names: str) -> Stokes | None:
    """None unless the data hold each of these Stokes parameters."""
    burst = ensemble.burst
    if not all(name in burst.stokes and burst.stokes[name].any() for name in names):
        return None
    return stokes_of(burst, ensemble.template.model * ensemble.fitted_gains[:, None])


def ratio_variance(stokes: Stokes, name: str, share: np.ndarray | float) -> np.ndarray:
    """Each pixel's variance of a Stokes parameter less `share` times I, own noise included.

    The burst's own noise is common to both, and cancels where it is wholly polarised.
    """
    squared = np.minimum(np.square(share), 1)
    own = (1 - squared) * stokes.own * (2 + (1 - squared) * stokes.own)
    return stokes.variance[name] + squared + own


def circular_fractions(stokes: Stokes, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V / I and its error in each stretch of time, from (bins, stretches) weights."""
    model = stokes.model
    total, circular = ((model * stokes.planes[name]).sum(0) @ members for name in "IV")
    total = np.maximum(total, np.sqrt((model**2).sum(0) @ members**2) + 1e-30)
    variance = ratio_variance(stokes, "V", circular.sum() / total.sum())
    return circular / total, np.sqrt((model**2 * variance).sum(0) @ members**2) / total


def circular_fraction(stokes: Stokes) -> Measurement:
    """Over the whole burst, with its sign. Each moment counts as far as it is bright."""
    value, error = (
        each[0] for each in circular_fractions(stokes, np.ones((len(stokes.time_ms), 1)))
    )
    note = "V / I, with the file's sign of V. Any leakage of I into V is in it."
    return Measurement(value, value - error, value + error, "", note=note)
