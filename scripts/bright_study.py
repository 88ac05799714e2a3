"""Fits bright bursts that a telescope might record, and counts the wrong answers. It resumes.

python scripts/bright_study.py [PART ...] [--count N] [--first-seed N] [--folder DIR]

gaussian, solver: the true model on bursts with their own noise and microstructure.
narrow: the worked example on bursts that it cannot make.
smooth: the intervals on smooth bursts, with and without the noise terms.
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bright import envelopes
from bright.recording import FREQ_MHZ, SAMPLE_MS, random_texture, recorded
from scipy.special import ndtri

import frbinfer as fi

Row = dict[str, Any]
NO_DRIFT = {"sub_burst_slope": 0.0}


def _read(power: np.ndarray) -> Any:
    return fi.read(power, freqs=FREQ_MHZ, sample_time=SAMPLE_MS)


def _outcome(result: Any) -> Row:
    checks = result.check().checks
    return {
        "converged": result.converged,
        "verification": result.record.verification,
        "passed": result.verdict.passed,
        "untested": list(result.verdict.untested),
        "failed": [name for name, check in checks.items() if not check.passed],
        "noise": {n: row["median"] for n, row in result.summary().iterrows() if "micro" in str(n)},
    }


def _against_truth(result: Any, truth: dict[str, float]) -> Row:
    """For each measured parameter: whether its 95% interval holds the truth, and its pull."""
    table, found = result.summary(), {}
    for name in (name for name in truth if table.loc[name, "label"] == "measured"):
        row, draws = table.loc[name], result.idata["posterior"][name].to_numpy()
        pull = (row["median"] - truth[name]) * 2 * ndtri(0.84) / (row["high_68"] - row["low_68"])
        found[name] = [bool(row["low"] < truth[name] < row["high"]), pull, float(draws.std())]
    return found


def _true_model(model: str, make: Callable[..., envelopes.Burst], rng: np.random.Generator) -> Row:
    (envelope, truth), snr = make(rng), 50 * 20 ** rng.random()
    texture = random_texture(rng, rng.choice([0, 0.1, 0.25, 0.25, 0.4, 0.5]))
    polarised = 1.0 if model == "stimulated" else rng.random()
    power, factor = recorded(envelope, snr, texture, polarised, rng)
    truth |= {"fluence": factor * SAMPLE_MS * envelope.sum(axis=1).mean(), "dm": 0.0}
    result = fi.fit(_read(power), model, progress=False)
    if len(result.burst.native_row) < len(FREQ_MHZ) or model == "stimulated":
        del truth["fluence"]  # it is then of another band, or holds light outside the window
    row = {"snr": snr, **texture._asdict(), **_outcome(result)}
    return row | {"parameters": _against_truth(result, truth)}


def gaussian(rng: np.random.Generator, _: int) -> Row:
    return _true_model("gaussian", envelopes.gaussian, rng)


def solver(rng: np.random.Generator, _: int) -> Row:
    return _true_model("stimulated", envelopes.solved, rng)


def narrow(rng: np.random.Generator, index: int) -> Row:
    width = 0.1 if index % 4 < 2 else 0.005 * 8 ** rng.random()
    texture = random_texture(rng, 0.25 * (index % 2))
    power, _ = recorded(envelopes.gaussian(rng, width)[0], 100, texture, rng.random(), rng)
    result = fi.fit(_read(power), progress=False)
    return {"width": width, "strength": texture.strength, **_outcome(result)}


def smooth(rng: np.random.Generator, index: int) -> Row:
    """The noise is white, so that the plain fit is the right one."""
    (envelope, truth), snr = envelopes.gaussian(rng), (20, 50, 100, 300)[index % 4]
    data = envelope * snr / np.linalg.norm(envelope) + rng.standard_normal(envelope.shape)
    burst, names = fi.prepare_burst(_read(data)), [*truth, "dm", "fluence"]
    tables = [
        fi.fit(burst, "gaussian", NO_DRIFT, self_noise=on, microstructure=on, progress=False)
        .summary()
        .loc[names]
        for on in (True, False)
    ]
    new, plain = (table["high"] - table["low"] for table in tables)
    return {"snr": snr, "widening": (new / plain).to_dict()}


PARTS = {
    "gaussian": (gaussian, 100),
    "solver": (solver, 30),
    "narrow": (narrow, 40),
    "smooth": (smooth, 8),
}


def report(name: str, rows: list[Row]) -> None:
    table = pd.DataFrame(rows)
    print(f"\n## {name}: {len(table)} bursts, {table['seconds'].median():.0f} s of CPU each")
    if name == "smooth":
        print(pd.DataFrame(list(table["widening"]), table["snr"]).groupby(level=0).mean().round(2))
        return
    untested = table["untested"].map(lambda axes: "spectrum" in axes) & table["passed"].eq(True)
    print(
        f"{table['converged'].sum()} converge, {table['passed'].eq(False).sum()} are rejected, and "
        f"{untested.sum()} pass with their spectrum untested"
    )
    for strong, some in table.groupby(table["strength"] > 0.25) if "parameters" in table else ():
        found = np.array([each for row in some["parameters"] for each in row.values()])
        print(
            f"{'Above' if strong else 'Up to'} 25%: {len(some)} bursts, "
            f"{some['passed'].eq(False).sum()} rejected; {found[:, 0].mean():.1%} of {len(found)} "
            f"truths inside, rms pull {np.sqrt(np.mean(found[:, 1] ** 2)):.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--count", type=int, help="bursts in each part")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("runs/bright"))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    fi.use_compilation_cache()
    for name in arguments.parts:
        trial, count = PARTS[name]
        seeds = range(arguments.first_seed, arguments.first_seed + (arguments.count or count))
        paths = {seed: arguments.folder / f"{name}-{seed}.json" for seed in seeds}
        for seed, path in paths.items():
            if not path.exists():
                started = time.process_time()
                row = trial(np.random.default_rng([seed, list(PARTS).index(name)]), seed)
                path.write_text(json.dumps(row | {"seconds": time.process_time() - started}))
        report(name, [json.loads(path.read_text()) for path in paths.values()])


if __name__ == "__main__":
    main()
