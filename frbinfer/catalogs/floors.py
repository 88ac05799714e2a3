"""The narrowest bursts that each freedom of the theory can make, found by a search.

Light comes from the closed form. It is counted until shortly before the pulse ends, which leaves
out the final flash. The gain is free, and no burst is ruled out for being faint. A higher gain
narrows an unsaturated line until it saturates, and weaker seeds put that off, so the seeds set
each floor.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.catalogs.library import LOG_W, Library, light_by_phase
from frbinfer.catalogs.survey import Survey, search, sight_at, spectra
from frbinfer.devices import precise_jit
from frbinfer.physics import closed_form, khz, pulses, scales
from frbinfer.physics.emission import Source

_LONGEST = 10.0  # a pulse lasts from one of the survey's shortest boxcars to this many
_KEPT = 6  # explosions that stand for a freedom
_ROUNDS, _TRIALS, _ELITE = 7, 64, 8
_SIGHTINGS = 24
_NO_BEAMING = 100.0
_LINEAR = ("plateau", "alpha_seed", "anisotropy")  # the rest are searched in their logarithm
_SHARED = ("q_seed", "nu0", "gamma_max", "r_out")
Ranges = dict[str, tuple[float, float]]

_SAMPLE: Ranges = {
    "max_exponent": (10.0, 150.0),  # τmax; beyond this every burst is well saturated
    "rise_share": (0.01, 0.95),
    "plateau": (0.0, 0.0),
    "alpha_seed": (0.0, 0.0),
    "beaming": (_NO_BEAMING, _NO_BEAMING),  # Rs Γmax/R
    "alpha_rise": (3.0, 3.0),
    "alpha_fall": (3.0, 3.0),
    "anisotropy": (0.0, 0.0),
}
_PAPER = _SAMPLE | {"plateau": (0.0, 1.0), "alpha_seed": (-2.0, 2.0), "beaming": (0.1, _NO_BEAMING)}
_PAPER |= {"alpha_rise": (2.0, 4.0), "alpha_fall": (2.0, 4.0)}
_SHARP = _PAPER | {"alpha_rise": (2.0, 20.0), "alpha_fall": (2.0, 20.0)}
# Where the search ends, for each of the freedoms that a fit has. Their priors may have long tails.
RANGES = {
    "sample": _SAMPLE,
    "paper": _PAPER,
    "sharp": _SHARP,
    "beamed": _SHARP | {"anisotropy": (0.0, 30.0)},
}


class Seeds(NamedTuple):
    """Q, with the ν0 and the advection time that scale it. All freedoms share them."""

    q_seed: float
    nu0_khz: float
    advection_ms: float

    @classmethod
    def of(cls, library: Library) -> "Seeds":
        """The middle of the priors, rounded so that it does not hang on the random seed."""
        middle = {name: np.median(np.log(library.values[name])) for name in _SHARED}
        advection = scales.log_advection_ms(middle["gamma_max"], middle["r_out"])
        q_seed = library.values["q_seed"]
        return cls(
            float(q_seed[0])
            if np.ptp(q_seed) == 0
            else 10.0 ** round(middle["q_seed"] / np.log(10)),
            float(f"{np.exp(middle['nu0']):.1g}"),
            float(f"{np.exp(advection):.1g}"),
        )


class Floor(NamedTuple):
    """A freedom's narrowest explosions, the narrowest first."""

    width: float  # their median, as an ideal survey measures it
    values: dict[str, np.ndarray]
    light: np.ndarray
    places: np.ndarray  # the values again, in the unit cube of their ranges


def make_source(values: dict[str, Any], seeds: Seeds) -> Source:
    """The source at one point of the search."""
    waves = {name: values[name] for name in ("alpha_rise", "alpha_fall", "anisotropy")}
    duration = values["duration"]
    logs = jnp.log(jnp.array([seeds.nu0_khz, seeds.advection_ms]))
    return Source(
        gain=values["max_exponent"] / khz.peak_exponent_per_gain(**waves),
        advection_ms=seeds.advection_ms,
        log_seed=scales.log_scaled_seed(values["log_q_seed"], *logs),
        pulse=pulses.FlatTop(values["rise_share"] * duration, duration, values["plateau"]),
        alpha_seed=values["alpha_seed"],
        beaming=values["beaming"],
        **waves,
    )


