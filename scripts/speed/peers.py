"""The peers' measurements. This runs in their own environment, on pixels saved by ours.py."""

import logging
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import erfc, erfcx

from speed.common import CORES, MOVES, ensemble_rate, median_seconds, run_ensemble, serve

WALKERS = 32
Pixels = dict[str, Any]


def _pixels(folder: Path) -> Pixels:
    with np.load(folder / "b58.npz") as saved:
        return {key: saved[key][()] for key in saved}


def _side_by_side(function: Any, jobs: list[tuple[Any, ...]]) -> list[Any]:
    with ProcessPoolExecutor(len(jobs), multiprocessing.get_context("fork")) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def lean_model(points: np.ndarray, pixels: Pixels) -> np.ndarray:
    """A scattered Gaussian for each of (walkers, 7) points, as (walkers, rows, samples)."""
    fluence, centre, spread, arrival, sigma, tau, dm = points.T[:, :, None, None]
    freq = pixels["freq_mhz"][:, None]
    tau = tau * (freq / freq.mean()) ** -4
    times = np.arange(pixels["data"].shape[1]) * pixels["sample_ms"]
    z = (times - arrival - 4.149e6 * dm * (freq**-2 - freq.mean() ** -2)) / sigma
    spectrum = fluence * np.exp(-0.5 * ((freq - centre) / spread) ** 2) / (2 * tau)
    ratio = sigma / tau
    if ratio.max() < 20:
        return spectrum * np.exp(ratio * (ratio / 2 - z)) * erfc((ratio - z) / np.sqrt(2))
    # The cheaper form overflows where there is hardly any scattering.
    u = (ratio - z) / np.sqrt(2)
    near = np.exp(-z * z / 2) * erfcx(np.abs(u))
    tail = 2 * np.exp(np.minimum(ratio * (ratio / 2 - z), 0))
    return spectrum * np.where(u > 0, near, tail - near)


def _lean_chain(pixels: Pixels, start: np.ndarray, move: str, seconds: float, seed: int) -> Any:
    weight = pixels["usable"] / pixels["noise"][:, None]

    def log_density(points: np.ndarray) -> np.ndarray:
        found = np.full(len(points), -np.inf)
        allowed = np.flatnonzero((points[:, :6] > 0).all(axis=1))
        for some in np.split(allowed, range(4, len(allowed), 4)):  # a few stay in the cache
            if len(some):
                residual = (pixels["data"] - lean_model(points[some], pixels)) * weight
                found[some] = -0.5 * np.einsum("wrs,wrs->w", residual, residual)
        return found

    return run_ensemble(log_density, start, move, seconds, seed)


def lean(folder: Path, seed: int) -> dict[str, Any]:
    """A NumPy scattered Gaussian under emcee, started from the least-squares answer's errors."""
    pixels = _pixels(folder)
    data, freq, width = pixels["data"], pixels["freq_mhz"], pixels["width_ms"]
    guess = [data.max() * width, freq.mean(), np.ptp(freq) / 4, pixels["peak_ms"], width / 3]
    answer = least_squares(
        lambda x: ((data - lean_model(x[None], pixels)[0]) / pixels["noise"][:, None]).ravel(),
        [*guess, width / 4, 0],
        bounds=([0] * 6 + [-np.inf], np.inf),
        x_scale="jac",
    )
    covariance = np.linalg.inv(answer.jac.T @ answer.jac)
    draws = np.random.default_rng(seed).multivariate_normal(answer.x, covariance, 40 * WALKERS)
    starts = draws[(draws[:, :6] > 0).all(axis=1)][: CORES * WALKERS].reshape(CORES, WALKERS, -1)
    rates = {}
    for move in MOVES:
        jobs = [(pixels, start, move, 10, seed + n) for n, start in enumerate(starts)]
        rates[move] = ensemble_rate(_side_by_side(_lean_chain, jobs))
    return {"samplers": rates, "centre_mhz": answer.x[1], "emcee": version("emcee")}


def _burstfit_least_squares(pixels: Pixels) -> Any:
    from burstfit.fit import BurstFit
    from burstfit.model import Model, SgramModel
    from burstfit.utils import functions

    # burstfit wants evenly spaced channels from the top down, in units of the noise.
    freq, step = pixels["freq_mhz"], float(np.median(np.diff(pixels["freq_mhz"])))
    rows = np.rint((freq[-1] - freq) / step).astype(int)
    whitened = np.ma.masked_all((rows.max() + 1, pixels["data"].shape[1]))
    whitened[rows] = pixels["data"] / pixels["noise"][:, None]
    model = SgramModel(
        Model(functions.pulse_fn_vec, ["S", "mu_t", "sigma_t", "tau"]),
        Model(functions.gauss_norm, ["mu_f", "sigma_f"]),
        functions.sgram_fn_vec,
    )
    fit = BurstFit(
        model,
        whitened,
        width=max(round(pixels["width_ms"] / pixels["sample_ms"]), 1),
        dm=float(pixels["dm"]),
        foff=-step,
        fch1=freq[-1],
        tsamp=pixels["sample_ms"] / 1e3,
        clip_fac=0,
        mask=np.ma.getmaskarray(whitened).all(axis=1),
    )
    # Its first guess at the profile needs the scalar pulse; the vectorised one is the faster after.
    fit.precalc()
    model.pulse_model.function = functions.pulse_fn
    fit.initial_profilefit()
    model.pulse_model.function = functions.pulse_fn_vec
    fit.make_spectra()
    fit.initial_spectrafit()
    fit.sgram_fit()
    return fit


