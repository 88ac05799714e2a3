"""The repeater command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.options import NOT_CONVERGED, Folder

_BURST_COLUMNS = ("eps_out", "gamma_max", "eps_out_ratio", "gamma_max_ratio")


def _print(result: Any, out: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from frbinfer.report.numbers import interval_text

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 140
    record = result.as_dict()
    for notice in result.notices:
        kind = "Note" if notice.severity == "note" else "Warning"
        console.print(f"{kind}: {notice.worded('command')}", soft_wrap=True)
    style: dict[str, Any] = {"box": box.SIMPLE_HEAD, "padding": (0, 1, 0, 0)}
    shared = Table("Source", "Median", "95% interval", "Unit", "R-hat", "ESS", "Note", **style)
    for name, row in record["parameters"].items():
        median, low, high, _ = interval_text(row)
        if row["fixed"]:
            shared.add_row(name, median, "", row["unit"], "", "", "fixed")
        else:
            judged = f"{row['r_hat']:.3f}", f"{row['ess']:.0f}"
            shared.add_row(name, median, f"{low} to {high}", row["unit"], *judged, row["label"])
    own = Table("Burst", "Checks", *_BURST_COLUMNS, **style)
    for name, burst in record["bursts"].items():
        rows = (burst["parameters"][key] for key in _BURST_COLUMNS)
        checks = {True: "passes", False: "FAILS", None: ""}[burst["passed"]]
        own.add_row(name, checks, *("{} ({} to {})".format(*interval_text(row)) for row in rows))
    console.print(shared, own)
    state = "Converged" if record["converged"] else "Not converged"
    for line in (record["note"], f"{state} in {record['seconds']:.1f} s.", f"Wrote {out}"):
        console.print(line, soft_wrap=True)


def repeater(
    results: Annotated[list[Path], typer.Argument(help="The result folder of each burst.")],
    out: Folder,
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    seed: options.Seed = 0,
    max_draws: Annotated[int, typer.Option(metavar="N", help="Most draws in a chain.")] = 4000,
    overwrite: options.Overwrite = False,
) -> None:
    """Join the fits of a repeater's bursts, which share R, mu, the distance and nearly nu0.

    --set takes flux_error, and scatters such as nu0_scatter or alpha_rise_scatter.
    """
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.api.repeater import fit_repeater
    from frbinfer.saving.container import check_folder, save_finished

    check_folder(out, overwrite, "joint fit")
    use_compilation_cache()
    given = options.parse_settings(settings, priors)
    result = fit_repeater(results, given, seed=seed, max_draws=max_draws)
    with working("Writing the joint fit"):
        save_finished(result.save, out, overwrite)
    _print(result, out)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
