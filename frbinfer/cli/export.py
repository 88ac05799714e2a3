"""The export command."""

from pathlib import Path
from typing import Annotated

import typer

from frbinfer.cli import options


def export(
    folder: Annotated[Path, typer.Argument(help="A folder written by a fit.")],
    out: Annotated[Path, typer.Argument(help="The file to write: .tex, .ecsv or .html.")],
    table: Annotated[
        str, typer.Option(metavar="parameters|checks|validity|energetics", help="Which table.")
    ] = "parameters",
    overwrite: options.Overwrite = False,
) -> None:
    """Write one of a fit's tables as LaTeX or ECSV, or its report as HTML."""
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.results.result import load

    use_compilation_cache()
    load(folder).export(out, table, overwrite=overwrite)
    typer.echo(f"Wrote {out}")
