"""The batch command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import BurstOptions, reads_burst
from frbinfer.errors import InputError
from frbinfer.options import OPTIONS


def _conclude(table: Any, out: Path) -> None:
    failed = table[table["status"] != "ok"]
    if len(failed) == len(table):
        raise InputError(f"No burst could be fitted. The first: {failed['error'].iloc[0]}")
    unconverged = int(table["converged"].eq(False).sum())
    rejected = int(table["passed"].eq(False).sum())
    untested = table["untested"].count()
    print(
        f"Fitted {len(table) - len(failed)} of {len(table)} bursts; {unconverged} did not "
        f"converge, {rejected} fail their checks, {untested} pass with a shape untested, and "
        f"{len(failed)} could not be fitted. Wrote {out / 'results.csv'}"
    )
    if unconverged or len(failed):
        raise typer.Exit(options.NOT_CONVERGED)


@reads_burst
@options.fit_options(*OPTIONS)
def batch(
    out: options.Folder,
    burst: BurstOptions,
    choices: dict[str, Any],
    files: Annotated[list[Path] | None, typer.Argument(help="A file for each burst.")] = None,
    manifest: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Files, with options for each.")
    ] = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="No figures or pages.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Refit bursts whose inputs have changed.")
    ] = False,
) -> None:
    """Fit many bursts on Dask. Run it again to fit only what is missing."""
    from frbinfer.api.batch import fit_batch

    try:
        table = fit_batch(
            files or (),
            out=out,
            manifest=manifest,
            scheduler=scheduler,
            workers=workers,
            overwrite=overwrite,
            report=not no_report,
            set=options.parse_settings(settings),
            priors=priors,
            **choices,
            **burst.read_options,
            **burst.prepare_options,
        )
    except KeyboardInterrupt:
        typer.echo("Interrupted. Run the same command again to fit what is missing.", err=True)
        raise typer.Exit(options.INTERRUPTED) from None
    _conclude(table, out)
