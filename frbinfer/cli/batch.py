"""The batch command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.fit import NOT_CONVERGED, Folder
from frbinfer.cli.reading import BurstOptions, reads_burst
from frbinfer.errors import InputError

_INTERRUPTED = 130


def _conclude(table: Any, out: Path) -> None:
    failed = table[table["status"] != "ok"]
    if len(failed) == len(table):
        raise InputError(f"No burst could be fitted. The first: {failed['error'].iloc[0]}")
    unconverged = int(table["converged"].eq(False).sum())
    print(
        f"Fitted {len(table) - len(failed)} of {len(table)} bursts; {unconverged} did not "
        f"converge and {len(failed)} failed. Wrote {out / 'results.csv'}"
    )
    if unconverged or len(failed):
        raise typer.Exit(NOT_CONVERGED)


@reads_burst
def batch(
    out: Folder,
    burst: BurstOptions,
    files: Annotated[list[Path] | None, typer.Argument(help="A file for each burst.")] = None,
    manifest: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Files, with options for each.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Join this Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; one a core unless given.")
    ] = None,
    model: options.Model = "stimulated",
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    pulse: options.Pulse = "triangle",
    engine: Annotated[str | None, typer.Option(metavar="emulator|closed-form")] = None,
    components: Annotated[str | None, typer.Option(metavar="N|auto")] = None,
    gains: Annotated[str | None, typer.Option(metavar="independent|correlated|none")] = None,
    quick: options.Quick = False,
    seed: options.Seed = 0,
    draws: Annotated[int | None, typer.Option(metavar="N", help="Least draws in a chain.")] = None,
    max_draws: Annotated[int | None, typer.Option(metavar="N", help="Most draws.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="No figures or pages.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Refit bursts whose file or options changed.")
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
            model=model,
            set=options.parse_settings(settings),
            priors=priors,
            pulse=pulse,
            engine=engine,
            components=int(components) if components and components.isdecimal() else components,
            gains=gains,
            quick=quick,
            seed=seed,
            draws=draws,
            max_draws=max_draws,
            **burst.read_options,
            **burst.prepare_options,
        )
    except KeyboardInterrupt:
        typer.echo("Interrupted. Run the same command again to fit what is missing.", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    _conclude(table, out)
