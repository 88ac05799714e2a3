"""The explain command."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import BurstOptions, reads_burst
from frbinfer.notices import Notice
from frbinfer.options import EXPLAINING


def _print(found: dict[str, Any], out: Path) -> None:
    from rich import box
    from rich.table import Table

    from frbinfer.cli.printing import notice_lines, plain_console

    console, best = plain_console(), max(fit["log_evidence"] for fit in found["fits"].values())
    console.print(found["sentence"], soft_wrap=True)
    table = Table("Fit", "Checks", "ln evidence", "Converged", box=box.SIMPLE_HEAD)
    for name, fit in found["fits"].items():
        checks = {True: "passes", False: "fails", None: "not tested"}[fit["passed"]]
        converged = "yes" if fit["converged"] else "no"
        table.add_row(name, checks, f"{fit['log_evidence'] - best:.1f}", converged)
    console.print(table)
    lines = *found["notes"], *found.get("storm", {}).get("sentences", ())
    for line in (*lines, *notice_lines(map(Notice.of, found["notices"])), f"Wrote {out}"):
        console.print(line, soft_wrap=True)


@reads_burst
@options.fit_options(*EXPLAINING, components="auto")
def explain(
    out: options.Folder,
    burst: BurstOptions,
    choices: dict[str, Any],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="A file that holds a burst, or one for each burst of a source."),
    ] = None,
    manifest: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A source's bursts, as find lists them.")
    ] = None,
    no_rivals: Annotated[
        bool, typer.Option("--no-rivals", help="Fit no wide scintles, lens or maser.")
    ] = False,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Say what it would take for the theory to make a burst, or a source's. It can resume."""
    from frbinfer.api import explaining
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.saving.container import check_folder

    check_folder(out, overwrite, explaining.Explanation.kind)
    given, files = options.parse_settings(settings, priors), files or []
    choices |= {"rivals": not no_rivals, "scheduler": scheduler, "workers": workers}
    choices |= {"manifest": manifest, **burst.prepare_options}
    if len(files) == 1 and manifest is None:
        bursts: Any = burst.read(files[0])
    else:
        bursts, choices = files, choices | burst.read_options
    use_compilation_cache()
    try:
        explanation = explaining.explain(bursts, given, out=out, overwrite=overwrite, **choices)
    except KeyboardInterrupt:
        typer.echo("Interrupted. Run the same command again to make the missing fits.", err=True)
        raise typer.Exit(options.INTERRUPTED) from None
    found = explanation.as_dict()
    if as_json:
        typer.echo(json.dumps(found, indent=2))
    else:
        _print(found, out)
    if not choices["quick"] and not all(fit["converged"] for fit in found["fits"].values()):
        raise typer.Exit(options.NOT_CONVERGED)
