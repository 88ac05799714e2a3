"""Quick looks: a normal approximation round each mode, corrected by a few Metropolis steps.

The steps let an interval grow to one side, as where data only bound the scattering time. They are
too few to travel along a curved ridge, so the quantities that they barely moved are named.
"""

import numpy as np
from scipy.special import softmax

from frbinfer.notices import Keyword, Notice
from frbinfer.samplers.base import Density, Draws, Evidence, Request
from frbinfer.samplers.modes import Mode, log_total_mass

_WALKERS, _STEPS = 128, 24
_KEPT = [14, 19, 23]  # the steps after which the walkers are the draws
_LEAST_WEIGHT = 0.02  # of a mode that gets walkers
_BENDS, _HALVINGS = 4, 3  # tries to bring a start back to the ridge
_SLACK = 3.0  # in ln density: by how much a start may lie below the normal approximation
_TAILS = 4.0  # degrees of freedom of the Student's t that proposes the steps
_ACCEPTED = 0.3  # the share of steps that their length is adjusted to
_LOOSE = 0.1  # of its prior's width: a coordinate that wide may have a long tail
_UNMIXED = 0.5  # the correlation of a walker's values between halfway and the end
_PROBE = 0.3  # in standard deviations
_LEAST_CURVATURE = 0.3  # over the misfits' own


