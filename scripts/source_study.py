"""Tests `explain` on sources of five bursts whose answer is known. It resumes if stopped.

sample, paper, sharp  The solver's bursts from a source that is drawn from that freedom's priors.
narrow1, narrow2      The same from beamed sources, whose bursts are 0.10 to 0.12 wide.
lines                 Gaussian lines 3% wide, which no freedom can make.
"""

import argparse
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from explain_study import from_priors, in_band, narrow_values
from rivals import bursts
from rivals.bursts import TELESCOPE

import frbinfer as fi
from frbinfer.models.registry import make_model

SOURCES = ("sample", "paper", "sharp", "narrow1", "narrow2", "lines")
BURSTS = 5
# Of the logarithms. Γmax then moves to put each burst in the band, as a survey would select it.
SCATTERS = {"eps_out": 0.4, "nu0": 0.2, "q_seed": 1.0, "seed_radius": 0.2, "duration": 0.3}
SCATTERS |= {"alpha_rise": 0.1, "alpha_fall": 0.1, "anisotropy": 0.2}
SHARED = (*(name for name in SCATTERS if name != "duration"), "alpha_seed", "r_out", "redshift")


def solved_source(name: str, rng: np.random.Generator) -> tuple[list[Any], dict[str, float]]:
    """The bursts' pixels, and the source's typical values."""
    narrow = name.startswith("narrow")
    freedom = "beamed" if narrow else name
    model = make_model(freedom=freedom)
    drawn = (x for _ in count() for x in in_band(model, from_priors(model, rng)))
    typical, made = (narrow_values(rng) if narrow else next(drawn))[0], []
    while len(made) < BURSTS:
        values = {n: x * rng.lognormal(0, SCATTERS.get(n, 0), 64) for n, x in typical.items()}
        values["rise"] *= values["duration"] / typical["duration"]
        if "alpha_seed" in values:
            values["alpha_seed"] += rng.normal(0, 0.18, 64)
        made += [own for own, width in in_band(model, values) if not narrow or 0.1 <= width <= 0.12]
    return [bursts.pixels(bursts.envelope(freedom, own), rng) for own in made[:BURSTS]], typical


def lines(rng: np.random.Generator) -> list[Any]:
    times = (np.arange(TELESCOPE.samples) - 700) * TELESCOPE.sample_ms
    made = []
    for centre, sigma_ms in rng.uniform([1250, 0.4], [1650, 1.2], (BURSTS, 2)):
        spectrum = np.exp(-4 * np.log(2) * ((TELESCOPE.freq_mhz / centre - 1) / 0.03) ** 2)
        made.append(bursts.pixels(np.outer(spectrum, np.exp(-((times / sigma_ms) ** 2) / 2)), rng))
    return made


def report(name: str, found: Any, typical: dict[str, float]) -> None:
    print(
        f"\n## {name}: needs {found.needs}", found.sentence, *found.notes, *found.warnings, sep="\n"
    )
    print(found.table().to_string(), found.bursts["needs"].tolist(), sep="\n")
    table = found.source.reindex([n for n in SHARED if n in typical]).dropna(subset="median")
    table = table[["low", "high", "label"]].assign(truth=[typical[n] for n in table.index])
    inside = (table["low"] < table["truth"]) & (table["truth"] < table["high"])
    print(table.to_string(), f"{inside.sum()} of {len(inside)} truths are inside", sep="\n")
    if "anisotropy" in typical:
        rows = [found[burst].results["beamed"].summary().loc["anisotropy"] for burst in found]
        rows.append(found.joint["beamed"].summary().loc["anisotropy"])
        *single, joint = (np.log((1 + row["high"]) / (1 + row["low"])) for row in rows)
        print(f"ln (1 + k) spans {joint:.2f}, and {min(single):.2f} from the best single burst")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sources", nargs="*", default=list(SOURCES))
    parser.add_argument(
        "--rivals", nargs="*", default=["narrow1"], help="the sources that get them"
    )
    parser.add_argument("--folder", type=Path, default=Path("runs/sources"))
    options = parser.parse_args()
    fi.use_compilation_cache()
    for name in options.sources:
        rng, out = np.random.default_rng(SOURCES.index(name)), options.folder / name
        made, typical = (lines(rng), {}) if name == "lines" else solved_source(name, rng)
        if not out.exists():
            fi.explain(made, rivals=name in options.rivals, components=1, out=out)
        report(name, fi.load(out), typical)


if __name__ == "__main__":
    main()
