"""One burst's row in a source's answer: how its fits went, and what its Gaussians measure."""

import json
from typing import Any

import numpy as np

from frbinfer.explanation.explanation import Answer
from frbinfer.explanation.ladder import GAUSSIAN
from frbinfer.io.native import to_json
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.results.fit import Fit

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
_DRAWS = 64


def centre_and_rms(places: Any, weights: Any, xp: Any = np) -> tuple[Any, Any]:
    """The first two moments along a last axis."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    centre = shares @ places
    return centre, xp.sqrt(xp.sum(shares * (places - centre[..., None]) ** 2, axis=-1))


def _moments(fit: Fit) -> dict[str, Any]:
    """Of the light within the band. Errors are standard deviations of logarithms."""
    burst, pixels = fit.burst, np.maximum(fit.ensemble.predictions(_DRAWS)[1].sum(axis=1), 0)
    centre, rms = centre_and_rms(burst.freq_mhz, pixels.sum(axis=2) * burst.width_mhz)
    scores = pixels.sum(axis=2) / burst.noise
    drawn = {
        "centre_mhz": centre,
        "relative_width": FWHM_PER_SIGMA * rms / centre,
        # The fluence over the band, in units that need no calibration.
        "relative_energy": scores @ np.sqrt(burst.width_mhz * burst.sample_ms),
    }
    row = {name: np.median(draws) for name, draws in drawn.items()}
    row |= {f"{name}_error": np.log(draws).std() for name, draws in drawn.items()}
    middle, spread = centre_and_rms(burst.time_ms, pixels.sum(axis=(0, 1)))
    row |= {"rms_mhz": np.median(rms), "rms_ms": spread, "time_s": middle / 1e3}
    return row | {"band_mhz": burst.freq_mhz[[0, -1]] + burst.width_mhz[[0, -1]] * [-0.5, 0.5]}


def burst_row(answer: Answer, recording: Any) -> dict[str, Any]:
    """As JSON. Energies are in erg, if the flux and the distance are known."""
    gaussian = answer.results[GAUSSIAN]
    row = {"needs": answer.needs, "undecided": answer.undecided, "sentence": answer.sentence}
    row |= {"snr": gaussian.burst.snr, **_moments(gaussian), "fits": answer.fits}
    measured = gaussian.measure() if gaussian.burst.unit == "Jy" else {}
    for name in ("energy", "energy_fitted_spectrum"):
        entry = measured.get(name) or {}
        row |= {name: entry.get("value"), f"{name}_kind": entry.get("kind")}
    if isinstance(recording, DynamicSpectrum):
        sweep_ms = recording.delay_ms().max() / 2  # which the top channel has to spare
        span_s = (recording.samples * recording.sample_ms - sweep_ms) / 1e3
        row |= {"start_mjd": recording.start_mjd, "span_s": span_s}
    return json.loads(to_json(row))
