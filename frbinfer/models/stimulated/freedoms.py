"""How much of the mechanism a fit frees. Each freedom holds the ones before it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpyro.distributions as dist

from frbinfer.models.prior import Prior


class Freedom(NamedTuple):
    """`freed` maps parameters to their priors; None stands for a parameter's own default."""

    freed: Mapping[str, Prior | None]
    frees: str  # in words
    standing: str  # against the paper


def _slopes(distribution: dist.Distribution) -> dict[str, Prior | None]:
    return dict.fromkeys(("alpha_rise", "alpha_fall"), Prior(distribution))


# docs/priors.md gives the reasons. Beyond `sample` the triangle also gets a flat top.
_SEEDS = dict.fromkeys(("alpha_seed", "seed_radius"))
_SHARP = _SEEDS | _slopes(dist.LogUniform(2.0, 20.0, validate_args=False))
# A point just inside every freedom's priors, from which a search can leave the worked example.
NEARLY_THE_EXAMPLE = {
    **{"alpha_rise": 3.0, "alpha_fall": 3.0, "anisotropy": 0.2},
    **{"alpha_seed": 0.0, "seed_radius": 1e8, "plateau": 0.05},
}
FREEDOMS = {
    "sample": Freedom({}, "nothing freed", "the paper's worked example"),
    "paper": Freedom(
        _SEEDS | _slopes(dist.LogUniform(2.0, 4.0, validate_args=False)),
        "the seeds' slope and beaming, a flat-topped pulse, and kHz slopes near 3",
        "what the paper itself leaves open",
    ),
    "sharp": Freedom(
        _SHARP, "a kHz spectrum with slopes of up to 20", "sharper than turbulence usually is"
    ),
    "beamed": Freedom(
        _SHARP | {"anisotropy": None},
        "kHz waves that are sharp and come nearly head-on",
        "beyond the paper, which expects waves in all directions",
    ),
}
