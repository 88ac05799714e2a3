"""Suggests how many independent components a burst has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.forward.parameters import base_name
from frbinfer.forward.spec import MAX_COMPONENTS, BurstModel
from frbinfer.inference.likelihood import NoiseModel
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.sampling import Progress
from frbinfer.inference.search import find_modes
from frbinfer.inference.workers import start_workers
from frbinfer.prepare.prepared import PreparedBurst

_STRONG_EVIDENCE = 5.0


def suggest_components(
    burst: PreparedBurst,
    model: BurstModel,
    noise: NoiseModel,
    given: Mapping[str, Any],
    seed: int,
    threads: int | None,
    progress: Progress,
) -> int:
    """Add components while each raises the ln evidence, in Laplace's approximation, by 5."""
    for name in given:
        if base_name(name) != name:
            raise InputError(f"{name} presumes a number of components. Give it in place of auto.")
    rng, best = np.random.default_rng(seed), -np.inf
    with start_workers(threads) as workers:
        for count in range(1, MAX_COMPONENTS + 1):
            progress(f"Counting components, trying {count}")
            posterior = Posterior(burst, replace(model, components=count), noise, given)
            posterior.compile(workers)
            modes = find_modes(posterior, rng, workers)
            evidence = np.logaddexp.reduce([mode.log_mass for mode in modes])
            if evidence < best + _STRONG_EVIDENCE:
                return count - 1
            best = evidence
    return MAX_COMPONENTS
