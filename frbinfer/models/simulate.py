"""Simulated recordings of bursts, made by the path that fits use."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.devices import outer_jit
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.models.batched import in_working_precision
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.fine_structure import LONGEST_SHARE, fwhm, radiometer_share
from frbinfer.models.light import bright_time
from frbinfer.models.microstructure import correlation
from frbinfer.models.noise import NoiseModel
from frbinfer.models.parameter import base_name, check_ceilings, numbered
from frbinfer.models.propagation import propagate
from frbinfer.models.telescopes import Telescope, find_telescope
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.prepared import PreparedBurst

_SCINTLES = 64  # independent gains across the band, where no scintle width is given
_USUAL_MICROSTRUCTURE = 0.25
_lights = outer_jit(BurstModel.lights, static_argnums=0)
_propagate = outer_jit(propagate, static_argnums=0)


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
    model: BurstModel, given: Mapping[str, Any], telescope: Telescope
) -> dict[str, float]:
    """The given values, checked, with the standard values for the rest."""
    known = model.parameters | NoiseModel("correlated", microstructure=True).parameters
    for name in given:
        if name not in known:
            names = dict.fromkeys([*known, *model.optional_names])
            raise unknown_name(f"{model.name} parameter", name, names)
    values = {
        name: p.standard_value(telescope)
        for name, p in model.parameters.items()
        if p.standard is not None
    }
    values |= {name: known[name].checked(value, name) for name, value in given.items()}
    check_ceilings(model.parameters, values)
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


def _textured(
    mean: np.ndarray, values: Mapping[str, float], telescope: Telescope, rng: np.random.Generator
) -> np.ndarray:
    """The pixels under log-normal microstructure, whose scales are by default FWHM/8."""

    def correlated(noise: np.ndarray, name: str, pixel: float, curve: np.ndarray) -> np.ndarray:
        half_width = values[name] / pixel if name in values else LONGEST_SHARE * fwhm(curve) / 2
        lags = np.fft.fftfreq(noise.shape[-1]) * noise.shape[-1] / half_width
        kernel = correlation(lags, values.get("microstructure_roughness", 0.0), np)
        gain = np.sqrt(np.maximum(np.fft.rfft(kernel).real, 0))
        return np.fft.irfft(np.fft.rfft(noise) * gain, noise.shape[-1])

    (rows, samples), share = mean.shape, values.get("stripe_share", 0.5)
    white = rng.standard_normal((2 * rows + 1, samples))
    field = correlated(white, "microstructure_time", telescope.sample_ms, mean.sum(axis=0))
    patches = correlated(field[1:].T, "microstructure_width", telescope.width_mhz, mean.sum(axis=1))
    field = np.sqrt(share) * field[0] + np.sqrt(1 - share) * patches.T[:rows]
    variance = np.log1p(values["microstructure"] ** 2)
    return mean * np.exp(np.sqrt(variance) * field - variance / 2)


def _check_brightness(snr: float | None, sefd: float | None, bright_as_given: bool) -> None:
    """Any two of the S/N, the SEFD and the burst's own brightness give the third."""
    if snr is None and not (sefd and bright_as_given):
        raise InputError(
            *("Give ", Keyword("snr"), ", or ", Keyword("sefd"), " and what sets the brightness: "),
            "a fluence in Jy ms, or for the theory, a redshift or a distance.",
        )
    if snr and sefd and bright_as_given:
        raise InputError("The brightness and the SEFD set the S/N. Leave out ", Keyword("snr"), ".")


