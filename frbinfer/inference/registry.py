"""The samplers by name."""

from frbinfer.errors import unknown_name
from frbinfer.inference import nuts
from frbinfer.samplers import laplace, nested
from frbinfer.samplers.base import Sampler
from frbinfer.samplers.jump import sampling

SAMPLERS: dict[str, Sampler] = {
    "jump": sampling.sample,
    "nuts": nuts.sample,
    "nautilus": nested.sample,
}


def find_sampler(name: str, quick: bool = False) -> Sampler:
    """A quick fit does without the one that is named."""
    if name not in SAMPLERS:
        raise unknown_name("sampler", name, SAMPLERS)
    return laplace.sample if quick else SAMPLERS[name]
