"""Rebuilds the simulated burst that `frbinfer demo` fits."""

from pathlib import Path

import frbinfer as fi

VALUES = {
    "eps_out": 0.06,
    "gamma_max": 560.0,
    "rise": 0.8,
    "duration": 3.0,
    "redshift": 0.2,
    "scattering_time": 0.3,
}

if __name__ == "__main__":
    burst = fi.simulate("arecibo", 60, values=VALUES, seed=0)
    fi.write(burst, Path(__file__).parents[1] / "data/simulated_example.fits", overwrite=True)