def simulate_burst(
    telescope: Any,
    model: BurstModel,
    given: Mapping[str, Any],
    *,
    snr: float | None,
    seed: int,
    sefd: float | None = None,
    kinetic: bool = False,
    gains: np.ndarray | None = None,
    self_noise: bool = False,
    microstructure: bool | float = False,
) -> DynamicSpectrum:
    """A dedispersed recording whose `meta["truth"]` holds the parameters.

    `snr` is that of the ideal matched filter. Setting `mu` and a redshift or distance calibrates
    it in Jy, and with an `sefd` (Jy) that sets the S/N. `kinetic` runs the solver in place of the
    model's engine, and `gains` are the channels' own in place of random ones.
    `microstructure` is a strength, or True for a usual one.
    """
    telescope = find_telescope(telescope)
    if sefd is not None and not 0 < sefd < 1e9:
        raise InputError(f"An SEFD of {sefd:g} Jy is impossible. Give a positive one.")
    if snr is not None and not 0 < snr < 1e6:
        raise InputError(f"An S/N of {snr:g} is impossible. Give one between 0 and a million.")
    given = model.spelled(given)
    if microstructure:
        given.setdefault(
            "microstructure", _USUAL_MICROSTRUCTURE if microstructure is True else microstructure
        )
    model, freq = model.with_parameters(given).finer(), telescope.freq_mhz
    emitter, truth = model.emitter, complete_values(model, given, telescope)
    whole = blank_burst(telescope, truth["dm"])
    grid = in_working_precision(model.grid(whole, highest_mode=4))
    parts = [model.component(truth, n) for n in range(model.components)]
    engine = emitter.engine and ("kinetic" if kinetic else emitter.engine)
    solved = engine == "kinetic"
    lights = (
        [model.theory.solved_light(p, grid) for p in parts]
        if solved
        else _lights(model, truth, grid)
    )
    if max(float(light.remoteness) for light in lights) > 1:
        raise InputError(
            f"This burst misses the band: almost none of it falls in {freq[0]:.0f}-{freq[-1]:.0f} "
            "MHz, or its gain is absurdly high. Change gamma_max, nu0 or eps_out."
        )

    span = telescope.samples * telescope.sample_ms
    placed = bool(emitter.flux_scale) and ("distance" in given or truth["redshift"] > 0)
    calibrated = placed and (
        emitter.flux_scale in given or (snr is None and "fluence" not in given)
    )
    fluences = [name for name in truth if base_name(name) == "fluence"]
    bright_as_given = calibrated or bool(set(fluences) & set(given))
    _check_brightness(snr, sefd, bright_as_given)
    for n, light in enumerate(lights):
        start = (0.35 + 0.04 * n) * span - float(bright_time(light, grid))
        truth.setdefault(numbered("t0", n), start)
        if calibrated:
            per_square = np.exp(float(model.theory.log_fluence(parts[n], light)))
            truth[numbered("fluence", n)] = float(per_square * truth[emitter.flux_scale] ** 2)
    origins = {n: p.origin(whole) for n, p in model.parameters.items() if p.origin}
    inner = {name: value - origins.get(name, 0) for name, value in truth.items()}
    mean = np.asarray(_propagate(model, lights, inner, grid), float)
    mean = mean[: len(freq), : telescope.samples]
    if not np.isfinite(mean).all():
        raise InputError(f"The {model.name} model is not finite at these values. Change them.")
    if not mean.max() > 0:
        raise InputError(f"The burst is outside the recording. Give a t0 from 0 to {span:.0f} ms.")

    rng = np.random.default_rng(seed)
    mean *= (_gains(truth, freq, rng) if gains is None else gains)[:, None]
    if truth.get("microstructure"):
        mean = _textured(mean, truth, telescope, rng)
    noise = 1.0 if sefd is None else sefd / np.sqrt(2e3 * telescope.width_mhz * telescope.sample_ms)
    if snr is not None and bright_as_given:
        noise = np.linalg.norm(mean) / snr
    elif snr is not None:
        faintness = np.linalg.norm(mean) / snr / noise
        truth |= {name: float(truth[name] / faintness) for name in fluences}
        mean /= faintness
    notes = [
        Notice(
            "outside-emulator-range",
            "doubt",
            f"The simulated burst lies outside the emulator's checked range of {name}.",
        )
        for part in parts
        if engine and not solved
        for name, outside in model.theory.outside_range(part).items()
        if outside
    ]
    meta = {
        "name": f"simulated {model.name} burst",
        "telescope": telescope.name,
        "simulated": True,
        "model": model.name,
        "truth": truth,
        "seed": seed,
        "snr": float(np.linalg.norm(mean) / noise),
        **({"pulse": model.theory.settings()["pulse"], "engine": engine} if engine else {}),
    }
    noise = noise + self_noise * radiometer_share(whole) * np.abs(mean)
    data = (mean + noise * rng.standard_normal(mean.shape)).astype(np.float32)
    spectrum = DynamicSpectrum.from_array(
        data,
        freq,
        telescope.sample_ms,
        dm=truth["dm"],
        smearing=telescope.smearing,
        unit="Jy" if calibrated or sefd else "",
        meta=meta,
    )
    return replace(spectrum, notices=(*spectrum.notices, *notes))
