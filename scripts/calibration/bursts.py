"""The simulated bursts of each calibration study. A burst's number fixes its seed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import frbinfer as fi
from calibration.ranks import draw_burst
from frbinfer.models.registry import make_model
from frbinfer.models.telescopes import Telescope, telescope_preset

_SCATTERING = {"scattering_time": 0.2, "duration": 3.0, "redshift": 0.2}
REGIMES = {
    "saturated, fast rise": {"eps_out": 0.1, "gamma_max": 620, "rise": 1e-4, **_SCATTERING},
    "saturated, slow rise": {"eps_out": 0.1, "gamma_max": 620, "rise": 1.2, **_SCATTERING},
    "unsaturated": {"eps_out": 0.015, "gamma_max": 460, "rise": 0.3, **_SCATTERING},
}
FWHM_OVER_SIGMA = 2.3548
FAST = telescope_preset("fast")
COARSE = replace(FAST, channels=32)  # half the fitted rows, for the studies that need many fits


@dataclass(frozen=True)
class Case:
    """One burst, and how it is to be fitted."""

    spectrum: Any
    labels: dict[str, Any] = field(default_factory=dict)
    priors: dict[str, Any] = field(default_factory=dict)
    preparing: dict[str, Any] = field(default_factory=dict)
    fitting: dict[str, Any] = field(default_factory=dict)
    judged: bool = False  # fit both models, check them and compare them
    from_prior: bool = False


def _of_regime(
    telescope: Telescope, index: int, snr: float, seed: int, engine: str = "emulator", **more: float
) -> Case:
    regime = list(REGIMES)[index % len(REGIMES)]
    spectrum = fi.simulate(telescope, snr, values=REGIMES[regime] | more, seed=seed, engine=engine)
    return Case(spectrum, {"regime": regime, "snr": snr}, judged=engine == "emulator" and not more)


def _from_prior(index: int, first_seed: int = 1000, **fitting: Any) -> Case:
    burst = draw_burst(COARSE, make_model(**fitting), first_seed + index)
    return Case(burst, fitting=fitting, from_prior=True)


def _narrow_gaussian(index: int) -> Case:
    rng = np.random.default_rng(4000 + index)
    center, snr = rng.uniform(1120, 1380), (40, 60, 80, 100, 120)[index % 5]
    values = {
        "center": center,
        "sigma_freq": 0.1 * center / FWHM_OVER_SIGMA,
        "sigma_time": np.exp(rng.uniform(np.log(0.4), np.log(2))),
        "scattering_time": np.exp(rng.uniform(np.log(0.05), np.log(1))),
    }
    return Case(
        fi.simulate(COARSE, snr, "gaussian", values, seed=4000 + index), {"snr": snr}, judged=True
    )


def _from_solver(index: int) -> Case:
    if index < len(REGIMES):
        return _of_regime(FAST, index, 100, 6000 + index, "kinetic")
    # The advection time is 8.3 µs as observed, and the broadening 1.2 µs at 600 MHz.
    known = {"r_out": 2e10, "redshift": 0.1}
    values = {"eps_out": 0.04, "gamma_max": 297, "nu0": 16, "rise": 2e-3, "duration": 1.0}
    values |= known | {"scattering_time": 1.5e-4}
    spectrum = fi.simulate(
        "chime-baseband", 100, values=values, seed=6000 + index, engine="kinetic"
    )
    return Case(spectrum, {"regime": "baseband front", "snr": 100}, known)


# name: (the maker of burst number n, how many bursts)
STUDIES: dict[str, tuple[Callable[[int], Case], int]] = {
    "recovery": (lambda n: _of_regime(FAST, n, 40, 2000 + n), 30),
    "solver": (_from_solver, 4),
    "bright": (lambda n: _of_regime(COARSE, n, (80, 120)[n % 2], 3000 + n), 20),
    "narrow": (_narrow_gaussian, 50),
    "scintillation": (lambda n: _of_regime(COARSE, n, 40, 5000 + n, modulation=0.5), 15),
    "prior": (_from_prior, 200),
    "beamed": (lambda n: _from_prior(n, 300_000, freedom="beamed"), 60),
}
