"""Tests `explain` and the checks on bursts whose answer is known. Stop it at any time; it resumes.

freedoms  Solver-made bursts from each freedom's priors: is `needs` ever above the truth?
narrow    Solver-made bursts 0.10 to 0.12 wide: is `needs` "beamed"?
lines     Gaussian lines 0.5% to 4% wide: is `needs` null, and does the default fit fail?
peaks     The worked example with two peaks in one explosion: is `needs` "sample"?
scintles  The worked example under unresolved scintles: does the default fit still pass?

The rivals, which have no say in `needs`, are not fitted.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import frbinfer as fi
from frbinfer.api.ladder import fit_ladder
from frbinfer.explanation.ladder import Outcome, least_freedom
from frbinfer.inference.priors import draw_priors, resolve_priors
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.models.batched import over_draws
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import make_model
from frbinfer.models.simulate import blank_burst, simulate_burst
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.models.stimulated.source import emission_engine, make_source
from frbinfer.models.telescopes import telescope_preset
from frbinfer.options import FitOptions
from frbinfer.physics import khz
from frbinfer.samplers.jump import tuning

TELESCOPE = replace(telescope_preset("arecibo"), channels=32)
PEAK_MHZ = 1400.0
_W = np.geomspace(0.02, 2, 920)
_LEFT_TO_SIMULATE = ("t0", "dm", "fluence", "mu", "scattering_time")
Values = dict[str, Any]


def _spectrum(model: BurstModel, values: Values) -> tuple[Any, Any]:
    source = make_source(model.emitter.pulse, values)  # type: ignore[attr-defined]
    outside = sum(model.theory.outside_range(values).values())  # type: ignore[union-attr]
    return emission_engine("emulator")(source, _W).fluence.sum(axis=0), outside


def in_band(model: BurstModel, values: Values) -> Iterator[tuple[dict[str, float], float]]:
    """Explosions with Γmax moved to put their peak in the band, each with its width."""
    for _ in range(3):
        spectra, outside = over_draws(_spectrum, model, values)
        peak = _W[spectra.argmax(axis=1)] * values["nu0"] * 1e-3 / (1 + values["redshift"])
        placed, values["gamma_max"] = values["gamma_max"], np.sqrt(PEAK_MHZ / peak)
    bright = spectra > spectra.max(axis=1, keepdims=True) / 2
    widths = bright @ np.gradient(_W) / _W[spectra.argmax(axis=1)]
    observed = values["duration"] * (1 + values["redshift"])
    settled = np.abs(np.log(placed / values["gamma_max"])) < 0.01
    for n in np.flatnonzero(settled & (outside == 0) & (observed > 1) & (observed < 10)):
        own = {k: float(v[n]) for k, v in values.items() if k not in _LEFT_TO_SIMULATE}
        yield own, float(widths[n])


def from_priors(model: BurstModel, rng: np.random.Generator) -> Values:
    priors = resolve_priors(model, NoiseModel("none"), blank_burst(TELESCOPE), {})
    return draw_priors(priors, rng, 64)[1]


def _solved(model: BurstModel, values: Values, rng: np.random.Generator, **more: Any) -> Any:
    snr, seed = rng.uniform(40, 80), int(rng.integers(2**31))
    emitter: Any = model.emitter
    # These samples are far longer than a front.
    model = replace(model, emitter=replace(emitter, solver_accuracy="body"))
    return simulate_burst(TELESCOPE, model, values, snr=snr, seed=seed, kinetic=True, **more)


def of_freedom(freedom: str, rng: np.random.Generator) -> tuple[DynamicSpectrum, Values]:
    model = make_model(freedom=freedom)
    values, width = next(x for _ in count() for x in in_band(model, from_priors(model, rng)))
    return _solved(model, values, rng), {"truth": freedom, "width": width}


def narrow_values(rng: np.random.Generator) -> tuple[Values, float]:
    """The priors seldom give such a width, so these come from the corner that does."""
    model = make_model(freedom="beamed")
    while True:
        values = from_priors(model, rng)
        box = {"alpha_rise": (8, 20), "alpha_fall": (8, 20), "anisotropy": (8, 30)}
        box |= {"plateau": (0.85, 0.99), "exponent": (25, 38), "beaming": (0.5, 1.0)}
        values |= {name: rng.uniform(*ends, len(values["nu0"])) for name, ends in box.items()}
        per_gain = khz.peak_exponent_per_gain(*(values[name] for name in list(box)[:3]))
        gain = values.pop("exponent") / np.asarray(per_gain)
        values["eps_out"] = gain * 3e7 / (values["nu0"] * values["r_out"])
        gamma = np.sqrt(PEAK_MHZ * (1 + values["redshift"]) / (0.85e-3 * values["nu0"]))
        values["seed_radius"] = values.pop("beaming") * values["r_out"] / gamma
        for own, width in in_band(model, values):
            if 0.10 <= width <= 0.12:
                return own, width


def narrow(rng: np.random.Generator) -> tuple[DynamicSpectrum, Values]:
    values, width = narrow_values(rng)
    return _solved(make_model(freedom="beamed"), values, rng), {"width": width}


def two_peaks(rng: np.random.Generator) -> tuple[DynamicSpectrum, Values]:
    values = {"eps_out": 0.015, "gamma_max": 450.0, "duration": 6.0, "rise": 0.4}
    values |= {"peak2_time": rng.uniform(0.5, 0.7), "peak2_height": rng.uniform(0.6, 0.9)}
    return _solved(make_model(pulse="two-peaks"), values, rng), {"truth": "sample"}


def line(rng: np.random.Generator) -> tuple[DynamicSpectrum, Values]:
    width, centre = 0.005 * 8 ** rng.random(), rng.uniform(1250, 1650)
    values = {"center": centre, "sigma_freq": width * centre / np.sqrt(8 * np.log(2))}
    snr, seed = rng.uniform(40, 80), int(rng.integers(2**31))
    telescope = replace(TELESCOPE, channels=256)
    burst = simulate_burst(telescope, make_model("gaussian"), values, snr=snr, seed=seed)
    return burst, {"width": width}


def scintillated(rng: np.random.Generator) -> tuple[DynamicSpectrum, Values]:
    """Each channel averages 1/m² scintles."""
    model, modulation = make_model(), rng.uniform(0.2, 1.0)
    values, _ = next(x for _ in count() for x in in_band(model, from_priors(model, rng)))
    gains = rng.gamma(modulation**-2, modulation**2, TELESCOPE.channels)
    return _solved(model, values, rng, gains=gains), {"modulation": modulation}


Maker = Callable[[np.random.Generator], tuple[DynamicSpectrum, Values]]
STUDIES: dict[str, list[Maker]] = {
    "freedoms": [partial(of_freedom, freedom) for _ in range(10) for freedom in FREEDOMS],
    "narrow": [narrow] * 10,
    "lines": [line] * 20,
    "scintles": [scintillated] * 20,
    "peaks": [two_peaks] * 5,
}


def run_one(study: str, index: int, options: argparse.Namespace) -> Values:
    burst, facts = STUDIES[study][index](np.random.default_rng([list(STUDIES).index(study), index]))
    started, pixels = time.process_time(), fi.prepare_burst(burst)
    if study == "scintles":
        results = {
            "sample": fi.fit(pixels, quick=options.quick, threads=options.threads, progress=False)
        }
    else:
        chosen = {"quick": options.quick, "max_draws": 1024 if options.brief else 2000}
        chosen = FitOptions(components="auto", **chosen)
        results = fit_ladder(pixels, {}, chosen, {}, options.threads, progress=False, rivals=False)
    fits = {name: Outcome.of(result) for name, result in results.items()}
    return facts | {
        "format_version": 1,
        "snr": pixels.snr,
        **({"needs": least_freedom(fits)} if study != "scintles" else {}),
        "fits": {
            name: fits[name]._asdict()
            | {"sentence": fit.verdict.sentence, "seconds": fit.record.seconds}
            for name, fit in results.items()
        },
        "cpu_seconds": time.process_time() - started,
    }


def report(study: str, rows: list[Values]) -> None:
    fits = [fit for row in rows for fit in row["fits"].values()]
    converged = sum(fit["converged"] for fit in fits)
    print(f"\n{study}: {len(rows)} bursts; {converged} of {len(fits)} fits converged")
    rejected = sum(row["fits"]["sample"]["passed"] is False for row in rows)
    print(f"  the default fit fails {rejected}")
    for truth in dict.fromkeys(row.get("truth") for row in rows if "needs" in row):
        needs = Counter(row["needs"] for row in rows if row.get("truth") == truth)
        print(f"  {f'made with {truth}, ' if truth else ''}needs: {dict(needs)}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--bursts", type=int, help="only the first few of each study")
    parser.add_argument("--quick", action="store_true", help="approximate fits, for a first look")
    parser.add_argument("--brief", action="store_true", help="sample once, converged or not")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--shard", default="0/1", metavar="K/N", help="do every Nth burst from K")
    parser.add_argument("--report", action="store_true", help="fit nothing")
    parser.add_argument("--folder", type=Path, default=Path("runs/explain"))
    options = parser.parse_args()
    fi.use_compilation_cache()
    folder = options.folder / ("quick" if options.quick else "brief" if options.brief else "full")
    if options.brief:
        tuning.PATIENCE = (1,)  # type: ignore[assignment]
    folder.mkdir(parents=True, exist_ok=True)
    shard, shards = map(int, options.shard.split("/"))
    for study in options.studies:
        for index in range(len(STUDIES[study]))[: options.bursts][shard::shards]:
            path = folder / f"{study}-{index}.json"
            if not (options.report or path.exists()):
                path.write_text(json.dumps(run_one(study, index, options)))
        report(study, [json.loads(path.read_text()) for path in folder.glob(f"{study}-*.json")])


if __name__ == "__main__":
    main()