@precise_jit
def _lights(values: dict[str, Any], seeds: Seeds) -> Any:
    def one(own: dict[str, Any]) -> Any:
        source = make_source(own, seeds)
        light = light_by_phase(source, closed_form.emission(source, np.exp(LOG_W)), False)
        return light / light[-1].max()

    return jax.lax.map(one, values)


def typical_widths(
    light: np.ndarray, duration_ms: np.ndarray, shape: str, integration_ms: float
) -> np.ndarray:
    """Each explosion's median width in an octave band with no noise or scintillation.

    It is inf if the band nearly always cuts the burst.
    """
    survey = Survey((1e3, 2e3), shape, integration_ms=integration_ms)
    each = np.repeat(np.arange(len(light)), _SIGHTINGS)
    quantiles = np.resize((np.arange(_SIGHTINGS) + 0.5) / _SIGHTINGS, len(each))
    seen = sight_at(search(survey, light, duration_ms), each, quantiles)
    extent = survey.extent(survey.fit(spectra(survey, light, seen).astype(float)))
    widths = np.sort(
        np.where(extent.cut, np.inf, extent.fractional_width()).reshape(len(light), -1)
    )
    inside = np.isfinite(widths).sum(axis=1)
    return np.where(inside >= _SIGHTINGS / 4, widths[np.arange(len(light)), inside // 2], np.inf)


def _values(places: np.ndarray, ranges: Ranges, seeds: Seeds) -> dict[str, np.ndarray]:
    """Parameters from places in the unit cube."""
    values = {"log_q_seed": np.full(len(places), np.log(seeds.q_seed))}
    for (name, (low, high)), place in zip(ranges.items(), places.T, strict=True):
        values[name] = (
            low + (high - low) * place if name in _LINEAR else low * (high / low) ** place
        )
    return values


def _narrowest(
    ranges: Ranges, start: tuple[Any, Any], seeds: Seeds, shape: str, integration_ms: float
) -> Floor:
    """A cross-entropy search: each round is drawn about the best so far, and clipped to range."""
    ranges = ranges | {"duration": (integration_ms, _LONGEST * integration_ms)}
    rng = np.random.default_rng(0)
    (middle, spread), best = start, np.empty((0, len(ranges)))
    for _ in range(_ROUNDS):
        fresh = rng.normal(middle, spread, (_TRIALS - len(best), len(ranges)))
        places = np.vstack([best, np.clip(fresh, 0, 1)])
        values = _values(places, ranges, seeds)
        light = np.asarray(_lights(values, seeds), np.float32)
        widths = typical_widths(light, values["duration"], shape, integration_ms)
        order = np.argsort(widths)
        best = places[order[:_ELITE]]
        middle, spread = best[: _ELITE // 2].mean(axis=0), 1.5 * best.std(axis=0) + 0.01
    kept = order[:_KEPT]
    chosen = {name: column[kept] for name, column in values.items()}
    return Floor(float(np.median(widths[kept])), chosen, light[kept], places[kept])


@lru_cache(maxsize=4)
def find_floors(seeds: Seeds, shape: str, integration_ms: float) -> dict[str, Floor]:
    """Each freedom's floor for a survey that fits this curve, with this shortest boxcar."""
    floors: dict[str, Floor] = {}
    start: tuple[Any, Any] = (0.5, 0.5)
    for name, following in pairwise([*RANGES, ""]):
        floors[name] = _narrowest(RANGES[name], start, seeds, shape, integration_ms)
        # The next search starts from this one's best, but for the ranges that it widens.
        later = RANGES.get(following, RANGES[name])
        widened = [*(later[key] != old for key, old in RANGES[name].items()), False]
        start = np.where(widened, 0.5, floors[name].places[0]), np.where(widened, 0.6, 0.1)
    return floors
