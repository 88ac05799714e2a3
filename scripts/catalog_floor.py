"""Check the catalogue's floor: solve the kinetic system for the explosions that set it."""

import argparse

import numpy as np

import frbinfer
from frbinfer.catalogs.kinds import ideal_widths
from frbinfer.catalogs.library import LOG_W, bin_ends, standard_library
from frbinfer.forward.spec import BurstModel
from frbinfer.forward.stimulated import make_source
from frbinfer.physics import kinetic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10, help="the narrowest explosions to solve")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pulse-end", action="store_true", help="count the last flash")
    arguments = parser.parse_args()
    frbinfer.use_compilation_cache()
    library = standard_library("emulator", arguments.seed, arguments.pulse_end)
    emulated = ideal_widths(library.light, library.duration_ms, "running", 2.0)
    print("gain  plateau  saturated  emulator  solver")
    for index in np.argsort(emulated)[: arguments.count]:
        values = {name: column[index] for name, column in library.values.items()}
        source = make_source(BurstModel(pulse="flat-top"), values)
        emission = kinetic.solve(source).emission(np.exp(LOG_W))
        edges, ends = np.asarray(emission.edges_ms), bin_ends(source, arguments.pulse_end)
        passed = np.clip((np.asarray(ends)[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
        light = np.array([passed @ emission.fluence], np.float32)
        solved = ideal_widths(light, library.duration_ms[[index]], "running", 2.0)[0]
        print(
            f"{library.gain[index]:4.0f}{values['plateau']:9.2f}{library.saturated[index]!s:>11}"
            f"{emulated[index]:10.3f}{solved:8.3f}"
        )


if __name__ == "__main__":
    main()
