"""The physical quantities of a joint fit, from its combinations."""

from collections.abc import Mapping

import numpy as np

from frbinfer.models.stimulated.source import WAVES
from frbinfer.physics import scales
from frbinfer.repeaters.combinations import PARAMETERS, POWERS, SourcePrior, log_frame

# The source's quantities and their units. Those of a burst are typical values: medians.
SHARED_UNITS = {
    "gain": "",
    "nu_f0": "MHz",
    "nu0_r": "kHz cm",
    "mu_per_r_d": "G cm2/Mpc",
    "mu_per_nu0_r2_d": "G cm/(kHz Mpc)",
    "eps_out": "",
    "eps_out_scatter": "",
    "gamma_max": "",
    "gamma_max_scatter": "",
    "nu0": "kHz",
    "nu0_scatter": "",
    **{name + ending: "" for name in WAVES for ending in ("", "_scatter")},
    "r_out": "cm",
    "mu": "G cm3",
    "redshift": "",
    "distance": "Mpc",
}
BURST_UNITS = {
    "gain": "",
    "nu_f0": "MHz",
    "eps_out": "",
    "gamma_max": "",
    "nu0": "kHz",
    "eps_out_ratio": "",
    "gamma_max_ratio": "",
    **dict.fromkeys(WAVES, ""),
}
NEED_FLUX = ("mu_per_r_d", "mu_per_nu0_r2_d")


def observables(points: np.ndarray) -> dict[str, np.ndarray]:
    """What data can fix, from combinations along a last axis. None depends on R, z or D."""
    eps, gamma, nu0, mu = np.moveaxis(points, -1, 0)
    logs = {
        "gain": scales.log_gain(eps, nu0, 0.0),
        "nu_f0": scales.log_nu_f0_mhz(gamma, nu0),
        "nu0_r": nu0,
        "mu_per_r_d": mu,
        "mu_per_nu0_r2_d": mu - nu0,
    }
    return {name: np.exp(value) for name, value in logs.items()}


def _physical(points: np.ndarray, logs: np.ndarray, prior: SourcePrior) -> dict[str, np.ndarray]:
    points, scores = np.split(points, [len(PARAMETERS)], axis=-1)
    values = np.moveaxis(np.exp(points - logs @ POWERS.T), -1, 0)
    waves = {name: own.values(scores[..., n]) for n, (name, own) in enumerate(prior.waves.items())}
    return dict(zip(PARAMETERS, values, strict=True)) | observables(points) | waves


def shared_quantities(
    means: np.ndarray, scatters: np.ndarray, frame: Mapping[str, np.ndarray], prior: SourcePrior
) -> dict[str, np.ndarray]:
    """The source's quantities at each draw of the (count, axes) means and scatters."""
    logs = log_frame(frame)
    found = _physical(means, logs, prior) | dict(frame)
    found |= {
        f"{name}_scatter": scatters[:, k] for k, name in enumerate((*PARAMETERS, *prior.waves))
    }
    if "distance" not in frame and frame["redshift"].all():
        found["distance"] = np.exp(logs[:, 2])
    return {name: found[name] for name in SHARED_UNITS if name in found}


def burst_quantities(
    points: np.ndarray, frame: Mapping[str, np.ndarray], prior: SourcePrior
) -> dict[str, np.ndarray]:
    """Each burst's quantities, as (count, bursts). A ratio is to the bursts' geometric mean."""
    found = _physical(points, log_frame(frame)[:, None], prior)
    ratios = np.exp(points - points.mean(axis=1, keepdims=True))
    found |= {"eps_out_ratio": ratios[..., 0], "gamma_max_ratio": ratios[..., 1]}
    return {name: found[name] for name in BURST_UNITS if name in found}
