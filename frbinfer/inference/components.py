"""Suggests how many independent components a burst has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import find_modes
from frbinfer.models.burst_model import MAX_COMPONENTS, BurstModel
from frbinfer.models.noise import NoiseModel
from frbinfer.models.parameter import base_name
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.samplers.base import Request
from frbinfer.samplers.modes import log_total_mass

_STRONG_EVIDENCE = 5.0


def suggest_components(
    burst: PreparedBurst,
    model: BurstModel,
    noise: NoiseModel,
    given: Mapping[str, Any],
    request: Request,
) -> int:
    """Add components while each raises the ln evidence, in Laplace's approximation, by 5."""
    for name in given:
        if base_name(name) != name:
            raise InputError(f"{name} presumes a number of components. Give it in place of auto.")
    best = -np.inf
    for count in range(1, MAX_COMPONENTS + 1):
        request.progress(f"Counting components, trying {count}")
        posterior = Posterior(burst, replace(model, components=count), noise, given)
        posterior.compile()
        evidence = log_total_mass(find_modes(posterior, request.rng, request.workers).modes)
        if evidence < best + _STRONG_EVIDENCE:
            return count - 1
        best = evidence
    return MAX_COMPONENTS
