"""``frbinfer measure``: what papers tabulate, from a saved fit."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import reading_option

if TYPE_CHECKING:
    from frbinfer.measure.measures import Measures


def _print_table(found: "Measures") -> None:
    from rich import box
    from rich.table import Table

    from frbinfer.cli.printing import plain_console

    rounded, table = found.rounded(), Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for heading in ("Quantity", *rounded):
        table.add_column(heading, overflow="fold")
    for row in rounded.itertuples():
        table.add_row(*row)
    console = plain_console()
    console.print(table)
    for note in found.as_dict()["notes"]:
        console.print(note, soft_wrap=True)


def measure(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by a fit.")],
    as_json: options.Json = False,
    sefd: Annotated[str | None, reading_option("sefd")] = None,
    polarisations: Annotated[int | None, reading_option("polarisations")] = None,
    position: Annotated[str | None, reading_option("position")] = None,
    site: Annotated[str | None, reading_option("site")] = None,
    redshift: Annotated[float | None, typer.Option(metavar="Z", help="For the energy.")] = None,
    distance: Annotated[
        float | None, typer.Option(metavar="MPC", help="The luminosity distance, for the energy.")
    ] = None,
) -> None:
    """Give a fitted burst's structure DM, drift, scintillation, flux, energy and arrival time."""
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.api.result import Result

    result = Result.load(folder)
    use_compilation_cache()
    with working("Measuring the burst"):
        found = result.measure(
            sefd=sefd,
            polarisations=polarisations,
            position=position,
            site=site,
            redshift=redshift,
            distance=distance,
        )
    if as_json:
        print(json.dumps(found.as_dict(), indent=2))
    else:
        _print_table(found)
