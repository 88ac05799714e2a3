"""Fitting and simulating one burst."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from frbinfer.api.progress import progress_line
from frbinfer.api.result import Result
from frbinfer.checks.validity import with_validity
from frbinfer.errors import InputError, unknown_name
from frbinfer.forward.simulate import simulate_burst
from frbinfer.forward.spec import ENGINES, BurstModel
from frbinfer.inference.likelihood import NoiseModel
from frbinfer.inference.numpyro_model import as_numpyro_model
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import given_priors
from frbinfer.inference.run import Sampling, run_fit
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.prepared import PreparedBurst

Burst = DynamicSpectrum | PreparedBurst
Priors = Mapping[str, Any] | str | Path | None


def _prepared(burst: Burst) -> PreparedBurst:
    if not isinstance(burst, DynamicSpectrum | PreparedBurst):
        raise InputError(f"Cannot fit a {type(burst).__name__}. Pass it through frbinfer.read.")
    return burst if isinstance(burst, PreparedBurst) else prepare(burst)


def fit(
    burst: Burst,
    model: str = "stimulated",
    priors: Priors = None,
    *,
    pulse: str = "triangle",
    engine: str = "emulator",
    components: int | str = 1,
    shared_dm: bool = True,
    gains: str = "independent",
    self_noise: bool = False,
    heavy_tails: bool = False,
    quick: bool = False,
    verify: bool = False,
    seed: int = 0,
    chains: int = 4,
    draws: int | None = None,
    max_draws: int = Sampling.max_draws,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Fit a burst. No starting values are needed.

    Args:
        burst: From `read`, `simulate` or `prepare_burst`.
        model: "stimulated", "gaussian" or "powerlaw".
        priors: By parameter name, or a TOML file. A number or quantity fixes a parameter, a
            NumPyro distribution replaces its prior, and "free" frees it under its default prior.
        pulse: The explosion's profile: "triangle", "flat-top", "smooth", "two-peaks",
            "three-peaks" or "free-form".
        engine: "emulator" or "closed-form". The latter takes over where a prior needs it.
        components: How many independent bursts, or "auto" to let the data suggest it.
        shared_dm: Whether components share one DM.
        gains: Channel gains, for scintillation: "independent", "correlated" or "none".
        self_noise: Allow the burst to add noise in proportion to its brightness.
        heavy_tails: Use Student's t noise.
        quick: Give the best mode with approximate errors, without sampling.
        verify: Run the kinetic solver at the best point, and report the engine's error.
        seed: The same seed gives the same result.
        chains: Four or more.
        draws: The least that each chain keeps, unless `max_draws` is less. By default 384,
            or more where draws are cheap.
        max_draws: The most that each chain keeps while trying to converge.
        threads: By default one for each core, up to four.
        progress: Show the current step on a terminal.
    """
    sampling = Sampling(seed, chains, draws, max_draws, quick)
    if threads is not None and threads < 1:
        raise InputError(f"Cannot run on {threads} threads. Give 1 or more.")
    automatic = components == "auto"
    structure = BurstModel(model, pulse, engine, 1 if automatic else components, shared_dm)  # type: ignore[arg-type]
    noise, given = NoiseModel(gains, self_noise, heavy_tails), given_priors(priors)
    if verify and not structure.is_stimulated:
        raise InputError(f"The {model} model has no solver to verify against. Leave verify out.")
    pixels = _prepared(burst)
    with progress_line(progress) as show:
        if automatic:
            from frbinfer.inference.components import suggest_components

            count = suggest_components(pixels, structure, noise, given, seed, threads, show)
            structure = replace(structure, components=count)
        posterior = Posterior(pixels, structure, noise, given)
        fitted = with_validity(run_fit(posterior, sampling, threads=threads, progress=show))
        if verify:
            from frbinfer.checks.verify import verified

            show("Running the kinetic solver")
            fitted = verified(fitted)
    return Result(fitted.idata)


def numpyro_model(
    burst: Burst,
    model: str = "stimulated",
    priors: Priors = None,
    *,
    pulse: str = "triangle",
    engine: str = "emulator",
    components: int = 1,
    shared_dm: bool = True,
    gains: str = "independent",
    self_noise: bool = False,
    heavy_tails: bool = False,
) -> Callable[[], None]:
    """The posterior that `fit` samples, as a NumPyro model of no arguments.

    It may have several modes, and a sampler started in one will seldom find the others.
    """
    structure = BurstModel(model, pulse, engine, components, shared_dm)
    noise = NoiseModel(gains, self_noise, heavy_tails)
    return as_numpyro_model(Posterior(_prepared(burst), structure, noise, given_priors(priors)))


def simulate(
    telescope: str,
    snr: float,
    model: str = "stimulated",
    values: Mapping[str, Any] | None = None,
    *,
    pulse: str = "triangle",
    engine: str = "emulator",
    components: int = 1,
    seed: int = 0,
) -> DynamicSpectrum:
    """A simulated recording of a burst, with its parameters in ``meta["truth"]``.

    Args:
        telescope: A preset, such as "chime" or "fast".
        snr: The S/N of an ideal matched filter.
        model: As for `fit`; so are `pulse`, `components` and `seed`.
        values: Parameter values. The rest are standard, with the burst placed in the band.
        engine: "emulator", "closed-form" or "kinetic".
    """
    Sampling(seed)
    if engine not in (*ENGINES, "kinetic"):
        raise unknown_name("engine", engine, (*ENGINES, "kinetic"))
    kinetic = engine == "kinetic" and model == "stimulated"
    structure = BurstModel(model, pulse, engine if engine in ENGINES else ENGINES[0], components)
    return simulate_burst(telescope, structure, values or {}, snr=snr, seed=seed, kinetic=kinetic)