def _sharpened(density: Density, mode: Mode) -> Mode:
    """The mode with the curvature that the misfits leave out, such as that of a prior's edge."""
    root = np.linalg.cholesky(mode.covariance)
    size, (first, second) = len(root), np.triu_indices(len(root))
    steps = _PROBE * np.vstack([np.zeros(size), root.T, root.T[first] + root.T[second]])
    remainders = []
    for some in np.array_split(np.vstack([steps, -steps]), 1 + len(steps) // 128):
        terms = density.terms(mode.point + some)
        remainders.append(terms.heights + np.sum(terms.misfits.astype(float) ** 2, axis=1) / 2)
    # Opposite steps cancel the skew.
    even = np.concatenate(remainders).reshape(2, -1).mean(axis=0)
    (centre,), singles, pairs = np.split(even, [1, 1 + size])
    if not np.isfinite(singles.sum() + pairs.sum()):
        return mode
    curvature = np.eye(size)
    curvature[first, second] -= (pairs - singles[first] - singles[second] + centre) / _PROBE**2
    values, axes = np.linalg.eigh(curvature, UPLO="U")
    root = root @ axes / np.sqrt(np.maximum(values, _LEAST_CURVATURE))
    return mode._replace(covariance=root @ root.T)


def _starts(density: Density, mode: Mode, targets: np.ndarray, request: Request) -> np.ndarray:
    """Points for standard normal `targets`, bent to stay on a ridge that curves.

    A point that falls off is moved until its misfits are those that the normal approximation
    expects there. Where that fails, it is tried again half as far from the mode.
    """
    root, size = np.linalg.cholesky(mode.covariance), len(mode.point)
    near = density.terms(mode.point + np.vstack([np.zeros(size), root.T, -root.T]) * _PROBE / 3)
    (at_mode,), above, below = np.split(near.misfits.astype(float), [1, 1 + size])
    undo = np.linalg.pinv(np.nan_to_num(above - below) / (2 * _PROBE / 3))
    starts, tried, todo = np.zeros_like(targets), targets.copy(), np.arange(len(targets))
    for attempt in range(1, _BENDS * _HALVINGS + 1):
        found = request.workers.by_rows(density.terms, mode.point + tried[todo] @ root.T)
        expected = mode.log_density - np.sum(targets[todo] ** 2, axis=1) / 2
        on_ridge = found.heights > expected - _SLACK
        starts[todo[on_ridge]] = tried[todo[on_ridge]]
        if not (todo := todo[~on_ridge]).size:
            break
        if attempt % _BENDS:
            seen = np.nan_to_num(found.misfits[~on_ridge] - at_mode, posinf=0, neginf=0) @ undo
            tried[todo] = np.clip(tried[todo] + targets[todo] - seen, -1e4, 1e4)
        else:
            targets = targets / 2
            tried[todo] = targets[todo]
    return mode.point + starts @ root.T


def _glide(
    points: np.ndarray, normal: Mode, length: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Crank and Nicolson's proposals for a Student's t, and the ln odds that make up for that t."""
    root, (count, size) = np.linalg.cholesky(normal.covariance), points.shape
    here = np.linalg.solve(root, (points - normal.point).T).T
    reach = _TAILS + np.sum(here**2, axis=1)
    spread = np.sqrt(reach / rng.chisquare(_TAILS + size, count))[:, None]
    there = np.sqrt(1 - length**2) * here + length * spread * rng.normal(size=here.shape)
    log_odds = (_TAILS + size) / 2 * np.log((_TAILS + np.sum(there**2, axis=1)) / reach)
    return normal.point + there @ root.T, log_odds


def _leap(
    points: np.ndarray, loose: np.ndarray, scale: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Proposals that move one of the `loose` coordinates as far as its prior is wide."""
    chosen = np.eye(len(scale))[rng.choice(loose, len(points))]
    return points + chosen * scale * rng.normal(size=(len(points), 1))


def _walk(density: Density, mode: Mode, count: int, request: Request) -> np.ndarray:
    """The table of `count` walkers round a mode, as (steps, walkers, columns)."""
    rng = request.rng
    points = _starts(density, mode, rng.normal(size=(count, len(mode.point))), request)
    table = request.workers.by_rows(density.table, points)
    loose = np.flatnonzero(np.diag(mode.covariance) > (_LOOSE * density.scale) ** 2)
    normal, length, tables = mode, 1.0, []
    for step in range(_STEPS):
        leaping = step % 3 == 1 and loose.size
        if leaping:
            proposed, log_odds = _leap(points, loose, density.scale, rng), np.zeros(count)
        else:
            if step > 3 and count > 4 * len(mode.point):  # follow the walkers' own spread
                covariance = (normal.covariance + np.cov(points.T)) / 2
                normal = Mode(points.mean(axis=0), mode.log_density, covariance)
            proposed, log_odds = _glide(points, normal, length, rng)
        found = request.workers.by_rows(density.table, proposed)
        taken = found[:, 0] - table[:, 0] + log_odds > -rng.exponential(size=count)
        points = np.where(taken[:, None], proposed, points)
        table = np.where(taken[:, None], found, table)
        if not leaping:
            length = min(length * np.exp(3 * (taken.mean() - _ACCEPTED)), 1.0)
        tables.append(table)
    return np.array(tables)


def _notices(density: Density, walks: list[np.ndarray]) -> tuple[Notice, ...]:
    """What the walks, of which the first has most walkers, say of their own errors."""
    full_fit = ("Fit again without ", Keyword("quick", True), " before you quote it.")
    notices = [Notice("quick-fit", "doubt", "A quick fit has only approximate errors.", full_fit)]
    main, *others = (density.quantities(walk[[_STEPS // 2 - 1, -1]]) for walk in walks)
    kept = {name: np.min(np.corrcoef(x.argsort().argsort())) for name, x in main.items()}
    if unmixed := [name for name, correlation in kept.items() if correlation > _UNMIXED]:
        finding = f"The quick fit's errors may be much too small for {', '.join(unmixed)}."
        notices.append(Notice("quick-errors-too-small", "doubt", finding))
    # Modes on one ridge are no second solution: their walkers mingle.
    if differing := [
        name
        for name, values in main.items()
        if any(not values.min() <= np.median(other[name]) <= values.max() for other in others)
    ]:
        finding = (
            f"Another solution fits too, with other values of {', '.join(differing)}. The "
            "intervals include it, but its weight is rough."
        )
        notices.append(Notice("quick-several-modes", "doubt", finding))
    return tuple(notices)


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """The first draw is the best mode itself."""
    least = modes[0].log_mass + np.log(_LEAST_WEIGHT)
    modes = [_sharpened(density, mode) if mode.log_mass > least else mode for mode in modes]
    weights = softmax([mode.log_mass for mode in modes])
    shares = np.where(weights >= _LEAST_WEIGHT, weights, 0)
    counts = np.diff(np.rint(_WALKERS * shares.cumsum() / shares.sum()), prepend=0).astype(int)
    walks = [_walk(density, m, n, request) for m, n in zip(modes, counts, strict=True) if n]
    table = np.concatenate(walks, axis=1)[_KEPT].reshape(1, len(_KEPT) * _WALKERS, -1)
    table[0, 0] = density.table(modes[0].point[None])[0]
    notices = _notices(density, sorted(walks, key=np.size, reverse=True))
    return Draws(table, None, Evidence(log_total_mass(modes), None), notices=notices)
