"""Tell whether channels still hold their dispersion smearing."""

from dataclasses import replace

import numpy as np

from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.prepared import PreparedBurst

_DECISIVE = 16.0  # in chi-squared
_DECISIVE_SHARE = 0.03  # of the burst's, since no template fits a bright burst exactly
_MATTERS = 0.4  # of a pulse's standard deviation: smearing this wide makes 9% of it


def with_smearing(burst: PreparedBurst, smeared: bool | None, jitter_ms: float) -> PreparedBurst:
    """Keep or drop the burst's smearing: as told, or else as the data suggest.

    Where they cannot say it is kept, and marked as uncertain if the width depends on it. The
    blur of earlier whole-sample shifts, `jitter_ms`, always stays.
    """
    sharp = replace(burst, native_smear_ms=np.full_like(burst.native_smear_ms, jitter_ms))
    inside = np.sqrt(np.maximum(burst.native_smear_ms**2 - jitter_ms**2, 0))
    if smeared is not None:
        return burst if smeared else sharp
    if inside.max() < max(burst.native_sample_ms / 4, burst.width_ms / 8):
        return burst
    (without, sigma_ms), (with_it, _) = _matches(sharp, burst)
    if abs(without - with_it) > max(_DECISIVE, _DECISIVE_SHARE * without):
        return sharp if without > with_it else burst
    weights = burst.row_power[burst.native_row] * burst.native_weight
    smear_ms = float(np.average(inside, weights=weights))
    if smear_ms / np.sqrt(12) < _MATTERS * max(sigma_ms, burst.native_sample_ms / np.sqrt(12)):
        return burst
    notice = Notice(
        "smearing-unknown",
        "note",
        f"Neither the file nor the data say whether channels smear the burst by {smear_ms:.2g} ms. "
        "The fit's errors allow for both.",
        (
            *(
                "For smaller errors, give ",
                Keyword("smearing", "off"),
                " if the data were dedispersed coherently, ",
            ),
            *("or before channels were averaged; otherwise ", Keyword("smearing", "on"), "."),
        ),
    )
    meta = burst.meta | {"smearing_uncertain_ms": smear_ms}
    return replace(burst, notices=(*burst.notices, notice), meta=meta)


def _matches(sharp: PreparedBurst, burst: PreparedBurst) -> list[tuple[float, float]]:
    """The S/N squared and the width (ms) of the best pulse, without smearing and with it.

    Pulses are scattered Gaussians, with a free amplitude in each of a few sub-bands.
    """
    samples = burst.data.shape[1]
    length = 2 * samples + min(int(burst.native_smear_ms.max() / burst.sample_ms), 8 * samples)
    fine = 4  # trial arrival times per sample
    omega = 2 * np.pi * np.fft.rfftfreq(fine * length, burst.sample_ms / fine)
    weights = burst.noise**-2.0
    starts = np.unique(np.linspace(0, len(weights), 8, endpoint=False).astype(int))
    total = np.add.reduceat(weights, starts)[:, None]
    spread = np.zeros((len(starts), fine * length))
    spread[:, : fine * samples : fine] = np.add.reduceat(burst.data * weights[:, None], starts)
    comb = np.fft.rfft(np.arange(fine * length) % fine == 0)
    data = np.fft.rfft(spread)
    scales = burst.width_ms * np.array([0.01, 0.06, 0.12, 0.18, 0.25, 0.35, 0.5, 0.8])

    def best(response: np.ndarray) -> tuple[float, float]:
        response = np.add.reduceat(response * weights[:, None], starts) / total
        scores = []
        for sigma in scales:
            for tau in scales[[0, 2, 4, 6, 7]]:
                pulse = response * np.exp(-((omega * sigma) ** 2) / 2) / (1 + 1j * omega * tau)
                match = np.fft.irfft(data * pulse.conj())
                norm = total * np.fft.irfft(comb * np.fft.rfft(np.fft.irfft(pulse) ** 2).conj())
                scores.append(((np.maximum(match, 0) ** 2 / norm).sum(0).max(), sigma))
        return max(scores)

    return [best(each.response(omega)) for each in (sharp, burst)]
