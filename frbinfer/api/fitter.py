"""The steps of a fit: from a recording to pixels, to the posterior's modes, to a judged result."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.api.result import Result
from frbinfer.devices import make_room_to_compile
from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.components import count_components
from frbinfer.inference.dedispersion import better_dm
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.priors import FREE
from frbinfer.inference.registry import find_sampler
from frbinfer.inference.search import (
    Searched,
    describe_point,
    find_modes,
    moved_to,
    sample_until_no_higher,
)
from frbinfer.inference.trial import check_parts
from frbinfer.inference.verification import verified
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.noise import NoiseModel
from frbinfer.models.parameter import base_name, numbered
from frbinfer.models.registry import is_built_in, make_model
from frbinfer.models.separable import SUB_BURST_SLOPE
from frbinfer.notices import Keyword, Notice
from frbinfer.options import NOISE, SAMPLING, STRUCTURE, FitOptions
from frbinfer.prepare.pipeline import prepare_again
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.results.gathering import gather
from frbinfer.samplers.base import Draws, Progress, Request
from frbinfer.samplers.workers import Workers

AnyBurst = DynamicSpectrum | PreparedBurst
_MOST_DEDISPERSIONS = 2
_DM_MOVED = Notice(
    "dm-moved",
    "doubt",
    "The fitted DM is far from the one removed, which smears the burst in these pixels.",
    ("Give the fitted DM as ", Keyword("dm"), " and fit again."),
)


def chosen_model(options: FitOptions) -> BurstModel:
    return make_model(**options.chosen(STRUCTURE))


def first_model(options: FitOptions) -> BurstModel:
    """The chosen model, with one component where their number is left to the data."""
    return chosen_model(replace(options, components=1) if options.components == "auto" else options)


def posterior_of(
    pixels: PreparedBurst, model: BurstModel, given: Mapping[str, Any], options: FitOptions
) -> Posterior:
    """The posterior, once a user's own functions have been tried.

    A model that can drift does, unless `given` fixes its slope: otherwise drift would pass for DM.
    A slope of 0 holds for every component that is not given its own.
    """
    if SUB_BURST_SLOPE.name in model.optional_names:
        slopes = [numbered(SUB_BURST_SLOPE.name, n) for n in range(model.components)]
        given = {slopes[0]: FREE, **given}
        with suppress(InputError):  # it is a prior
            if SUB_BURST_SLOPE.checked(given[slopes[0]]) == 0:
                given = {**dict.fromkeys(slopes, 0.0), **given}
    posterior = Posterior(pixels, model, NoiseModel(**options.chosen(NOISE)), given)
    if not is_built_in(model):
        check_parts(posterior)
    return posterior


def _start_values(start: Any, posterior: Posterior) -> dict[str, float]:
    """The totals that `start` gives: a result's likeliest draw, or a user's own values."""
    parameters = posterior.priors.parameters
    if start is None:
        return {}
    if isinstance(start, str | Path) and "=" in Path(start).name and not Path(start).exists():
        start = dict(each.partition("=")[::2] for each in Path(start).name.split())
    if isinstance(start, Result | str | Path):
        return (start if isinstance(start, Result) else Result.load(start)).best_values()
    if not isinstance(start, Mapping):
        raise InputError(Keyword("start"), " takes a result, its folder, or values. Give one.")
    values = posterior.model.spelled(start)
    for name in values.keys() - parameters.keys():
        raise unknown_name("parameter to start from", name, parameters)
    values = {name: parameters[name].checked(value, name) for name, value in values.items()}
    for name in posterior.priors.replaced & values.keys():
        if np.isnan(
            posterior.axes[name].number(values[name] - posterior.priors.origins.get(name, 0))
        ):
            raise InputError(f"The start of {name} lies outside its prior. Change one of the two.")
    return values


@dataclass(frozen=True)
class Fitter:
    """How to fit. The seed alone decides the result, with any number of threads."""

    options: FitOptions
    given: Mapping[str, Any]  # the user's values and priors
    workers: Workers
    progress: Progress

    def with_options(self, **changes: Any) -> "Fitter":
        return replace(self, options=replace(self.options, **changes))

    def posterior(self, pixels: PreparedBurst) -> Posterior:
        later = [name for name in self.given if base_name(name) != name]
        if later and self.options.components == "auto":
            raise InputError(
                f"{later[0]} presumes a number of components. Give that number as ",
                *(Keyword("components"), "."),
            )
        return posterior_of(pixels, first_model(self.options), self.given, self.options)

    def _searched(self, posterior: Posterior, start: Mapping[str, float]) -> Searched:
        options, rng = self.options, np.random.default_rng(self.options.seed)
        count = posterior.model.components
        self.progress("Compiling the model")
        make_room_to_compile()
        posterior.compile()
        self.progress("Searching for modes" + f" of {count} components" * (count > 1))
        draws = options.chains, options.draws, options.max_draws
        request = Request(rng, self.workers, *draws, self.progress)
        found = find_modes(posterior, rng, self.workers, start=start)
        return Searched(posterior, found, request)

    def search_from(self, pixels: PreparedBurst, start: Mapping[str, float]) -> Searched:
        """Find the modes, also from those values in `start` that the model and its priors allow."""
        return self._searched(self.posterior(pixels), start)

    def _with_count(self, pixels: PreparedBurst, count: int) -> Searched:
        return self.with_options(components=count).search_from(pixels, {})

    def search(self, pixels: PreparedBurst) -> Searched:
        """Find the modes, and the number of components if that is left to the data."""
        posterior = self.posterior(pixels)
        if self.options.components != "auto":
            return self._searched(posterior, _start_values(self.options.start, posterior))
        best = count_components(self._with_count, pixels)
        start = _start_values(self.options.start, best.posterior)
        return self._searched(best.posterior, start) if start else best

    def search_recording(
        self, burst: AnyBurst, pixels: PreparedBurst, preparing: Mapping[str, Any]
    ) -> Searched:
        """Search the `pixels` of a burst, and dedisperse again if the DM moves far.

        Pixels that the user prepared, or whose window they chose, stay as they are.
        """
        searched = self.search(pixels)
        if isinstance(burst, PreparedBurst) or preparing.get("window") is not None:
            return searched
        for _ in range(_MOST_DEDISPERSIONS):
            dm = better_dm(searched)
            if dm is None or (again := prepare_again(pixels, dm=dm)) is None:
                break
            finding = f"The burst's DM is not {burst.dm:g}, so it was dedispersed again at {dm:g}."
            self.progress(finding)
            pixels, notice = again, Notice("dedispersed-again", "note", finding)
            searched = self.search(replace(pixels, notices=(*pixels.notices, notice)))
        return searched

    def finish(self, searched: Searched, started: float) -> Result:
        """Sample and judge a fit that began at `started`, by `time.perf_counter`."""
        options, posterior, request = self.options, searched.posterior, searched.request
        if not options.quick:
            best = describe_point(posterior, searched.found.modes[0].point)
            self.progress(f"Best fit so far: {best}.")
        sampler = find_sampler(options.sampler, options.quick)
        draws, found = sample_until_no_higher(posterior, searched.found, sampler, request)

        def again(corrected: Posterior, before: Draws) -> Draws:
            modes = moved_to(corrected, found, self.workers)
            resumed = request._replace(learned=before.learned)
            return sample_until_no_higher(corrected, modes, sampler, resumed)[0]

        checked = None
        if posterior.model.theory:
            posterior, draws, checked = verified(posterior, draws, request, again, options.verify)
        self.progress("Checking the fit")
        settings = options.chosen(SAMPLING)
        result = Result.of(gather(posterior, draws, request.rng, settings, started, checked))
        if "dm-moved" not in (notice.code for notice in result.notices) and better_dm(searched):
            return result.with_notices(_DM_MOVED)
        return result
