"""Tests the plasma lens and the maser on bursts whose answer is known. It resumes if stopped.

lensed    The worked example behind a lens of traced rays, where it alone fails: does the lens win?
unlensed  The worked example as it is: does the lens ever win by 5?
maser     The maser's own formula on a fine grid: do its intervals hold the truth?
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from rivals import bursts, rays
from rivals.bursts import TELESCOPE

import frbinfer as fi
from frbinfer.models.effects.plasma_lens import STRENGTH_UNIT

COUNTS = {"lensed": 10, "unlensed": 10, "maser": 3}
_MOST_TRIES = 4


def example(rng: np.random.Generator) -> np.ndarray:
    saturated = rng.random() < 0.5
    eps_out, gamma_max = rng.uniform(
        *(([0.03, 540], [0.1, 640]) if saturated else ([0.01, 450], [0.02, 500]))
    )
    duration = rng.uniform(1.5, 4)
    values = {"duration": duration, "rise": duration * rng.uniform(0.05, 0.3)}
    return bursts.envelope("sample", values | {"eps_out": eps_out, "gamma_max": gamma_max})


def lens_in_band(rng: np.random.Generator) -> rays.Lens:
    """One whose outer caustic lies in the band."""
    offset, caustic_ghz, column = rng.uniform([1.85, 1.25, -2.5], [2.6, 1.5, -1])
    places = np.linspace(2 * offset / 3, offset, 2000)
    strength = np.max((offset / places - 1) * np.exp(places**2)) * caustic_ghz**2
    return rays.Lens(10**column, (STRENGTH_UNIT * 10**column / strength) ** 0.5, 1.0, offset)


def outcome(result: Any) -> dict[str, Any]:
    record = result.record
    facts = {"converged": result.converged, "seconds": record.seconds}
    return facts | {"passed": result.verdict.passed, "log_evidence": record.log_evidence}


def lens_trial(rng: np.random.Generator, lensed: bool) -> dict[str, Any]:
    for tries in range(1, _MOST_TRIES + 1):  # noqa: B007
        smooth = example(rng)
        if lensed:
            smooth = rays.lensed(lens_in_band(rng), smooth, TELESCOPE.freq_mhz, TELESCOPE.sample_ms)
        pixels = bursts.pixels(smooth, rng)
        alone = fi.fit(pixels, progress=False)
        if not (lensed and alone.verdict.passed):
            break
    behind = fi.fit(pixels, effects="plasma-lens", start=alone, progress=False)
    return {"tries": tries, "sample": outcome(alone), "lens": outcome(behind)}


def maser_trial(rng: np.random.Generator) -> dict[str, Any]:
    names = "freq", "width", "drift", "fading", "broadening", "age"
    drawn = rng.uniform([1450, 0.05, 0.2, 1, -0.1, 0.7], [1700, 0.12, 0.6, 2, 0.1, 2])
    start, width, drift, fading, broadening, age = drawn
    times = (np.arange(16 * TELESCOPE.samples) + 0.5) * TELESCOPE.sample_ms / 16 - 60
    freq = np.linspace(TELESCOPE.low_mhz, TELESCOPE.high_mhz, 16 * TELESCOPE.channels + 1)[1::2]
    ages = 1 + np.maximum(times, 0) / age
    centres = start * ages**-drift
    offsets = (freq[:, None] - centres) / (width * centres * ages**broadening)
    flux = (times > 0) * ages**-fading * np.exp(-(offsets**2))
    pixels = bursts.pixels(flux.reshape(TELESCOPE.channels, 8, -1, 16).mean(axis=(1, 3)), rng)
    result = fi.fit(pixels, "maser", progress=False)
    rows = [result.record.parameters[f"maser_{name}"] for name in names]
    inside = [bool(row.low < true < row.high) for row, true in zip(rows, drawn, strict=True)]
    return {"maser": outcome(result), "inside": inside}


def report(study: str, rows: list[dict[str, Any]]) -> None:
    name = "maser" if study == "maser" else "lens"
    passed, converged = (
        sum(bool(row[name][key]) for row in rows) for key in ("passed", "converged")
    )
    print(f"{study}: {len(rows)} bursts; the {name} passes {passed} and converges on {converged}")
    if study == "maser":
        inside = np.array([row["inside"] for row in rows])
        return print(f"  {inside.sum()} of {inside.size} truths lie in their 95% intervals")
    leads = sorted(row["lens"]["log_evidence"] - row["sample"]["log_evidence"] for row in rows)
    failed = sum(row["sample"]["passed"] is False for row in rows)
    print(f"  the example alone fails {failed}; the lens leads it by {np.round(leads, 1).tolist()}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=list(COUNTS))
    parser.add_argument("--bursts", type=int, help="only the first few of each study")
    parser.add_argument("--folder", type=Path, default=Path("runs/rivals"))
    options = parser.parse_args()
    fi.use_compilation_cache()
    options.folder.mkdir(parents=True, exist_ok=True)
    for study in options.studies:
        paths = [options.folder / f"{study}-{n}.json" for n in range(COUNTS[study])][
            : options.bursts
        ]
        for index, path in enumerate(paths):
            if not path.exists():
                rng = np.random.default_rng([list(COUNTS).index(study), index])
                row = maser_trial(rng) if study == "maser" else lens_trial(rng, study == "lensed")
                path.write_text(json.dumps(row | {"format_version": 1}))
        report(study, [json.loads(path.read_text()) for path in paths])


if __name__ == "__main__":
    main()
