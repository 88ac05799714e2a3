"""Says what the theory would need to make each of four real bursts.

The data are not in this repository: docs/real-bursts.md says where each comes from. Put them in
$FRBINFER_SHARED/bursts. Fits are kept in runs/real-bursts, so a run can be resumed.
"""

import argparse
import json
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


def prepared(name: str) -> Any:
    """One of BURSTS, ready to fit."""
    file, options = BURSTS[name]
    return fi.prepare_burst(fi.read(DATA / file, **options))


def _row(name: str, found: dict[str, Any], folder: Path) -> str:
    fit, best = found["fits"][name], max(f["log_evidence"] for f in found["fits"].values())
    record = fi.load(folder / name).record
    cells = (
        name,
        "yes" if fit["converged"] else "**no**",
        f"{fit['log_evidence'] - best:.1f}",
        f"{record.chi2:.0f} / {record.dof}",
        f"{record.parameters['modulation'].median:.2f}",
        fit["sentence"],
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bursts", nargs="+", choices=BURSTS, default=list(BURSTS))
    parser.add_argument("--folder", type=Path, default=Path("runs/real-bursts"))
    arguments = parser.parse_args()
    fi.use_compilation_cache()
    for name in arguments.bursts:
        folder = arguments.folder / name
        if not folder.exists():
            fi.explain(prepared(name)).save(folder)
        found = json.loads((folder / "explanation.json").read_text(encoding="utf-8"))
        print(f"\n## {name}\n", found["sentence"], *found["notes"], "", sep="\n")
        print("| Fit | Converged | ln evidence | χ² / dof | Modulation | Checks |")
        print("|---|---|---|---|---|---|")
        print(*(_row(fit, found, folder) for fit in found["fits"]), sep="\n", flush=True)


if __name__ == "__main__":
    main()
