"""Whether a fitted explosion lies where the theory applies, and how much energy it had."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from frbinfer.models.batched import over_draws
from frbinfer.models.cosmology import log_distance_mpc
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.parts import Pulse
from frbinfer.models.stimulated.source import emission_engine, log_combinations, make_source
from frbinfer.physics import khz, scales, validity
from frbinfer.physics.plasma import ASSUMED_PARTICLES

_DRAWS = {"emulator": 512, "closed-form": 128}  # fewer where a draw costs more
_LOG_W = np.linspace(np.log(0.005), np.log(40.0), 96)
_WORTH_SAYING = 0.1


def _yields(choice: tuple[Pulse, str], values: Mapping[str, Any]) -> dict[str, Any]:
    source = make_source(choice[0], values)
    emission = emission_engine(choice[1])(source, np.exp(_LOG_W))
    depths = values["duration"] * np.linspace(0, 1, 129) ** 2
    return {
        "edges": emission.edges_ms,
        "energies": emission.fluence @ (np.exp(_LOG_W) * (_LOG_W[1] - _LOG_W[0])),
        "log_scale": emission.log_scale,
        "pulse_ms": jnp.trapezoid(source.pulse.power(depths), depths),
        "per_gain": khz.peak_exponent_per_gain(*source.waves),
        "rise": jnp.asarray(source.pulse.rise),
    }


def _peak_luminosities(
    edges: np.ndarray, energies: np.ndarray, advection: float, sharp: bool
) -> tuple[float, float]:
    """The greatest energy per ms in the front and in the body, from one draw's bins."""
    # Without advection the front is as thin as the first bin; advection would spread it.
    widths = np.maximum(np.diff(edges), advection if sharp else 0.0)
    so_far = np.append(0, energies.cumsum())
    rates = (np.interp(edges[:-1] + widths, edges, so_far) - so_far[:-1]) / widths
    in_body = edges[:-1] >= min(validity.FRONT_SPAN * advection, edges[-1] / 2, edges[-2])
    return rates[~in_body].max(), rates[in_body].max()


def _interval(draws: np.ndarray, unit: str) -> dict[str, Any]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return {"median": median, "low": low, "high": high, "unit": unit}


def _sentence(conditions: dict[str, Any], needed: dict[str, Any], flux_tied: bool) -> str:
    broken = [
        f"{row['title'].lower()} in {row['broken_share']:.0%}"
        for row in conditions.values()
        if row["broken_share"] >= _WORTH_SAYING
    ]
    opening = (
        f"Conditions of the theory that fail, by share of the posterior: {'; '.join(broken)}."
        if broken
        else f"No condition of the theory fails in {_WORTH_SAYING:.0%} of the posterior or more."
    )
    caveat = (
        "" if flux_tied else " Without flux and distance, all that needs Lmax rests on mu's prior."
    )
    return (
        f"{opening} The front needs a plasma of N = {needed['front']['median']:.0e} and the body "
        f"{needed['body']['median']:.0e}, where {ASSUMED_PARTICLES:.0e} is assumed.{caveat}"
    )


def _band_energy(ensemble: Ensemble, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """What the fitted channels received, as erg at the source."""
    distance = np.exp(log_distance_mpc(values, np)) * scales.MPC
    per_area = values["fluence"] * scales.JANSKY * 1e-3 * ensemble.burst.width_mhz.sum() * 1e6
    return 4 * np.pi * distance**2 * per_area / (1 + values["redshift"])


def validity_entry(pulse: Pulse, engine: str, ensemble: Ensemble, component: int) -> dict[str, Any]:
    """One component's conditions and energies, for summary.json."""
    values = ensemble.model.component(ensemble.values(_DRAWS[engine]), component)
    found = over_draws(_yields, (pulse, engine), values)
    logs = log_combinations(values, np)
    mu, gamma, radius, seed = (np.log(values[n]) for n in ("mu", "gamma_max", "r_out", "q_seed"))
    power, advection = np.exp(scales.log_peak_power(mu, gamma, radius)), np.exp(logs["advection"])
    unit = power * np.exp(found["log_scale"] + scales.log_spectrum_unit(seed, gamma))
    sharp = engine == "closed-form"
    draws = zip(found["edges"], found["energies"], advection, strict=True)
    front, body = unit * np.transpose([_peak_luminosities(*draw, sharp) for draw in draws])
    state = validity.State(
        eps_out=values["eps_out"],
        gamma_max=values["gamma_max"],
        nu0=values["nu0"] * 1e3,
        radius=values["r_out"],
        peak_power=power,
        rise=found["rise"] * 1e-3,
        duration=values["duration"] * 1e-3,
        max_exponent=np.exp(logs["gain"]) * found["per_gain"],
        frequency=ensemble.burst.freq_mhz[0] * 1e6 * (1 + values["redshift"]),
        front_luminosity=front,
        body_luminosity=body,
    )
    conditions = {
        name: {"title": c.title, "requirement": c.requirement, "broken_share": 1 - c.holds.mean()}
        for name, c in validity.conditions(state).items()
    }
    needed = {part: _interval(n, "") for part, n in validity.particles_needed(state).items()}
    flux_tied, energetics = ensemble.flux_tied, None
    if flux_tied:
        emitted, driven = unit * found["energies"].sum(axis=1), power * found["pulse_ms"]
        energetics = {
            "peak_power": _interval(power, "erg/s"),
            "explosion_energy": _interval(driven * 1e-3, "erg"),
            "burst_energy": _interval(emitted * 1e-3, "erg"),
            "band_energy": _interval(_band_energy(ensemble, values), "erg"),
            "efficiency": _interval(emitted / driven, ""),
        }
    sentence = _sentence(conditions, needed, flux_tied)
    if energetics:
        sentence += (
            f" The explosion peaked at {energetics['peak_power']['median']:.1e} erg/s, and the "
            f"burst holds {energetics['burst_energy']['median']:.1e} erg over all frequencies."
        )
    return {
        "sentence": sentence,
        "draws": len(power),
        "conditions": conditions,
        "assumed_particles": ASSUMED_PARTICLES,
        "particles_needed": needed,
        "energetics": energetics,
    }