def _burstfit_chain(pixels: Pixels, steps: int, cores: int, seed: int) -> Any:
    from burstfit.mcmc import MCMC

    fit = _burstfit_least_squares(pixels)
    answer = fit.sgram_params[1]
    sampler = MCMC(
        fit.model_from_params,
        fit.sgram,
        fit.sgram_params,
        fit.param_names,
        nwalkers=WALKERS,
        nsteps=steps,
        prior_range=0.5,
        ncores=cores,
        save_results=False,
    )
    # Its own start scatters the DM by 1%, many times the error. This one is inside the errors.
    scatter = np.random.default_rng(seed).normal(0, 0.3, sampler.pos.shape)
    sampler.pos = np.abs(answer["popt"] + answer["perr"] * scatter)
    np.random.seed(seed)  # noqa: NPY002 (emcee draws its state from NumPy's global one)
    started = time.perf_counter()
    chain = sampler.run_mcmc().get_chain()
    return chain, time.perf_counter() - started


def burstfit(folder: Path, seed: int) -> dict[str, Any]:
    """burstfit's least squares, and its emcee run in whichever use of the cores is faster."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    pixels = _pixels(folder)
    fit = _burstfit_least_squares(pixels)
    seconds = median_seconds(lambda: _burstfit_least_squares(pixels), 5)

    def run(ensembles: int, steps: int) -> list[Any]:
        jobs = [(pixels, steps, CORES // ensembles, seed + n) for n in range(ensembles)]
        return _side_by_side(_burstfit_chain, jobs)

    trial = 30
    step_seconds = {n: max(taken for _, taken in run(n, trial)) / trial for n in (1, CORES)}
    ensembles = min(step_seconds, key=lambda n: step_seconds[n] / n)
    steps = max(int(30 / step_seconds[ensembles]), 20)
    return {
        "least_squares_seconds": seconds,
        "samplers": {"stretch": ensemble_rate(run(ensembles, steps))},
        "ensembles": ensembles,
        "centre_mhz": fit.fch1 + fit.foff * fit.sgram_params[1]["popt"][0],
        "version": version("burstfit"),
    }


def _flits_fit(pixels: Pixels, normalised: bool, repeats: int) -> dict[str, Any]:
    from flits.analysis.fitting import BurstModel, BurstParameters, fit_burst_model

    data, freq, width = pixels["data"], pixels["freq_mhz"], pixels["width_ms"]
    times = np.arange(data.shape[1]) * pixels["sample_ms"]
    # It is told where the burst is in time and in frequency, as someone at its screen would.
    spectrum = data[:, np.abs(times - pixels["peak_ms"]) <= width / 2].mean(axis=1)
    weights = np.maximum(spectrum, 0) ** 2
    centre = np.average(np.log(freq), weights=weights)
    start = {
        "amplitude": np.log10(spectrum.max()),
        "arrival_time": (pixels["peak_ms"] - width / 8) / 1e3,
        "burst_width": width / 3e3,
        "scattering_timescale": width / 4e3,
        "dm": 0.0,
        "spectral_index": 0.0,
        "spectral_running": -0.25 / np.average((np.log(freq) - centre) ** 2, weights=weights),
    }
    initial = BurstParameters.from_dict(start | {"ref_freq": np.exp(centre)})
    model = BurstModel(freq, times / 1e3, normalize_pbf=normalised, threads=CORES)

    def fit() -> Any:
        return fit_burst_model(model, data, initial, list(start), weights=1 / pixels["noise"])

    result = fit()
    return {
        "success": bool(result.success),
        "chi2": float(np.sum(((data - result.model) / pixels["noise"][:, None]) ** 2)),
        "seconds": median_seconds(fit, repeats),
    }


def flits(folder: Path, _: int) -> dict[str, Any]:
    """flits's least squares, in the faster of its two normalisations that reaches the minimum."""
    fits = [_flits_fit(_pixels(folder), form, 7) for form in (False, True)]
    best = min(fit["chi2"] for fit in fits)
    fastest = min((fit for fit in fits if fit["chi2"] < best + 1), key=lambda fit: fit["seconds"])
    return fastest | {"version": version("flits")}


if __name__ == "__main__":
    serve({"lean": lean, "burstfit": burstfit, "flits": flits})
