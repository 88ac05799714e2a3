"""The simulate command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.options import WHITE


@options.fit_options("model", "pulse", "effects", "components", "seed", *WHITE, **WHITE)
def simulate(
    out: Annotated[Path, typer.Argument(help="The FITS file to write.")],
    telescope: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE.toml",
            help="chime, chime-full, chime-baseband, fast, arecibo, askap, parkes-uwl, or a file.",
        ),
    ],
    choices: dict[str, Any],
    snr: Annotated[
        float | None, typer.Option(metavar="X", help="The S/N of an ideal matched filter.")
    ] = None,
    sefd: Annotated[
        float | None,
        typer.Option(metavar="JY", help="Without --snr, this and the source set the S/N."),
    ] = None,
    settings: options.Settings = None,
    engine: Annotated[str, typer.Option(metavar="emulator|closed-form|kinetic")] = "emulator",
    overwrite: options.Overwrite = False,
) -> None:
    """Write a simulated burst, which `fit` reads with no options."""
    from frbinfer.api import fitting
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.cli.printing import notice_lines
    from frbinfer.io.atomic import check_file
    from frbinfer.io.native import write

    check_file(out, overwrite)
    use_compilation_cache()
    values = options.parse_settings(settings)
    with working("Simulating the burst"):
        burst = fitting.simulate(telescope, snr, values=values, sefd=sefd, engine=engine, **choices)
    write(burst, out, overwrite=overwrite)
    for line in notice_lines(burst.notices):
        typer.echo(line, err=True)
    if snr is None:
        typer.echo(f"The burst has an S/N of {burst.meta['snr']:.3g}.")
    typer.echo(f"Wrote {out}")
