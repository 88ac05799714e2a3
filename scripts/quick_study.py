"""Sets the intervals of quick fits beside those of full fits of the same Gaussian bursts."""

import argparse

import numpy as np
import pandas as pd

import frbinfer as fi
from frbinfer.models.telescopes import Telescope

TELESCOPE = Telescope("small", 1000, 1500, 16, 0.5, 256, False, 580)
PIXELS = {"window": (0.03901, 0.05499), "time_factor": 1}


def compared(seed: int) -> pd.DataFrame:
    """For each parameter: how far the quick interval's worse end is off, over the full width."""
    rng = np.random.default_rng(seed)
    values = {"scattering_time": rng.uniform(0, 1.5), "sigma_time": rng.uniform(0.3, 1.0)}
    burst = fi.simulate(TELESCOPE, rng.uniform(20, 80), "gaussian", values, seed=seed)
    quick, full = (
        fi.fit(burst, "gaussian", quick=quick, progress=False, **PIXELS) for quick in (True, False)
    )
    rough, exact = quick.summary().loc[full.summary().index], full.summary()
    off = (rough[["low", "high"]] - exact[["low", "high"]]).abs().max(axis=1)
    doubts = " ".join(n.finding for n in quick.notices if n.code == "quick-errors-too-small")
    return pd.DataFrame(
        {
            "off": off / (exact["high"] - exact["low"]),
            "same_label": rough["label"] == exact["label"],
            "named": [name in doubts for name in exact.index],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=12)
    fi.use_compilation_cache()
    rows = pd.concat(map(compared, range(parser.parse_args().bursts))).groupby(level=0)
    print(rows.agg({"off": ["median", "max"], "same_label": "sum", "named": "sum"}).round(2))


if __name__ == "__main__":
    main()
