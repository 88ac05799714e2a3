"""Check the catalogue's floors: solve the kinetic system for the explosions that set them."""

import argparse

import numpy as np

import frbinfer
from frbinfer.catalogs import floors
from frbinfer.catalogs.kinds import ideal_widths
from frbinfer.catalogs.library import LOG_W, Library, light_by_phase, standard_library
from frbinfer.models.stimulated.pulses import FLAT_TOP
from frbinfer.models.stimulated.source import make_source
from frbinfer.physics import kinetic
from frbinfer.physics.emission import Source

ESTIMATOR = ("running", 2.0)  # CHIME's curve, and a shortest boxcar in ms


def solved_light(source: Source, pulse_end: bool = False) -> np.ndarray:
    """(1, phases, w), from the solver."""
    light = light_by_phase(source, kinetic.solve(source).emission(np.exp(LOG_W)), pulse_end)
    return np.array([light / light[-1].max()], np.float32)


def check_library(library: Library, count: int) -> None:
    emulated = ideal_widths(library.light, library.duration_ms, *ESTIMATOR)
    print("gain  plateau  saturated  emulator  solver")
    for index in np.argsort(emulated)[:count]:
        values = {name: column[index] for name, column in library.values.items()}
        light = solved_light(make_source(FLAT_TOP, values), library.pulse_end)
        solved = ideal_widths(light, library.duration_ms[[index]], *ESTIMATOR)[0]
        print(
            f"{library.gain[index]:4.0f}{values['plateau']:9.2f}{library.saturated[index]!s:>11}"
            f"{emulated[index]:10.3f}{solved:8.3f}"
        )


def check_freedoms(seeds: floors.Seeds, count: int) -> None:
    print("freedom  floor  τmax  closed form  solver")
    for name, floor in floors.find_floors(seeds, *ESTIMATOR).items():
        for index in range(min(count, len(floor.light))):
            values = {key: column[index] for key, column in floor.values.items()}
            both = [floor.light[[index]], solved_light(floors.make_source(values, seeds))]
            durations = np.full(2, values["duration"])
            closed, solved = floors.typical_widths(np.concatenate(both), durations, *ESTIMATOR)
            print(
                f"{name:<7}{floor.width:7.3f}{values['max_exponent']:6.0f}{closed:13.3f}"
                f"{solved:8.3f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10, help="the narrowest explosions to solve")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pulse-end", action="store_true", help="count the last flash")
    parser.add_argument("--freedoms", action="store_true", help="check each freedom's floor")
    arguments = parser.parse_args()
    frbinfer.use_compilation_cache()
    library = standard_library("emulator", arguments.seed, arguments.pulse_end)
    if arguments.freedoms:
        check_freedoms(floors.Seeds.of(library), arguments.count)
    else:
        check_library(library, arguments.count)


if __name__ == "__main__":
    main()
