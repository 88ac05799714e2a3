"""Structure that a model leaves behind, in the pixels and in the channel gains.

Each measure depends on the posterior draw, so the data are measured again for every draw.
"""

from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from frbinfer.models.ensemble import Ensemble
from frbinfer.models.noise import project
from frbinfer.results.checks.replicas import Trial

_CLEAR = 2.0  # σ
_FAINT = 0.2  # of the model's brightest channel
_PROFILE_BLOCKS = (4, 8, 16, 32, 64)
_PATCH_BLOCKS = (2, 4, 8, 16)
_LEAST_ROWS, _MOST_ROWS = 5, 256
# The smooth gains that are tried: correlation lengths in rows, strengths, and how much of the
# fitted gain variance stays beside them.
_SMOOTH_GAINS = tuple(product((1.5, 3, 6, 12), (0.03, 0.1, 0.3, 1.0), (0.01, 0.1, 1.0)))
_FITTED_GAINS = (0.25, 1.0, 4.0)


def _blocks(light: np.ndarray, counts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Memberships of runs along an axis, shortest where it is bright, and each run's scale."""
    root = np.sqrt(light)
    measure = 2 * root / root.sum() + 1 / len(light)
    position = (measure.cumsum() - measure / 2) / measure.sum()
    labels = [(position * count).astype(int) for count in counts]
    members = [np.unique(label)[:, None] == label for label in labels]
    scales = np.repeat(np.arange(len(counts)), [len(member) for member in members])
    return np.concatenate(members).astype(np.float32), scales


def _worst_scale(sums: np.ndarray, scales: np.ndarray, is_replica: np.ndarray) -> np.ndarray:
    """The largest excess of χ² at any scale, in σ of the replicas.

    `sums` are (trials, blocks). Blocks of a negative scale are left out.
    """
    variance = np.mean(sums[is_replica].astype(float) ** 2, axis=0)
    members = (scales == np.arange(scales.max() + 1)[:, None]) & (variance > 0)
    members = members[members.any(axis=1)]
    # The cube root of χ² is nearly normal.
    roots = np.cbrt((sums**2 / np.where(variance > 0, variance, 1)) @ members.T)
    return ((roots - roots[is_replica].mean(axis=0)) / roots[is_replica].std(axis=0)).max(axis=1)


def _log_normal_density(points: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    factor = np.linalg.cholesky(covariance)
    inverse = solve_triangular(factor, np.eye(len(factor)), lower=True)
    return -((points @ inverse.T) ** 2).sum(axis=1) / 2 - np.log(factor.diagonal()).sum()


def gain_smoothness(
    excess: np.ndarray, snr: np.ndarray, rows: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """ln of the odds that gains are smoother across channels than `covariance` has them.

    `excess` is (count, channels): light beyond the model's, in σ. `snr` is the model's own in each
    channel, and `rows` the channels' frequencies over their spacing.
    """
    signal, noise = np.outer(snr, snr), np.eye(len(snr))
    apart = (rows[:, None] - rows) ** 2

    def averaged(covariances: list[np.ndarray]) -> np.ndarray:
        densities = [_log_normal_density(excess, noise + signal * each) for each in covariances]
        return logsumexp(densities, axis=0, b=1 / len(densities))

    smooth = [
        strength**2 * np.exp(-apart / (2 * length**2)) + kept * covariance
        for length, strength, kept in _SMOOTH_GAINS
    ]
    return averaged(smooth) - averaged([share * covariance for share in _FITTED_GAINS])


def unevenness(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The share of the light that would have to move, to follow the model's spectrum or profile.

    Both are (count, channels or samples) in σ. Only light that stands clear of the noise counts,
    or a faint model's replicas would look uneven. Full scintillation gives up to 0.4, and one lit
    channel 1.
    """
    # Channels count as far as they can show their gain, so that faint ones add little noise.
    weights = expected**2 / (1 + expected**2)
    seen, expected = weights * seen, weights * expected
    level = np.maximum(seen.sum(axis=1, keepdims=True), 1.0)
    shares = expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-12)
    return np.maximum(seen - level * shares - _CLEAR * weights, 0).sum(axis=1) / level[:, 0]


def strongest_run(scores: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The greatest significance, of either sign, of any run of 1, 2, 4... chosen channels."""
    totals = np.pad((scores * chosen).cumsum(axis=1), ((0, 0), (1, 0)))
    counts = np.append(0, chosen.cumsum())
    runs = [
        np.abs(totals[:, n:] - totals[:, :-n]) / np.sqrt(np.maximum(counts[n:] - counts[:-n], 1))
        for n in 2 ** np.arange(int(np.log2(len(chosen))) + 1)
    ]
    return np.hstack(runs).max(axis=1)


class Residuals:
    """Reduces each trial to a few sums, and then measures all trials at once."""

    def __init__(self, ensemble: Ensemble) -> None:
        burst, template = ensemble.burst, ensemble.template
        self._template, self._freq = template, burst.freq_mhz
        self._usable = burst.usable.astype(np.float32)
        self._shape = (template.shape / template.shape.max(axis=1)[:, None]).astype(np.float32)
        self._count = template.off_pulse_count.astype(np.float32)
        self._row_weight = (template.snr / template.snr.max()).astype(np.float32)
        profile = template.snr**2 @ template.shape
        self._profile_runs, self._profile_scales = _blocks(profile, _PROFILE_BLOCKS)
        self._time_runs, time_scales = _blocks(profile, _PATCH_BLOCKS)
        self._row_runs, row_scales = _blocks(template.snr, _PATCH_BLOCKS)
        self._patch_scales = np.where(row_scales[:, None] == time_scales, time_scales, -1).ravel()
        self._microstructure = ensemble.noise.microstructure
        self._sum_noise = np.sqrt(self._row_weight**2 @ self._usable + 1e-12)
        self._lit = np.sort(np.argsort(template.snr)[-_MOST_ROWS:])
        self._covariance = ensemble.modulation_covariance("spectrum", self._lit)

    def reduce(self, trial: Trial) -> dict[str, np.ndarray]:
        """Sums for the data and each replica of one draw."""
        residual, model, precision = trial.pixels - trial.model, trial.model, trial.precision
        along = project(residual, self._shape, precision, self._count)
        norm = np.sqrt(np.maximum(along.mm, 1e-12))
        snr = project(model, self._shape, precision, self._count).rm / norm
        sums = project(residual, model, precision, self._count)
        gains = trial.gain_variance * sums.rm / (1 + trial.gain_variance * sums.mm)
        residual -= gains[..., None] * model
        residual -= ((sums.r_sum - gains * sums.m_sum) / sums.baseline_precision)[..., None]
        residual *= np.sqrt(precision)
        return {
            "is_replica": np.arange(len(residual)) > 0,
            "excess": np.asarray(along.rm / norm),
            "expected": np.broadcast_to(snr, along.rm.shape),
            "scores": np.asarray(along.rm / norm / np.sqrt(1 + trial.gain_variance * snr**2)),
            "chi2": np.asarray(sums.rr - gains * sums.rm).sum(axis=1, dtype=float),
            "summed": self._row_weight @ trial.pixels / self._sum_noise,
            "summed_model": np.tile(self._row_weight @ model / self._sum_noise, (len(residual), 1)),
            "profile": self._row_weight @ residual @ self._profile_runs.T,
            "patches": (self._row_runs @ residual @ self._time_runs.T).reshape(len(residual), -1),
        }

    def measure(self, sums: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The measures that these pixels allow, from what `reduce` gave, joined along axis 0."""
        template, found = self._template, {}
        if len(self._freq) >= _LEAST_ROWS:
            lit = self._lit
            rows = self._freq[lit] / np.median(np.diff(self._freq))
            found["gain_smoothness"] = gain_smoothness(
                sums["excess"][:, lit],
                sums["expected"][:, lit].mean(axis=0),
                rows,
                self._covariance,
            )
            found["gain_unevenness"] = unevenness(
                sums["excess"] + sums["expected"], sums["expected"]
            )
        if self._microstructure:
            found["profile_unevenness"] = unevenness(sums["summed"], sums["summed_model"])
        faint = template.fluence < _FAINT * template.fluence.max()
        if faint.any():
            found["faint_channels"] = strongest_run(sums["scores"], faint)
        replica = sums["is_replica"]
        return found | {
            "residual_profile": _worst_scale(sums["profile"], self._profile_scales, replica),
            "residual_structure": _worst_scale(sums["patches"], self._patch_scales, replica),
            "residual_power": sums["chi2"] / self._usable.sum(),
        }
