"""Fitting a burst with more and more of the mechanism freed."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import log
from pathlib import Path
from typing import Any

import numpyro.distributions as dist

from frbinfer.api.fitter import AnyBurst, Fitter, first_model
from frbinfer.api.fitting import Priors, fitter_for, prepared
from frbinfer.api.progress import Show, working
from frbinfer.api.result import Result
from frbinfer.errors import InputError
from frbinfer.explanation import kept
from frbinfer.explanation.ladder import FITS, GAUSSIAN, LENS, MASER, RIVALS, SCINTILLATION
from frbinfer.inference.components import STRONG_EVIDENCE, leaves_light
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import Searched
from frbinfer.models.effects.plasma_lens import PLASMA_LENS
from frbinfer.models.grid import middle_frequency
from frbinfer.models.noise import NOISE_PARAMETERS
from frbinfer.models.parameter import base_name
from frbinfer.models.parts import Effect
from frbinfer.models.separable import SUB_BURST_SLOPE
from frbinfer.models.stimulated.freedoms import FREEDOMS, NEARLY_THE_EXAMPLE
from frbinfer.options import FitOptions
from frbinfer.prepare.prepared import PreparedBurst

# Scintles that could shape a burst's band: from a channel or two to a third of the frequency.
_WIDE_SCINTLES = 0.05, 1.0  # median over the band's middle, and spread of the logarithm
_BUILDS_ON = {
    "paper": "sample",
    "sharp": "paper",
    "beamed": "sharp",
    SCINTILLATION: "paper",
    LENS: "sample",
}
_PEAKS = {2: "two-peaks", 3: "three-peaks"}


def _fitters(fitter: Fitter, pixels: PreparedBurst) -> dict[str, Fitter]:
    """Each fit's options and priors, and a progress line that names it."""
    options, given = fitter.options, fitter.given
    median, spread = _WIDE_SCINTLES
    wide = dist.LogNormal(log(median * middle_frequency(pixels)), spread)
    gaussian = replace(options, model="gaussian", pulse=None)
    simple = first_model(gaussian)
    common = {*simple.names, *simple.optional_names, *NOISE_PARAMETERS} - {"scintle_width"}
    known = {n: value for n, value in given.items() if base_name(n) != SUB_BURST_SLOPE.name}
    theory = {name: value for name, value in known.items() if name != "scintle_width"}
    rival = {name: value for name, value in known.items() if name != "scintle_depth"}
    plain = {n: value for n, value in given.items() if base_name(n) in common}
    lens, maser = (
        {n: x for n, x in known.items() if n.startswith(f"{own}_")} for own in (LENS, MASER)
    )
    theory, rival = (
        {n: x for n, x in each.items() if n not in lens | maser} for each in (theory, rival)
    )
    effects = [options.effects] if isinstance(options.effects, str | Effect) else [*options.effects]
    lensed = [*effects, PLASMA_LENS.name] if PLASMA_LENS.name not in effects else effects
    choices = {name: (replace(options, freedom=name), theory) for name in FREEDOMS} | {
        SCINTILLATION: (
            replace(options, freedom="paper", gains="correlated"),
            {"scintle_width": wide, **rival},
        ),
        LENS: (replace(options, effects=lensed), theory | lens),
        MASER: (
            replace(gaussian, model=MASER),
            {n: x for n, x in plain.items() if n in known} | maser,
        ),
        GAUSSIAN: (gaussian, plain),
    }

    def show(name: str, text: str) -> None:
        fitter.progress(f"{name}: {text}")

    return {
        name: Fitter(own, priors, fitter.workers, partial(show, name))
        for name, (own, priors) in choices.items()
    }


def _best_shape(fitter: Fitter, pixels: PreparedBurst, most: int) -> Searched:
    """The theory with up to `most` peaks in one explosion, or as many explosions.

    Each further peak must raise the ln evidence by 5.
    """
    best = fitter.with_options(components=1).search(pixels)
    for count in range(2, most + 1):
        fewer = best
        shapes: list[dict[str, Any]] = [{"components": count}]
        if count in _PEAKS and fitter.options.pulse is None:
            shapes.insert(0, {"components": 1, "pulse": _PEAKS[count]})
        for shape in shapes:
            if not leaves_light(best):
                return best
            richer = fitter.with_options(**shape).search(pixels)
            rise, tried = richer.log_evidence - fewer.log_evidence, shape.get("pulse")
            tried = tried.replace("-", " ") if tried else f"{count} explosions"
            fitter.progress(f"With {tried} the ln evidence changes by {rise:+.1f}.")
            if rise > STRONG_EVIDENCE and richer.log_evidence > best.log_evidence:
                best = richer
    return best


