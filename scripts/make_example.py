"""Rebuilds, with the kinetic solver, the simulated burst that `frbinfer demo` fits."""

from pathlib import Path

import frbinfer as fi
from frbinfer.cli.fit import DEMO_SOURCE

VALUES = {
    "eps_out": 0.04,
    "gamma_max": 640.0,
    "rise": 0.8,
    "duration": 3.0,
    "scattering_time": 0.6,
}

if __name__ == "__main__":
    burst = fi.simulate("arecibo", 120, values=VALUES | DEMO_SOURCE, engine="kinetic", seed=0)
    fi.write(burst, Path(__file__).parents[1] / "data/simulated_example.fits", overwrite=True)
