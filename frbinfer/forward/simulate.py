"""Simulated recordings of bursts, made by the path that fits use."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.forward.bursts import FAINTEST_WING, band_share, bright_time, emit, solved_light
from frbinfer.forward.grid import make_grid
from frbinfer.forward.parameters import PARAMETERS, base_name, check_rise, checked_value
from frbinfer.forward.propagation import propagate
from frbinfer.forward.spec import BurstModel
from frbinfer.forward.stimulated import (
    log_fluence_per_mu_squared,
    outside_emulator,
)
from frbinfer.forward.telescopes import Telescope, telescope_preset
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.prepared import PreparedBurst

_STANDARD_DM = 500.0
_NOISE_NAMES = ("modulation", "scintle_width")
_SCINTLES = 64  # independent gains across the band, where no scintle width is given
_emit = jax.jit(emit, static_argnums=0)
_propagate = jax.jit(propagate, static_argnums=0)


def blank_burst(telescope: Telescope, dm: float = 0.0) -> PreparedBurst:
    """A whole recording of unit noise and no signal, dedispersed to `dm`, as a prepared burst."""
    blank = DynamicSpectrum.from_array(
        np.zeros((telescope.channels, telescope.samples), np.float32),
        telescope.freq_mhz,
        telescope.sample_ms,
        dm=dm,
    )
    shape, ones = (telescope.channels, telescope.samples), np.ones(telescope.channels)
    return PreparedBurst(
        data=np.zeros(shape),
        usable=np.ones(shape, bool),
        noise=ones,
        off_pulse=np.zeros((shape[0], 0)),
        freq_mhz=telescope.freq_mhz,
        width_mhz=telescope.width_mhz * ones,
        start_ms=telescope.sample_ms / 2,
        sample_ms=telescope.sample_ms,
        ref_freq_mhz=float(telescope.freq_mhz[-1]),
        dm=blank.dm,
        dm_constant=blank.dm_constant,
        unit="",
        peak_ms=0.0,
        width_ms=1.0,
        snr=0.0,
        native_sample_ms=telescope.sample_ms,
        native_row=np.arange(shape[0]),
        native_weight=ones,
        native_delay_ms=0 * ones,
        native_smear_ms=blank.smear_ms() * telescope.smearing,
    )


def complete_values(
    model: BurstModel, given: Mapping[str, Any], defaults: Mapping[str, float]
) -> dict[str, float]:
    """The given values, checked, with `defaults` and then the standard values for the rest."""
    names = (*model.names, *model.optional_names, *_NOISE_NAMES)
    for name in given:
        if name not in names:
            raise unknown_name(f"{model.name} parameter", name, dict.fromkeys(names))
    standard = {
        n: defaults.get(base_name(n), PARAMETERS[base_name(n)].standard) for n in model.names
    }
    values = {name: value for name, value in standard.items() if value is not None}
    values |= {name: checked_value(name, value) for name, value in given.items()}
    for n in range(model.components if model.is_stimulated else 0):
        seen = model.component(values, n)
        check_rise(seen["rise"], seen["duration"])
    return values


def _gains(values: Mapping[str, float], freq: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Log-normal gains of mean 1 and standard deviation `modulation`."""
    if "scintle_width" in values:
        # Waves whose rates are exponentially distributed have a Lorentzian correlation.
        rates = rng.exponential(1 / values["scintle_width"], 256)
        phases = np.outer(freq, rates) + rng.uniform(0, 2 * np.pi, rates.size)
        field = np.cos(phases).sum(axis=1) * np.sqrt(2 / rates.size)
    else:
        field = rng.standard_normal(_SCINTLES)[np.arange(len(freq)) * _SCINTLES // len(freq)]
    variance = np.log1p(values.get("modulation", 0.0) ** 2)
    return np.exp(np.sqrt(variance) * field - variance / 2)


def simulate_burst(
    telescope: str | Telescope,
    model: BurstModel,
    given: Mapping[str, Any],
    *,
    snr: float | None,
    seed: int,
    kinetic: bool = False,
    dm_error: float = 0.0,
    gains: np.ndarray | None = None,
) -> DynamicSpectrum:
    """A dedispersed recording with white noise, whose `meta["truth"]` holds the parameters.

    `snr` is that of the ideal matched filter. With None the noise is 1 and `fluence` must be
    given. The recording is dedispersed to `dm` less `dm_error`. Setting `mu` and a redshift or
    distance calibrates it in Jy. `kinetic` runs the solver in place of the model's engine.
    """
    telescope = telescope_preset(telescope) if isinstance(telescope, str) else telescope
    if snr is not None and not 0 < snr < 1e6:
        raise InputError(f"An S/N of {snr:g} is impossible. Give one between 0 and a million.")
    model, freq = replace(model.serving(given), fine_bins=True), telescope.freq_mhz
    middle = float(np.sqrt(freq[0] * freq[-1]))
    defaults = {"center": middle, "sigma_freq": 0.08 * middle, "gamma_max": telescope.gamma_max}
    truth = complete_values(model, given, defaults | {"dm": _STANDARD_DM, "fluence": 1.0})
    removed = truth["dm"] - dm_error
    whole = blank_burst(telescope, removed)
    grid = make_grid(whole, highest_mode=4)
    grid = jax.tree.map(lambda leaf: np.asarray(leaf, jax.numpy.result_type(float)), grid)
    parts = [model.component(truth, n) for n in range(model.components)]
    lights = [(solved_light if kinetic else _emit)(model, part, grid) for part in parts]
    in_band = min(float(band_share(light, grid)) for light in lights)
    if snr is not None and in_band < 0.7:
        raise InputError(
            f"This burst misses the band: less than {FAINTEST_WING:g} of its peak falls in "
            f"{freq[0]:.0f}-{freq[-1]:.0f} MHz. Change gamma_max or nu0."
        )

    span = telescope.samples * telescope.sample_ms
    calibrated = "mu" in given and ("distance" in given or truth["redshift"] > 0)
    for n, light in enumerate(lights):
        suffix = f"_{n + 1}" if n else ""
        start = (0.35 + 0.04 * n) * span - float(bright_time(light, grid))
        truth.setdefault(f"t0{suffix}", start)
        if calibrated:
            per_mu_squared = float(log_fluence_per_mu_squared(parts[n], light.log_scale))
            truth[f"fluence{suffix}"] = float(np.exp(per_mu_squared) * truth["mu"] ** 2)
    origins = {"t0": whole.start_ms, "dm": removed}
    inner = {name: value - origins.get(base_name(name), 0) for name, value in truth.items()}
    mean = np.asarray(_propagate(model, lights, inner, grid), float)
    mean = mean[: len(freq), : telescope.samples]
    if snr is not None and not mean.max() > 0:
        raise InputError(f"The burst is outside the recording. Give a t0 from 0 to {span:.0f} ms.")

    rng = np.random.default_rng(seed)
    mean *= (_gains(truth, freq, rng) if gains is None else gains)[:, None]
    noise = 1.0 if snr is None else np.linalg.norm(mean) / snr
    fluences = [name for name in truth if base_name(name) == "fluence"]
    if not calibrated and not set(fluences) & set(given):
        truth |= {name: float(truth[name] / noise) for name in fluences}
        mean, noise = mean / noise, 1.0
    engine = "kinetic" if kinetic else model.engine
    notes = [
        f"The simulated burst lies outside the emulator's checked range of {name}."
        for part in parts
        if model.is_stimulated and engine == "emulator"
        for name, outside in outside_emulator(model, part).items()
        if outside
    ]
    meta = {
        "name": f"simulated {model.name} burst",
        "telescope": telescope.name,
        "simulated": True,
        "model": model.name,
        "truth": truth,
        "seed": seed,
        **({"pulse": model.pulse, "engine": engine} if model.is_stimulated else {}),
    }
    data = (mean + noise * rng.standard_normal(mean.shape)).astype(np.float32)
    spectrum = DynamicSpectrum.from_array(
        data,
        freq,
        telescope.sample_ms,
        dm=removed,
        smearing=telescope.smearing,
        unit="Jy" if calibrated else "",
        meta=meta,
    )
    return replace(spectrum, warnings=(*spectrum.warnings, *notes))