class _Ladder:
    """The fits of one burst, all to the pixels on which its Gaussians were counted."""

    def __init__(self, fitter: Fitter, gaussians: Searched, folder: Path | None) -> None:
        self.pixels, self.folder = gaussians.posterior.burst, folder
        self.fitters = _fitters(fitter, self.pixels)
        # One explosion can make what takes several Gaussians, but never the other way round.
        self.most = gaussians.posterior.model.components
        self.chooses = fitter.options.components == "auto" and self.most > 1
        self.shape: dict[str, Any] = {"components": 1 if self.chooses else self.most}
        self.key = kept.fingerprint(map(self._posterior, FITS), fitter.options)
        self.results: dict[str, Result] = {}

    def _shaped(self, name: str) -> Fitter:
        shape = {"components": self.most} if name == MASER else self.shape
        return self.fitters[name].with_options(**shape)

    def _posterior(self, name: str) -> Posterior:
        return self._shaped(name).posterior(self.pixels)

    def _folder(self, name: str) -> Path | None:
        return self.folder and self.folder / f"{name}-{self.key or '0' * 16}"

    def _resumed(self, name: str) -> bool:
        if name not in self.results and self.key and (folder := self._folder(name)):
            with suppress(InputError):  # it is missing or damaged
                self.results[name] = Result.load(folder)
                self.fitters[name].progress("Taken from the last run.")
        return name in self.results

    def fit(self, name: str, search: Callable[[], Searched], started: float | None = None) -> None:
        if self._resumed(name):
            return
        started, fitter = started or time.perf_counter(), self.fitters[name]
        self.results[name] = fitter.finish(search(), started)
        if folder := self._folder(name):
            try:
                self.results[name].save(folder, overwrite=True, report=False)
            except InputError as error:  # that must not cost the other fits
                fitter.progress(f"This fit could not be kept for a second run. {error}")

    def _search(self, name: str) -> Searched:
        """A search that also climbs from the best point of the freedom before."""
        poorer = self.results.get(_BUILDS_ON.get(name, ""))
        start = NEARLY_THE_EXAMPLE | poorer.best_values() if poorer else {}
        return self._shaped(name).search_from(self.pixels, start)

    def fit_each(self, *names: str) -> None:
        for name in names:
            self.fit(name, partial(self._search, name))

    def fit_sample_and_paper(self) -> None:
        """The greater freedoms keep the shape of a worked example that passes.

        If that fails, its shape may only make up for what it lacks, so the greatest chooses.
        """
        if self.chooses:
            self.fit("sample", partial(_best_shape, self.fitters["sample"], self.pixels, self.most))
            if self._resumed("paper") or self.results["sample"].verdict.passed:
                model = self.results.get("paper", self.results["sample"]).ensemble.model
            else:
                model = _best_shape(self.fitters["beamed"], self.pixels, self.most).posterior.model
            self.shape = {"components": model.components}
            if model.theory and model.theory.pulse.name in _PEAKS.values():
                self.shape["pulse"] = model.theory.pulse.name
        self.fit_each("sample", "paper")

    def compile_ahead(self, *names: str) -> None:
        for name in () if self.chooses else names:
            if not ((folder := self._folder(name)) and folder.exists()):
                self._posterior(name).compile()


def fit_ladder(
    burst: AnyBurst,
    priors: Priors,
    chosen: FitOptions,
    preparing: Mapping[str, Any],
    threads: int | None,
    progress: bool | Show,
    *,
    folder: Path | None = None,
    rivals: bool = True,
) -> dict[str, Result]:
    """Each freedom's fit, a Gaussian and any `rivals`. Finished ones are kept in `folder`."""
    with working("Looking for the burst", progress is True):
        pixels = prepared(burst, **preparing)
    with fitter_for(pixels, chosen, priors, threads, progress) as fitter:
        fitters = _fitters(fitter, pixels)
        for each in fitters.values():  # bad input is refused before the first search
            each.posterior(pixels)
        started = time.perf_counter()
        gaussians = fitters[GAUSSIAN].search_recording(burst, pixels, preparing)
        ladder, others = _Ladder(fitter, gaussians, folder), RIVALS * rivals
        ladder.fit(GAUSSIAN, lambda: gaussians, started)
        independent = [name for name in others if name not in _BUILDS_ON]
        later = [name for name in others if name in _BUILDS_ON]

        def meanwhile() -> None:
            ladder.compile_ahead("paper")
            ladder.fit_each(*independent)
            ladder.compile_ahead(*later, "sharp", "beamed")

        fitter.workers.together(ladder.fit_sample_and_paper, meanwhile)
        fitter.workers.together(
            partial(ladder.fit_each, "sharp", "beamed"), partial(ladder.fit_each, *later)
        )
    return {name: ladder.results[name] for name in FITS if name in ladder.results}
