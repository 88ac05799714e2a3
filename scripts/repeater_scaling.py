"""Time the joint fit on synthetic single fits: python scripts/repeater_scaling.py 2 20 200

Each burst has 2048 draws of a normal posterior, which measures three of the four combinations well
and the front roughly.
"""

import argparse
import json
import time

import numpy as np

from frbinfer.repeaters.combinations import SourcePrior
from frbinfer.repeaters.inputs import Single
from frbinfer.repeaters.joint import fit_jointly

PRIORS = {"eps_out": (0.05, 0.8), "gamma_max": (350, 0.5), "nu0": (10, 0.6), "mu": (1e33, 1.15)}
PRIORS |= {"r_out": (1e10, 0.6), "redshift": (0.3, 0.0)}
SEEN = np.array([[1, 0, 1, 0], [0, 2, 1, 0], [0, 0, -1, 1], [0, 1, 0, 0]])
ERRORS, SCATTERS = np.array([0.2, 0.1, 0.1, 0.5]), np.array([0.4, 0.2, 0.2, 0.1])


def singles(prior: SourcePrior, count: int, rng: np.random.Generator) -> list[Single]:
    truths = prior.means[0] + SCATTERS * rng.standard_normal((count, 4))
    measured = truths @ SEEN.T + ERRORS * rng.standard_normal((count, 4))
    precision = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(precision + SEEN.T / ERRORS**2 @ SEEN)
    means = (precision @ prior.means[0] + measured / ERRORS**2 @ SEEN) @ covariance
    draws = (rng.multivariate_normal(mean, covariance, 2048) for mean in means)
    return [Single(f"b{n}", points, True, True) for n, points in enumerate(draws)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bursts", type=int, nargs="+")
    prior = SourcePrior({name: (np.log(median), s) for name, (median, s) in PRIORS.items()})
    for count in parser.parse_args().bursts:
        fits, started = singles(prior, count, np.random.default_rng(0)), time.process_time()
        record = json.loads(fit_jointly(fits, prior, {}).attrs["joint"])
        seconds = time.process_time() - started
        print(
            f"{count} bursts: {seconds:.1f} s of CPU", *record["warnings"], sep="\n  ", flush=True
        )


if __name__ == "__main__":
    main()
