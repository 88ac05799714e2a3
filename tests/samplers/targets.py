"""A density with a known answer, offered as samplers take it."""

import jax
import numpy as np

from frbinfer.samplers.terms import Terms


class KnownTarget:
    """Its prior is a normal distribution of standard deviation `spread`."""

    def __init__(self, log_density, size, spread):
        self._batch, self.scale = jax.jit(jax.vmap(log_density)), np.full(size, spread)
        self.prior_points = np.random.default_rng(0).normal(0, spread, (1000, size))

    def table(self, points):
        padded = np.pad(points, [(0, -len(points) % 256), (0, 0)]).reshape(-1, 256, len(self.scale))
        densities = np.concatenate([self._batch(part) for part in padded])[: len(points)]
        return np.column_stack([densities, points])

    def terms(self, points):
        """Misfits that say next to nothing, so that a sampler has to learn the density itself."""
        return Terms(self.table(points), (points / self.scale).astype(np.float32))

    def quantities(self, table):
        return dict(zip("xyz", np.moveaxis(table, -1, 0)[1:], strict=False))
