"""The explain command."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import BurstOptions, reads_burst
from frbinfer.options import EXPLAINING


def _print(found: dict[str, Any], out: Path) -> None:
    from rich import box
    from rich.table import Table

    from frbinfer.cli.printing import plain_console

    console, best = plain_console(), max(fit["log_evidence"] for fit in found["fits"].values())
    console.print(found["sentence"], soft_wrap=True)
    table = Table("Fit", "Checks", "ln evidence", "Converged", box=box.SIMPLE_HEAD)
    for name, fit in found["fits"].items():
        checks, converged = (
            "passes" if fit["passed"] else "fails",
            "yes" if fit["converged"] else "no",
        )
        table.add_row(name, checks, f"{fit['log_evidence'] - best:.1f}", converged)
    console.print(table)
    for line in (*found["notes"], *(f"Warning: {w}" for w in found["warnings"]), f"Wrote {out}"):
        console.print(line, soft_wrap=True)


@reads_burst
@options.fit_options(*EXPLAINING)
def explain(
    file: Annotated[Path, typer.Argument(help="A file that holds a burst.")],
    out: options.Folder,
    burst: BurstOptions,
    choices: dict[str, Any],
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Say what it would take for the theory to make a burst, from six fits."""
    from frbinfer.api import explaining
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.explanation.explanation import check_explanation_folder
    from frbinfer.results.folders import save_finished

    check_explanation_folder(out, overwrite)
    given, prepared = options.parse_settings(settings, priors), burst.prepare(file)
    use_compilation_cache()
    explanation = explaining.explain(prepared, given, **choices)
    save_finished(explanation.save, out, overwrite)
    found = explanation.as_dict()
    if as_json:
        typer.echo(json.dumps(found, indent=2))
    else:
        _print(found, out)
    if not choices["quick"] and not all(fit["converged"] for fit in found["fits"].values()):
        raise typer.Exit(options.NOT_CONVERGED)
