"""Fits four real bursts with the theory's pulse shapes and with Gaussians, and gives the verdicts.

The data are not in this repository: docs/real-bursts.md says where each comes from. Put them in
$FRBINFER_SHARED/bursts. Fits are kept in runs/real-bursts, so a run can be resumed.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import frbinfer as fi

DATA = Path(os.environ.get("FRBINFER_SHARED", Path(__file__).parents[2] / "shared")) / "bursts"
# Each file, with only what it lacks.
BURSTS: dict[str, tuple[str, dict[str, Any]]] = {
    "B58": ("frb20121102a_b58_arecibo.fil", {"dm": 565.3}),
    "FRB20180417A": ("frb20180417a_askap.fil", {"dm": 475.284}),
    "B6": ("frb20121102a_b6_arecibo_frbgui.npz", {}),
    "FRB20220610A": (
        "frb20220610a_askap_stokes_i.npy",
        {"freqs": DATA / "frb20220610a_askap_freq_mhz.npy", "sample_time": 0.05},
    ),
}
FITS: dict[str, dict[str, Any]] = {
    "triangle": {},
    "gaussian": {"model": "gaussian"},
    "two-gaussians": {"model": "gaussian", "components": 2},
    **{shape: {"pulse": shape} for shape in ("flat-top", "smooth", "two-peaks")},
}


def prepared(name: str) -> Any:
    """One of BURSTS, ready to fit."""
    file, options = BURSTS[name]
    return fi.prepare_burst(fi.read(DATA / file, **options))


def _row(label: str, result: Any, best: float) -> str:
    record, check = result.as_dict(), result.check()
    saturated = result.saturated_probability
    cells = (
        label,
        "yes" if result.converged else "**no**",
        f"{record['log_evidence'] - best:.1f} ± {record['log_evidence_error']:.2f}",
        f"{record['chi2']:.0f} / {record['dof']}",
        f"{record['parameters']['modulation']['median']:.2f}",
        "" if saturated is None else f"{saturated:.2f}",
        "pass" if check.passed else "fail",
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bursts", nargs="+", choices=BURSTS, default=list(BURSTS))
    parser.add_argument("--fits", nargs="+", choices=FITS, default=list(FITS))
    parser.add_argument("--folder", type=Path, default=Path("runs/real-bursts"))
    arguments = parser.parse_args()
    fi.use_compilation_cache()
    for name in arguments.bursts:
        burst, results = prepared(name), {}
        for label in arguments.fits:
            folder = arguments.folder / name / label
            if not folder.exists():
                fi.fit(burst, progress=False, **FITS[label]).save(folder)
            results[label] = fi.load(folder)
        best = max(result.as_dict()["log_evidence"] for result in results.values())
        print(f"\n## {name}\n")
        print("| Fit | Converged | ln evidence | χ² / dof | Modulation | P(saturated) | Checks |")
        print("|---|---|---|---|---|---|---|")
        print(*(_row(label, result, best) for label, result in results.items()), sep="\n")
        if len(results) > 1:
            print("\n" + fi.compare(list(results.values())).sentence, flush=True)


if __name__ == "__main__":
    main()
