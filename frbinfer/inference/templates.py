"""Trial points for the search, which come from the burst itself and not from a wide prior."""

from math import log
from typing import Any, NamedTuple

import numpy as np

from frbinfer.inference.blobs import Blob, Blobs
from frbinfer.inference.kernels import is_natural
from frbinfer.inference.posterior import Evaluation, Posterior
from frbinfer.models.common import FLUENCE
from frbinfer.models.grid import dm_for_one_ms
from frbinfer.models.parameter import Hints, base_name, component_of

_BOXCAR_SIGMAS = 3.0
# How far each template strays from its blobs: most follow them, and some try the whole band.
_STRAYING = (0.1, 0.3, 1.0, 3.0)
_INHERITED = (0.3, 0.6, 0.85)  # the share of a mode that a cross keeps
_TIMED_ALIKE = 0.7  # the share of the crosses that keep its time and scattering too
_KICK_SIZES = (0.5, 1.2)  # the least and most, in units of the posterior's scale


class Templates(NamedTuple):
    """Entries for `Posterior.evaluated`, and the kind of burst that each one is."""

    entries: np.ndarray
    shifted: np.ndarray
    cells: np.ndarray


class TemplateBank:
    """Draws templates for one posterior. Only the search uses them: they are not a prior."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._partitions = np.array(Blobs(posterior.burst).partitions(posterior.model.components))
        parameters, tied = posterior.priors.parameters, posterior.priors.flux_tied
        scale = posterior.model.emitter.flux_scale
        # The move that brightens the whole burst by a factor of e; zero if there is none.
        self.brighter = np.array(
            [0.5 * (n == scale) if tied else parameters[n] is FLUENCE for n in posterior.names],
            float,
        )
        # A guess is kept within a user's prior, which may be narrow. Matching sets the amplitude.
        self._limits = np.transpose(
            [
                axis.reach(numbers)
                if name in posterior.priors.replaced and not amplitude
                else (-np.inf, np.inf)
                for (name, axis), numbers, amplitude in zip(
                    posterior.axes.items(), posterior.prior_numbers.T, self.brighter, strict=True
                )
            ]
        )

    def _hints(self, rng: np.random.Generator, partition: np.ndarray) -> list[Hints]:
        burst, count = self.posterior.burst, len(partition)
        stray = rng.choice(_STRAYING, count)
        low, high = np.log(burst.freq_mhz[[0, -1]])
        hints: list[Hints] = []
        for blobs in self._partitions[partition].transpose(1, 2, 0):
            blob, noise = Blob(*blobs), stray * rng.standard_normal((4, count))
            anywhere = (stray > 1) & (rng.random(count) < 0.7)
            spread = np.log(blob.sigma_freq / blob.freq)
            log_freq = np.log(blob.freq) + noise[0] * np.minimum(np.exp(spread), 0.15)
            width = _BOXCAR_SIGMAS * blob.sigma_time * np.exp(0.3 * noise[1])
            time = blob.time + 0.3 * blob.sigma_time * noise[2]
            hints.append(
                Hints(
                    rng,
                    rng.random(count),
                    time,
                    np.maximum(time - hints[-1].time, 0.1 * width) if hints else width,
                    width,
                    np.where(anywhere, rng.uniform(low, high, count), log_freq),
                    np.where(
                        anywhere, rng.uniform(log(0.03), log(0.5), count), spread + noise[3] / 3
                    ),
                    np.asarray(blob.fluence),
                    float(self.posterior.grid.middle_freq),
                    dm_for_one_ms(burst),
                )
            )
        return hints

    def draw(self, rng: np.random.Generator, count: int) -> Templates:
        """Each parameter's own guess where it has one, and otherwise a draw of its prior."""
        posterior, idle = self.posterior, self.posterior.structure.is_idle
        partition = rng.integers(len(self._partitions), size=count)
        hints = self._hints(rng, partition)
        entries = posterior.prior_numbers[rng.integers(len(posterior.prior_numbers), size=count)]
        shifted = np.zeros(len(posterior.names), bool)
        for column, (name, axis) in enumerate(posterior.axes.items()):
            parameter, own = posterior.priors.parameters[name], hints[component_of(name)]
            if axis.prior.link == "after":
                entries[:, column] = np.log(own.gap)
            elif parameter.guess and is_natural(parameter, axis) and not idle(name):
                entries[:, column], shifted[column] = parameter.guess(own), True
        return Templates(entries, shifted, self._cells(entries, entries, partition))

    def crossed(self, rng: np.random.Generator, count: int, point: np.ndarray) -> Templates:
        """Templates with a mode's DM and noise, and a random part of the rest of it."""
        posterior, names = self.posterior, self.posterior.names
        fresh = self.draw(rng, count)
        kept = rng.random(fresh.entries.shape) < rng.choice(_INHERITED, (count, 1))
        kept |= np.isin(names, ("dm", *posterior.noise.names))
        kept |= np.isin(names, ("t0", "scattering_time")) & (rng.random((count, 1)) < _TIMED_ALIKE)
        telling = [n for n, name in enumerate(names) if posterior.priors.parameters[name].cells]
        if telling:
            kept[np.arange(count), rng.choice(telling, count)] = False
        own = np.where(fresh.shifted, point, posterior.evaluated(point[None]).numbers)
        entries = np.where(kept, own, fresh.entries)
        return Templates(entries, fresh.shifted, self._cells(entries, fresh.entries, 0))

    def kicked(self, rng: np.random.Generator, count: int, point: np.ndarray) -> Templates:
        """Points far from a mode, at its time, DM, fluence and noise. Each is its own kind."""
        posterior = self.posterior
        still = "t0", "dm", "fluence", *posterior.noise.names
        reach = posterior.scale * [base_name(name) not in still for name in posterior.names]
        moves = rng.uniform(*_KICK_SIZES, (count, 1)) * rng.standard_normal((count, len(point)))
        return Templates(point + reach * moves, np.ones(len(point), bool), np.arange(count))

    def evaluated(self, entries: np.ndarray, shifted: np.ndarray) -> Evaluation:
        """The posterior at templates, once they are within the user's priors."""
        return self.posterior.evaluated(entries, shifted, *self._limits)

    def _cells(self, entries: np.ndarray, usual: np.ndarray, partition: Any) -> np.ndarray:
        """The kind of each entry, among kinds that hold equal shares of the `usual` ones."""
        several = self.posterior.model.components > 1
        cells = np.zeros(len(entries), int) + several * partition
        for column, name in enumerate(self.posterior.names):
            parts = self.posterior.priors.parameters[name].cells
            parts = min(parts, 1 + (parts > 2)) if several else parts
            if parts and not component_of(name):
                edges = np.quantile(usual[:, column], np.arange(1, parts) / parts)
                cells = cells * parts + np.searchsorted(edges, entries[:, column])
        return cells
