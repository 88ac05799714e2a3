"""The physical quantities of a joint fit, from its combinations."""

from collections.abc import Mapping, Sequence

import numpy as np

from frbinfer.models.parameter import numbered
from frbinfer.models.stimulated.source import WAVES
from frbinfer.physics import scales
from frbinfer.repeaters.combinations import OWN, PARAMETERS, SourcePrior, log_frame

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
    **{name + ending: "" for name in ("alpha_seed", "q_seed") for ending in ("", "_scatter")},
    "seed_radius": "cm",
    "seed_radius_scatter": "",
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
    eps, gamma, nu0, mu = np.moveaxis(points[..., : len(PARAMETERS)], -1, 0)
    logs = {
        "gain": scales.log_gain(eps, nu0, 0.0),
        "nu_f0": scales.log_nu_f0_mhz(gamma, nu0),
        "nu0_r": nu0,
        "mu_per_r_d": mu,
        "mu_per_nu0_r2_d": mu - nu0,
    }
    return {name: np.exp(value) for name, value in logs.items()}


def shared_quantities(
    means: np.ndarray, scatters: np.ndarray, frame: Mapping[str, np.ndarray], prior: SourcePrior
) -> dict[str, np.ndarray]:
    """The source's quantities at each draw of the (count, axes) means and scatters."""
    logs = log_frame(frame)
    found = prior.parameters(means, logs) | observables(means) | dict(frame)
    found |= {f"{name}_scatter": scatters[:, k] for k, name in enumerate(prior.axes)}
    if "distance" not in frame and frame["redshift"].all():
        found["distance"] = np.exp(logs[:, 2])
    return {name: found[name] for name in SHARED_UNITS if name in found}


def burst_quantities(
    points: np.ndarray, middle: np.ndarray, frame: Mapping[str, np.ndarray], prior: SourcePrior
) -> dict[str, np.ndarray]:
    """A burst's quantities at (count, columns) points. Its ratios are to `middle`."""
    size, logs = len(prior.axes), log_frame(frame)
    quantities: dict[str, np.ndarray] = {}
    for n, first in enumerate([0, *range(size, points.shape[1], OWN)]):
        own = np.hstack([points[:, first : first + OWN], points[:, OWN:size]])
        found = prior.parameters(own, logs) | observables(own)
        found["eps_out_ratio"], found["gamma_max_ratio"] = np.exp(own[:, :OWN] - middle).T
        kept = (name for name in BURST_UNITS if name in found)
        quantities |= {numbered(x, n): found[x] for x in kept if not (n and x in prior.axes[OWN:])}
    return quantities


def geometric_middle(points: Sequence[np.ndarray]) -> np.ndarray:
    """The mean over the bursts' first components of the axes that are their own."""
    return np.mean([each[:, :OWN] for each in points], axis=0)
