"""The warm-up: rounds in which walkers explore, and the surrogate and the mixture learn."""

import numpy as np

from frbinfer.samplers.base import Density, Request
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.chains import Run, Walkers, advance, joined
from frbinfer.samplers.jump.learning import Trainer
from frbinfer.samplers.jump.mixture import best_cuts, efficiency, laplace_mixture
from frbinfer.samplers.jump.moves import Guide, Trajectories
from frbinfer.samplers.jump.scouting import Scouts
from frbinfer.samplers.jump.surrogate import Surrogate, group_modes
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.terms import Terms

_FLATTENING = 0.3  # of the modes' weights, which Laplace's method gives only roughly


def _memory(run: Run) -> float:
    """The greatest correlation of any coordinate between one draw and the next."""
    steps = np.mean(np.diff(run.points, axis=0) ** 2, axis=(0, 1))
    return float(1 - np.min(steps / (2 * run.points.var(axis=(0, 1)) + 1e-300)))


def _resized(walkers: Walkers, count: int) -> Walkers:
    return Walkers(*(part[np.arange(count) % len(part)] for part in walkers))


class Warmup:
    """All that has been learned of one density."""

    def __init__(self, density: Density, modes: list[Mode], request: Request) -> None:
        self._density, self._request, rng = density, request, request.rng
        self._modes = self._fitted = laplace_mixture(modes, _FLATTENING)
        self._visited, self._acceptance = np.empty((0, len(density.scale))), 0.0
        self.size, self.rounds, self.trajectories = len(density.scale), 0, tuning.TRAJECTORIES[0]
        groups = group_modes(self._modes)
        tops = self._modes.means[np.unique(groups, return_index=True)[1]]
        self._trainers = [Trainer(top, density.terms(top[None]), rng) for top in tops]
        self._surrogate = Surrogate(self._modes, groups, [t.network for t in self._trainers])
        self._steps = np.full(2 * len(modes), tuning.FIRST_STEP)
        self._mixture = self._modes.joined(self._modes, tuning.MODES_SHARE)

        for group, trainer in enumerate(self._trainers):
            own = self._modes.only(groups == group)
            share = max(self._modes.weights[groups == group].sum(), tuning.LEAST_SHARE)
            count = int(share * tuning.FIRST_PER_DIMENSION * self.size) + 2
            points = own.sample(rng, count, rng.uniform(0.2, 1.1, count))
            for some in np.array_split(points, 1 + count // tuning.AT_ONCE):
                trainer.add(some, request.workers.by_rows(density.terms, some))
            trainer.train(int(share * tuning.TRAINING_STEPS))
        points = self._modes.means[rng.choice(len(modes), tuning.WALKERS, p=self._modes.weights)]
        self._walkers = Walkers(points, request.workers.by_rows(density.table, points))
        self._scouts = Scouts(self._walkers, rng)

    @property
    def guide(self) -> Guide:
        return Guide(self._surrogate, self._mixture, self._steps, self.trajectories)

    @property
    def final_guide(self) -> Guide:
        """For the kept draws. The poorer the surrogate, the more of the proposals are brief."""
        share = float(np.interp(self._acceptance, *tuning.BRIEF_SHARES))
        return self.guide._replace(brief_share=share)

    def table(self, points: np.ndarray) -> np.ndarray:
        """The density's rows, which also become examples."""
        terms = self._request.workers.by_rows(self._density.terms, points)
        groups = self._surrogate.group_of(points)
        for group in np.unique(groups):
            own = groups == group
            self._trainers[group].add(points[own], Terms(*(part[own] for part in terms)))
        return terms.table

    def walkers(self, count: int) -> Walkers:
        return _resized(self._walkers, count)

    def _train(self, points: np.ndarray, steps: int) -> None:
        """Each network, by its share of some points."""
        shares = np.bincount(self._surrogate.group_of(points)) / len(points)
        for group in np.flatnonzero(shares):
            self._trainers[group].train(int(steps * np.sqrt(shares[group])))

    def take_in(self, walkers: Walkers, run: Run) -> None:
        """Go on from a run that was not good enough."""
        self._walkers = _resized(walkers, tuning.WALKERS)
        points = run.points.reshape(-1, self.size)
        self._probe(run)
        self._train(points, tuning.FURTHER_STEPS)
        self._refit(points[:: 1 + len(points) // tuning.FITTED_POINTS])

    def move_to(self, density: Density, modes: list[Mode], request: Request) -> None:
        """Carry all over to a density that differs only a little, and has these modes."""
        self._density, self._request, self.rounds = density, request, 0
        fitted = self._steps[: -len(self._modes.weights)]
        self._steps = np.append(fitted, np.full(len(modes), tuning.FIRST_STEP))
        self._modes = laplace_mixture(modes, _FLATTENING)
        self._join()
        known = request.rng.permutation(np.vstack([each.forget() for each in self._trainers]))
        fresh = self._modes.sample(request.rng, tuning.RENEWED // 8, 0.7)
        for some in np.array_split(np.vstack([known[: tuning.RENEWED], fresh]), 8):
            self.table(some)
        self._train(self._walkers.points, 2 * tuning.TRAINING_STEPS)
        self._walkers = Walkers(self._walkers.points, self.table(self._walkers.points))
        self._scouts = Scouts(self._walkers, request.rng)

    def shorten_steps(self) -> None:
        self._steps = self._steps * tuning.SHORTENING

    def _adapt_steps(self, record: Trajectories) -> None:
        labels, count = record.labels.ravel(), len(self._steps)
        surplus = np.bincount(labels, record.acceptance.ravel() - tuning.ACCEPTANCE, count)
        change = np.exp(1.5 * surplus / (np.bincount(labels, minlength=count) + 8))
        self._steps = np.clip(self._steps * change, *tuning.STEPS)

    def _refit(self, points: np.ndarray) -> None:
        # The oldest points go, since they were drawn while less was known.
        kept = min(len(points) + 3 * len(self._visited) // 4, tuning.FITTED_POINTS)
        self._visited = points = np.vstack([self._visited, points])[-kept:]
        mixture, log_steps = self._fitted, np.log(self._steps) @ self._mixture.shares(points)
        wanted = min(
            len(points) // (tuning.POINTS_PER_COMPONENT * self.size),
            tuning.COMPONENTS + len(self._modes.weights),
        )
        more = min(wanted - len(mixture.weights), 3)
        for cut in best_cuts(mixture, points)[:more] if more > 0 else ():
            mixture = mixture.split(*cut)
        self._fitted = mixture.refitted(points, np.ones(len(points)), 4)
        shares = self._fitted.shares(points) + 1e-30
        steps = np.exp(shares @ log_steps / shares.sum(axis=1))
        self._steps = np.append(steps, self._steps[-len(self._modes.weights) :])
        self._join()

    def _join(self) -> None:
        self._mixture = self._fitted.flattened(0.7).joined(self._modes, tuning.MODES_SHARE)

    def _probe(self, run: Run) -> None:
        """Take examples round likely places that the surrogate underrates: walkers stick there."""
        points, heights = run.points.reshape(-1, self.size), run.table[..., 0].ravel()
        likely = heights >= np.quantile(heights, 0.1)
        points, errors = points[likely], heights[likely] - self._surrogate.heights(points[likely])
        distinct, first = np.unique(errors, return_index=True)
        if (worst := first[distinct > np.median(errors) + 1][-tuning.PROBED :]).size:
            points = np.repeat(points[worst], tuning.PROBES, axis=0)
            roots = self._mixture.roots[self._mixture.log_terms(points).argmax(axis=0)]
            offsets = roots @ self._request.rng.normal(0, tuning.PROBE_WIDTH, (*points.shape, 1))
            self.table(points + offsets[..., 0])

    def run_round(self) -> tuple[Run, int]:
        """Explore, and then learn. Gives the walkers' draws, and the number of surprises."""
        self.rounds += 1
        self._request.progress(f"Warming up, round {self.rounds}")
        runs, passed, (walkers, tilts) = [], [], self._scouts.send(self._walkers, self._mixture)
        for _ in range(tuning.ROUND):
            walkers, run, record = advance(
                self.table, self.guide, walkers, self._request.rng, tilts
            )
            self._adapt_steps(record)
            runs.append(run)
            # The scouts' points give the mixture a metric for the tails. A proposal that the true
            # density refused may have strayed anywhere.
            passed += [run.points[0], *record.starts[2::2, run.acceptance[0] > 0.5]]
        run = joined(runs)
        surprises = self._scouts.report(run, self._surrogate)
        self._probe(run)
        self._walkers = Walkers(*(part[: tuning.WALKERS] for part in walkers))
        run = Run(*(part[:, : tuning.WALKERS] for part in run))
        self._refit(np.vstack(passed))
        poor = self.rounds > 2 and run.acceptance.mean() < tuning.POOR
        self._train(walkers.points, tuning.TRAINING_STEPS * (1 + poor))
        return run, surprises

    def settle(self, most: int) -> None:
        """Run rounds until the surrogate is good and the walkers have stopped spreading."""
        volumes, least = [], np.clip(self.size / tuning.DIMENSIONS_PER_ROUND, 3, 8)
        for done in range(1, most + 1):
            run, surprises = self.run_round()
            spread = np.atleast_2d(np.cov(run.points.reshape(-1, self.size).T))
            volumes.append(np.linalg.slogdet(spread)[1] / 2)
            self._acceptance = acceptance = run.acceptance.mean()
            # Go further if that, and not the surrogate's error, is what holds walkers back.
            if done > 1 and _memory(run) > 1 - 0.6 * acceptance:
                self.trajectories = min(self.trajectories + 1, tuning.TRAJECTORIES[1])
            spreading = volumes[-1] > max(volumes[-3:-1], default=-np.inf) + tuning.SPREADING
            plain = efficiency(run.offered_ratios) > tuning.PLAIN_EFFICIENCY
            learned = acceptance > tuning.GOOD_ENOUGH - done / 100 and surprises <= done // 6
            if learned and not spreading and (plain or done > least):
                break
