"""The theory's prediction across bursts: how width goes with energy and with frequency.

Narrow bursts should be unsaturated and faint. Replicas are new bursts of the jointly fitted source,
measured within the same band as the real ones and cut at the same threshold.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.stats import rankdata

from frbinfer.explanation.observed import FWHM_PER_SIGMA, centre_and_rms
from frbinfer.models.batched import over_draws
from frbinfer.models.ensemble import Ensemble, spread_evenly
from frbinfer.repeaters.combinations import FRAME, SourcePrior, log_frame
from frbinfer.results.checks.predictive import FALSE_ALARM_RATE

MEASURES = ("relative_width", "relative_energy", "centre_mhz")
_SOURCES, _BURSTS, _REPLICAS = 100, 192, 4  # joint draws; and for each, new bursts and sets of them
_LEAST_BURSTS, _LEAST_SEEN = 4, 12  # in the data, and in a joint draw's pool
_BRIGHT = 0.9  # the quantile of new bursts that is as bright as the brightest real one
_MOST_SHAPES, _CHANNELS, _SHOWN = 32, 48, 600


class _Band(NamedTuple):
    """All that the theory's light needs of a grid."""

    freq: np.ndarray
    band_weight: np.ndarray


def _seen(emitter: Any, values: Mapping[str, Any], band: _Band) -> Any:
    """ln of each of `MEASURES`, and of the weight of the prior."""
    light = emitter.light(values, band)
    centre, rms = centre_and_rms(band.freq, light.spectra.sum(axis=1), jnp)
    log_fluence = emitter.theory.log_fluence(values, light) + 2 * jnp.log(values["mu"])
    logs = jnp.log(FWHM_PER_SIGMA * rms / centre), log_fluence, jnp.log(centre)
    return jnp.stack([*logs, -(light.remoteness**2) / 2])


def seen_in_band(emitter: Any, values: Mapping[str, np.ndarray], edges_mhz: Any) -> np.ndarray:
    """For each explosion, ln of `MEASURES`; NaN if the band lies in its far wing."""
    freq = np.interp((np.arange(_CHANNELS) + 0.5) / _CHANNELS, [0, 1], edges_mhz)
    found = over_draws(
        _seen, emitter, values, _Band(freq, np.full(_CHANNELS, 1 / _CHANNELS)), batch=256
    )
    return np.where(found[:, 3:] > -0.5, found[:, :3], np.nan)


def pool_of(
    joint: xr.DataTree,
    record: Mapping[str, Any],
    prior: SourcePrior,
    ensembles: Iterable[Ensemble],
    rows: Mapping[str, Mapping[str, Any]],
) -> np.ndarray:
    """New bursts at some joint draws, as (draws, bursts, measures). Pulses are the real bursts'."""
    rng, count, posterior = np.random.default_rng(0), _SOURCES * _BURSTS, joint["posterior"]
    fits = list(islice(ensembles, _MOST_SHAPES))
    emitter = fits[0].model.emitter
    alike = [
        x.model.component(x.draws, 0) for x in fits if x.model.theory.pulse == emitter.theory.pulse
    ]
    own = {
        p.name: np.concatenate([x[p.name] for x in alike])
        for p in emitter.parameters
        if p.name in alike[0]
    }
    picks = rng.integers(len(own["eps_out"]), size=count)
    draws = np.repeat(spread_evenly(posterior["eps_out"].size, _SOURCES), _BURSTS)

    def drawn(name: str) -> np.ndarray:
        if name in posterior:
            return posterior[name].to_numpy().ravel()[draws]
        return np.full(count, record["parameters"].get(name, {}).get("median", 0.0))

    frame = {name: drawn(name) for name in FRAME if name in prior.priors}
    typical = prior.combinations({name: drawn(name) for name in prior.axes} | frame)
    scatters = np.column_stack([drawn(f"{name}_scatter") for name in prior.axes])
    new = prior.parameters(rng.normal(typical, scatters), log_frame(frame))
    values = {name: x[picks] for name, x in own.items()} | frame | new
    if not values["redshift"].all():  # only the fluences' ratios count
        values.setdefault("distance", np.ones(count))
    band = np.median([row["band_mhz"] for row in rows.values()], axis=0)
    return seen_in_band(emitter, values, band).reshape(_SOURCES, _BURSTS, -1)


def _correlations(logs: np.ndarray) -> np.ndarray:
    """Spearman's, of width with energy and with frequency."""
    return np.nan_to_num(np.corrcoef(rankdata(logs, axis=0).T)[0, 1:])


def _replicas(logs: np.ndarray, errors: np.ndarray, pool: np.ndarray) -> list[np.ndarray]:
    rng, replicas = np.random.default_rng(0), []
    for new in (each[np.isfinite(each).all(axis=1)] for each in pool):
        if len(new) < _LEAST_SEEN:
            continue
        new[:, 1] += logs[:, 1].max() - np.quantile(new[:, 1], _BRIGHT)
        # A wider range of energies than the real one would give a stronger correlation.
        beyond = np.abs(new[:, 1] - np.clip(new[:, 1], logs[:, 1].min(), logs[:, 1].max()))
        found = new[beyond <= np.sort(beyond)[_LEAST_SEEN - 1]]
        for _ in range(_REPLICAS):
            chosen = rng.choice(found, len(logs), len(logs) > len(found))
            replicas.append(rng.normal(chosen, errors))
    return replicas


def width_check(rows: Sequence[Mapping[str, Any]], pool: np.ndarray) -> dict[str, Any]:
    """`passed` is None if there are too few bursts or replicas to tell."""
    logs = np.log([[row[name] for name in MEASURES] for row in rows])
    errors = np.array([[row[f"{name}_error"] for name in MEASURES] for row in rows])
    replicas = _replicas(logs, errors, pool)
    shown = np.exp(np.reshape(replicas, (-1, len(MEASURES))))
    found: dict[str, Any] = {"replicas": shown[spread_evenly(len(shown), _SHOWN)].tolist()}
    if len(rows) < _LEAST_BURSTS or len(replicas) < _SOURCES:
        why = (
            f"it takes {_LEAST_BURSTS} bursts"
            if len(rows) < _LEAST_BURSTS
            else "too few of the source's replicas are seen"
        )
        sentence = f"Widths were not set against energies: {why}."
        return found | {"passed": None, "p_value": None, "sentence": sentence}

    observed, expected = _correlations(logs), np.array([_correlations(x) for x in replicas])
    tails = [(1 + np.sum(side * expected <= side * observed + 1e-9, axis=0)) for side in (1, -1)]
    p_values = np.minimum(2 * np.minimum(*tails) / (1 + len(expected)), 1)
    p_value, worst = min(2 * float(p_values.min()), 1.0), int(p_values.argmin())
    passed = p_value >= FALSE_ALARM_RATE
    low = observed[worst] < np.median(expected[:, worst])
    fault = (("fainter", "brighter"), ("lower in frequency", "higher in frequency"))[worst][
        int(low)
    ]
    sentence = (
        "Widths go with energy and frequency as they do in the source's replicas"
        if passed
        else f"Beside the broad bursts, the narrow ones are {fault} than the theory makes them"
    )
    for n, name in enumerate(("energy", "frequency")):
        ends = np.quantile(expected[:, n], [0.025, 0.975]).tolist()
        found[f"with_{name}"] = {"observed": float(observed[n]), "low": ends[0], "high": ends[1]}
    return found | {
        "passed": passed,
        "p_value": p_value,
        "sentence": f"{sentence} (p = {p_value:.2g}).",
    }
