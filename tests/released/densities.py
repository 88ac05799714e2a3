"""The log density of a saved burst at fixed points, through the public NumPyro model."""

from dataclasses import replace
from math import log
from pathlib import Path

import jax
import numpyro.distributions as dist
from numpyro.infer.util import log_density

import frbinfer as fi
from frbinfer.inference.numpyro_model import as_numpyro_model
from frbinfer.inference.posterior import Posterior
from frbinfer.models.registry import make_model
from frbinfer.results.migration import NormalGains

COMMON = {"scattering_time": 0.09, "dm_draw": -0.02, "t0_draw": 16.5, "fluence": 10.0}
GAUSSIAN = COMMON | {"center": 573.0, "sigma_freq": 49.0, "sigma_time": 1.9}
POWERLAW = COMMON | {"spectral_index": 2.0, "spectral_running": -60.0, "sigma_time": 1.9}
SECOND = {"center_2": 640.0, "sigma_freq_2": 9.0, "sigma_time_2": 0.7, "fluence_2": 0.6}
THEORY = COMMON | {"redshift": 0.2, "r_out": 1e10, "nu0": 9.0, "q_seed": 1e-16, "mu": 1e33}
THEORY |= {"eps_out": 0.04, "gamma_max": 380.0, "duration": 5.0, "rise_draw": -1.0}
CALIBRATED = {name: v for name, v in THEORY.items() if name not in ("redshift", "fluence")}
PLAIN = {"gains": "none", "self_noise": False, "microstructure": False}
DESCRIPTIVE = PLAIN | {"model": "gaussian", "priors": {"sub_burst_slope": "0"}}
RELEASED_SELF_NOISE = {"sub_burst_slope": 0, "self_noise": dist.LogNormal(log(0.02), 1.5)}
CASES = {
    "gaussian": (DESCRIPTIVE, GAUSSIAN),
    "powerlaw": (DESCRIPTIVE | {"model": "powerlaw"}, POWERLAW),
    "two components": (
        DESCRIPTIVE | {"components": 2, "shared_dm": False},
        GAUSSIAN | SECOND | {"dm_2_draw": 0.1, "t0_2_draw": 3.0},
    ),
    "noisy": (
        DESCRIPTIVE | {"self_noise": True, "heavy_tails": True, "priors": RELEASED_SELF_NOISE},
        GAUSSIAN | {"self_noise": 0.03, "tail_dof_draw": 2.5},
    ),
    "gains": ({"model": "gaussian"}, GAUSSIAN | {"modulation": 0.1}),
    "stimulated": (PLAIN, THEORY),
    "calibrated": (PLAIN | {"priors": {"redshift": 0.2}}, CALIBRATED),
    "closed form": (
        PLAIN | {"engine": "closed-form", "pulse": "flat-top", "priors": {"alpha_seed": 0.5}},
        THEORY | {"plateau_draw": 0.3},
    ),
}


def densities(case):
    """At the case's own point, and with every value 1% greater."""
    options, sites = CASES[case]
    burst = fi.load(Path(__file__).parents[1] / "saved/format-1").burst
    burst = replace(burst, unit="Jy" if case == "calibrated" else "")
    if case == "gains":  # new fits have another law, but results of format 1 keep this one
        noise, priors = (
            NormalGains(),
            {"modulation": dist.LogNormal(log(0.15), 1.2)},
        )
        model = as_numpyro_model(Posterior(burst, make_model(**options), noise, priors))
    else:
        model = fi.numpyro_model(burst, **options)
    joint = jax.jit(lambda at: log_density(model, (), {}, at)[0])
    return [float(joint({name: k * v for name, v in sites.items()})) for k in (1.0, 1.01)]
