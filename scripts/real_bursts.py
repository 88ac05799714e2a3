"""Fits real bursts: what the theory would need to make each, and what describes it.

The data are not in this repository: docs/real-bursts.md says where each comes from. Put them in
$FRBINFER_SHARED/bursts. Fits are kept in runs/real-bursts, so a run can be resumed.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import numpy as np

import frbinfer as fi
from frbinfer.inference.verification import gaps_from, run_solver
from frbinfer.models.stimulated.freedoms import FREEDOMS

DATA = Path(os.environ.get("FRBINFER_SHARED", Path(__file__).parents[2] / "shared")) / "bursts"
# Each file, with only what it lacks. B6's own frequencies are up to a channel too low.
BURSTS: dict[str, tuple[str, dict[str, Any]]] = {
    "B58": ("frb20121102a_b58_arecibo.fil", {"dm": 565.3}),
    "FRB20180417A": ("frb20180417a_askap.fil", {"dm": 475.284}),
    "B6": ("frb20121102a_b6_arecibo_frbgui.npz", {"freqs": "987.03125:1774.53125"}),
    "FRB20220610A": (
        "frb20220610a_askap_stokes_i.npy",
        {"freqs": DATA / "frb20220610a_askap_freq_mhz.npy", "sample_time": 0.05},
    ),
    "B0355+54": (
        "psr_b0355_chime_intensity.npy",
        {"freqs": "401.7578:798.6328", "sample_time": 0.98304, "dm": 57.2403, "time_axis": 1},
    ),
}
PULSAR = "B0355+54"  # the theory is not meant for it
# The models of the published fits.
DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "B58": {"model": "gaussian"},
    "B6": {"model": "gaussian", "components": 2},
    "FRB20220610A": {"model": "gaussian"},
    PULSAR: {"model": "powerlaw"},
}


def recording(name: str) -> Any:
    file, options = BURSTS[name]
    return fi.read(DATA / file, **options)


def prepared(name: str) -> Any:
    """One of BURSTS, ready to fit."""
    return fi.prepare_burst(recording(name))


def describe(name: str, folder: Path) -> None:
    if not folder.exists():
        fi.fit(recording(name), **DESCRIPTIONS[name]).save(folder)
    result = fi.load(folder)
    print(f"S/N {result.burst.snr:.0f}; converged: {result.converged}; χ²", end=" ")
    print(f"{result.record.chi2:.0f} for {result.record.dof}", result.verdict.sentence, sep="\n")
    print(result.summary()[["median", "low_68", "high_68", "unit", "label"]].to_string())
    print(*result.warnings, sep="\n", flush=True)


def explain(name: str, folder: Path) -> None:
    found = fi.load(folder) if folder.exists() else fi.explain(recording(name), out=folder)
    table = found.table().drop(columns="sentence")
    table["log_evidence"] -= table["log_evidence"].max()
    print(found.sentence, *found.notes, *found.warnings, table.round(1).to_string(), sep="\n")
    print(*(fit["sentence"] for fit in found.fits.values()), sep="\n", flush=True)


def against_solver(result: Any, draws: int = 20) -> float:
    """The greatest gap in σ at fresh draws, with any correction, by the solver's `body` level."""
    ensemble = result.ensemble
    indices = np.random.default_rng(1).choice(ensemble.size, draws, replace=False)
    runs = run_solver(ensemble, indices, lambda solve, some: [*map(solve, some)], "body")
    return float(gaps_from(ensemble, runs).total.max())


def solver(name: str, folder: Path) -> None:
    results = fi.load(folder.with_name(f"{name}-explain")).results
    for freedom in FREEDOMS:
        result = results[freedom]
        print(f"{freedom}: {against_solver(result):.2f} sigma; converged: {result.converged}")


def main() -> None:
    steps = {"describe": describe, "explain": explain, "solver": solver}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bursts", nargs="+", choices=BURSTS, default=list(BURSTS))
    parser.add_argument("--steps", nargs="+", choices=steps, default=list(steps))
    parser.add_argument("--folder", type=Path, default=Path("runs/real-bursts"))
    arguments = parser.parse_args()
    fi.use_compilation_cache()
    for step in arguments.steps:
        for name in arguments.bursts:
            if name in DESCRIPTIONS if step == "describe" else name != PULSAR:
                print(f"\n## {name}: {step}")
                steps[step](name, arguments.folder / f"{name}-{step}")


if __name__ == "__main__":
    main()
