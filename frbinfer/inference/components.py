"""Chooses how many components a burst has, and keeps interference from becoming one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from frbinfer.errors import InputError
from frbinfer.inference.search import Searched
from frbinfer.models.burst_model import MAX_COMPONENTS
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.grid import dispersion_sweep
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.prepared import PreparedBurst

STRONG_EVIDENCE = 5.0  # the rise in ln evidence that another component must bring
_LEFT_OVER_SNR = 4.5  # a fainter patch of residuals cannot bring that
_FEW_ROWS, _NEARLY_ALL = 2, 0.9  # a transmitter has this share of its S/N squared in so few rows
_MOSTLY = 0.8  # of what a component explains: a pulse of DM 0 that does as much is the same thing
_LIT = 0.05  # of a component's peak
_MOST_MASKINGS = 8


def _residuals(ensemble: Ensemble, model: np.ndarray) -> np.ndarray:
    """The data less a model that has the channels' gains, in units of the noise."""
    burst = ensemble.burst
    return burst.data / burst.noise[:, None] - ensemble.fitted_gains[:, None] * model


def leaves_light(searched: Searched) -> bool:
    """Whether any patch of the residuals is bright enough to be a further component."""
    left = _residuals(searched.ensemble, searched.ensemble.template.model)
    heights, widths = (2 ** np.arange(int(np.log2(size)) + 1) for size in left.shape)
    return any(
        uniform_filter(left, (rows, samples), mode="constant").max() * np.sqrt(rows * samples)
        > _LEFT_OVER_SNR
        for rows in heights
        for samples in widths
    )


def _undispersed_pulse(burst: PreparedBurst, left: np.ndarray, row: int, sample: int) -> np.ndarray:
    """The pulse of DM 0 through a pixel that best matches the residuals, in units of the noise."""
    freq = burst.freq_mhz[burst.native_row, None]
    freq = freq if burst.native_freq_mhz is None else burst.native_freq_mhz[:, None]
    sweep = dispersion_sweep(burst, freq, burst.freq_mhz[row])
    arrival = burst.time_ms[sample] - (burst.dm or 0) * sweep
    best = np.zeros_like(left)
    for sigma in burst.sample_ms * 2.0 ** np.arange(-1, 4):
        for offset in max(sigma, burst.sample_ms) * np.arange(-3, 3.5, 0.5):
            pulse = np.zeros_like(left)
            shapes = np.exp(-(((burst.time_ms - arrival - offset) / sigma) ** 2) / 2)
            np.add.at(pulse, burst.native_row, burst.native_weight[:, None] * shapes)
            pulse *= burst.usable / burst.noise[:, None]
            pulse *= max(np.sum(pulse * left), 0) / (np.sum(pulse**2) + 1e-30)
            best = max(best, pulse, key=np.linalg.norm)
    return best


def _is_narrow(light: np.ndarray) -> bool:
    power = np.sort(np.sum(light**2, axis=1))
    return bool(power[-_FEW_ROWS:].sum() > _NEARLY_ALL * power.sum())


def _interference(ensemble: Ensemble) -> np.ndarray:
    """The pixels of every component that is a transmitter's blip or an undispersed pulse.

    The brightest component at the time where the burst was found is the burst, whatever its shape.
    """
    burst = ensemble.burst
    lights = ensemble.best_components * burst.usable / burst.noise[:, None]
    at_burst = np.abs(burst.time_ms - burst.peak_ms) <= burst.width_ms / 2 + burst.sample_ms
    main = np.argmax(np.sum(lights[:, :, at_burst].sum(axis=1) ** 2, axis=1))
    found = np.zeros(burst.data.shape, bool)
    for index in np.delete(np.arange(len(lights)), main):
        light, others = lights[index], np.delete(lights, index, axis=0).sum(axis=0)
        left, lit = _residuals(ensemble, others), light > _LIT * light.max()
        # On top of the burst, a narrow patch is more likely a scintle.
        apart = np.sum(others * lit) < np.sum(light * lit) / 4
        row, sample = np.unravel_index(light.argmax(), light.shape)
        sweep = dispersion_sweep(burst, burst.freq_mhz[lit.any(axis=1)], burst.ref_freq_mhz)
        if _is_narrow(light):
            found |= lit & (apart and not _is_narrow(lights[main]))
        # A sweep shorter than the component could not tell DM 0 from the burst's own.
        elif (burst.dm or 0) * np.ptp(sweep) > lit[row].sum() * burst.sample_ms:
            pulse = _undispersed_pulse(burst, left, int(row), int(sample))
            explained = np.sum(left**2) - np.sum(_residuals(ensemble, others + light) ** 2)
            if np.sum(pulse**2) > _MOSTLY * explained:
                found |= pulse > _LIT * pulse.max()
    return found & burst.usable


def _masked(burst: PreparedBurst, pixels: np.ndarray) -> PreparedBurst:
    rows, samples = np.nonzero(pixels)
    notice = Notice(
        "interference-masked",
        "note",
        f"{pixels.sum()} pixels near {burst.freq_mhz[rows].mean():.0f} MHz and "
        f"{burst.time_ms[samples].mean() / 1e3:.4f} s look like interference rather than a part "
        "of the burst, and are masked.",
        ("To keep them, give ", Keyword("components"), " a number."),
    )
    return replace(
        burst,
        data=np.where(pixels, 0, burst.data),
        usable=burst.usable & ~pixels,
        clipped=None if burst.clipped is None else burst.clipped & ~pixels,
        stokes={name: np.where(pixels, 0, plane) for name, plane in burst.stokes.items()},
        notices=(*burst.notices, notice),
    )


def count_components(
    search: Callable[[PreparedBurst, int], Searched], burst: PreparedBurst
) -> Searched:
    """Add components for as long as each raises the ln evidence by 5.

    A component that is interference is masked, and the count starts again, unless the burst was
    prepared with cleaning off.
    """
    best, maskings, clean = search(burst, 1), 0, not burst.meta.get("keep_interference")
    while (count := best.posterior.model.components) < MAX_COMPONENTS and leaves_light(best):
        richer = search(burst, count + 1)
        rise = richer.log_evidence - best.log_evidence
        best.request.progress(f"Component {count + 1} changes the ln evidence by {rise:+.1f}.")
        if rise < STRONG_EVIDENCE:
            break
        best = richer
        if clean and (pixels := _interference(richer.ensemble)).any():
            if maskings == _MOST_MASKINGS:
                raise InputError(
                    "The window is too full of interference to count the burst's components. ",
                    *("Give a ", Keyword("mask"), " or a shorter ", Keyword("window"), "."),
                )
            burst, maskings = _masked(burst, pixels), maskings + 1
            best.request.progress(burst.notices[-1].finding)
            best = search(burst, 1)
    return best
