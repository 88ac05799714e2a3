"""Marches the kinetic system outwards in radius."""

import jax
import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.physics.emission import Source
from frbinfer.physics.kinetic import grid, rays
from frbinfer.physics.kinetic.grid import ACCURACIES, CELL_SPEED, Accuracy, midpoints
from frbinfer.physics.kinetic.solution import Solution

MAX_GAIN = 2e4  # the work grows faster than the gain
_MAX_EXPONENT = 1.02e4  # τmax at that gain; beamed waves reach it sooner


def _check(source: Source) -> None:
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(source)):
        raise InputError("The kinetic solver was given a value that is not finite; check them all.")
    limits = {
        "the gain": (source.gain, 0.0, MAX_GAIN),
        "the advection time": (source.advection_ms, 0.0, np.inf),
        "ln S": (source.log_seed, -120.0, 0.0),
        "the rise time": (source.pulse.rise, 0.0, float(source.pulse.duration)),
        "alpha_seed": (source.alpha_seed, -6.0, 6.0),
        "alpha_rise": (source.alpha_rise, 0.0, np.inf),
        "alpha_fall": (source.alpha_fall, 1.0, np.inf),
        "the anisotropy": (source.anisotropy, -1.0, np.inf),
        "the beaming": (source.beaming, 0.0, np.inf),
    }
    for name, (value, low, high) in limits.items():
        if value is not None and not low < float(value) < high:
            raise InputError(
                f"The kinetic solver cannot take {float(value):g} for {name}; "
                f"keep it between {low:g} and {high:g}."
            )


def solve(source: Source, accuracy: str | Accuracy = "body", *, advection: bool = True) -> Solution:
    """Solves for the rays and the kHz waves at the exit radius.

    ``accuracy`` is "draft", "body" or "front", or a set of step sizes. Without ``advection`` the
    result is the closed form's, and arrival time is depth.
    """
    from frbinfer.physics.kinetic import kernels

    if isinstance(accuracy, str):
        if accuracy not in ACCURACIES:
            raise unknown_name("accuracy", accuracy, ACCURACIES)
        accuracy = ACCURACIES[accuracy]
    _check(source)
    profile, waves, slope = grid.Profile.of(source), grid.Waves.of(source), grid.seed_slope(source)
    if waves.exponent.max() > _MAX_EXPONENT:
        raise InputError(
            f"The kinetic solver cannot take a peak exponent of {waves.exponent.max():.3g}; the "
            f"limit is {_MAX_EXPONENT:g}. Lower the gain or the anisotropy."
        )
    accuracy = accuracy.suited_to(source, waves.exponent.max())
    x = grid.radii(waves, accuracy)
    to_go = (1 / x - 1) * advection  # a ray falls back by its speed times this before it leaves
    edges = grid.cell_edges(profile, CELL_SPEED * to_go if advection else np.zeros(1), accuracy)
    merging = grid.merge_points(edges, x.size if advection else 1, accuracy)
    log_v = grid.frequencies(source, waves, profile, accuracy)
    log_drain = (np.log(2) + (2 + slope) * log_v + np.asarray(source.log_seed)).astype(np.float32)
    fans, fits = rays.fans(accuracy.fans, 1), rays.dose_fits(accuracy.fans, slope)

    # The cells' edges after each step. Without advection no cell enters.
    firsts = np.arange(x.size) * advection
    cells = [edges[first:][merging[first:] < edges[first]] for first in firsts]
    most = max(map(len, cells))  # the cells in use fill these arrays from the end
    exponents, spare = np.zeros((2, most, fans.m.size, log_v.size), np.float32)
    left = np.empty((most, log_v.size), np.float32)
    centres = midpoints(cells[-1])
    log_g2 = np.full(centres.size, profile.log_g2[0])
    for step in range(x.size - 2, -1, -1):
        old_tau = np.append(0, centres - CELL_SPEED * to_go[step + 1])
        old_frame = np.append(profile.log_g2[0], log_g2) / accuracy.log_frequency
        kept, halfway = cells[step], (to_go[step] + to_go[step + 1]) / 2
        centres, bounds = midpoints(kept), np.maximum(kept - CELL_SPEED * halfway, 0)
        middles, used = midpoints(bounds), slice(-centres.size, None)
        log_g2 = profile.at_tau(profile.log_g2, middles)
        fresh = waves.slab(log_v, x[step + 1], x[step]).astype(np.float32)
        if advection:
            exponents[-old_tau.size] = 0
            kernels.advect(
                exponents[-old_tau.size :],
                old_tau,
                old_frame,
                centres - CELL_SPEED * to_go[step],
                log_g2 / accuracy.log_frequency,
                fans.speed * (to_go[step + 1] - to_go[step]),
                fresh,
                spare[used],
            )
            exponents, spare = spare, exponents
        entry = middles[:, None] - fans.speed * (to_go[-1] - halfway)
        log_seeds = np.log(np.diff(profile.at_tau(profile.column, bounds)) + 1e-300)[:, None]
        log_seeds = (log_seeds + profile.log_lit(source, entry, fans.m)).astype(np.float32)
        kernels.scatter(exponents[used], log_seeds, log_drain, fits, fresh, left[used])

    return Solution(
        source=source,
        profile=profile,
        waves=waves,
        advection=advection,
        light_directions=accuracy.light,
        edges=kept,
        log_g2=log_g2,
        m=fans.m,
        log_v=log_v,
        exponents=exponents[used],
        surviving=left[used] / np.maximum(fresh, 1e-30),
        last_radius=(x[0] + x[1]) / 2,
        surviving_tau=bounds[1:],
    )
