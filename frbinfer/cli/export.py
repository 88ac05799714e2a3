"""The export command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import reading_option


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation)


def export(
    folder: Annotated[Path, typer.Argument(help="A folder of a fit, a batch or a source.")],
    out: Annotated[
        Path, typer.Argument(help="The file to write: .tex, .ecsv, .html, .pdf, .png or .svg.")
    ],
    table: Annotated[
        str,
        _text(
            "NAME",
            "parameters, measures, checks, validity, energetics; of a source, bursts or fits.",
        ),
    ] = "parameters",
    figure: Annotated[
        str | None,
        _text("NAME", "fit or corner; for a source, widths, gallery, waves, waits or energies."),
    ] = None,
    width: Annotated[str | None, _text("column|page|INCHES", "A figure's width.")] = None,
    cmap: Annotated[str | None, _text("NAME", "Matplotlib's colour map for the data.")] = None,
    columns: Annotated[
        str | None, _text("NAME,NAME", "What a batch's table or a corner plot shows.")
    ] = None,
    sefd: Annotated[str | None, reading_option("sefd")] = None,
    polarisations: Annotated[int | None, reading_option("polarisations")] = None,
    position: Annotated[str | None, reading_option("position")] = None,
    site: Annotated[str | None, reading_option("site")] = None,
    redshift: Annotated[float | None, _text("Z", "For the energy among the measures.")] = None,
    distance: Annotated[float | None, _text("MPC", "The luminosity distance, likewise.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a fit's or a source's table, figure or report, or a batch's table, for a paper."""
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.loading import load
    from frbinfer.api.result import Result
    from frbinfer.report.export import export_batch, refuse_others
    from frbinfer.saving.kinds import kind_of

    use_compilation_cache()
    given: dict[str, Any] = {"figure": figure, "width": width, "cmap": cmap, "columns": columns}
    given |= {"sefd": sefd, "polarisations": polarisations, "position": position, "site": site}
    given |= {"redshift": redshift, "distance": distance}
    given = {name: value for name, value in given.items() if value is not None}
    if kind_of(folder) == "batch":
        chosen = given if table == "parameters" else given | {"table": table}
        refuse_others(chosen, ["columns"], "a batch, whose measures were made with its fits")
        export_batch(folder, out, columns=columns, overwrite=overwrite)
    elif (folder / "source.csv").is_file():
        load(folder).export(out, table, overwrite=overwrite, **given)
    else:
        Result.load(folder).export(out, table, overwrite=overwrite, **given)
    typer.echo(f"Wrote {out}")
