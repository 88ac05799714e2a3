"""``frbinfer find``: every burst in a recording, as a manifest."""

from pathlib import Path
from typing import Annotated

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import BurstOptions, reads_burst

_PRINTED = 40


@reads_burst
def find(
    files: Annotated[
        list[Path], typer.Argument(help="The recording, or the files of one observation.")
    ],
    burst: BurstOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="TABLE.csv", help="Write a manifest, and thumbnails beside it."),
    ] = None,
    dm_range: Annotated[
        str | None,
        typer.Option(metavar="DM|LOW:HIGH", help="Search this far on each side of --dm."),
    ] = None,
    min_snr: Annotated[float, typer.Option(metavar="S/N", help="The least S/N of a burst.")] = 7.0,
    overwrite: options.Overwrite = False,
) -> None:
    """Find every burst in a recording, and list them for batch."""
    from frbinfer.api import finding

    table = finding.find(
        files if len(files) > 1 else files[0],
        dm_range=dm_range,
        min_snr=min_snr,
        out=out,
        overwrite=overwrite,
        progress=True,
        **burst.read_options,
        **burst.prepare_options,
    )
    if len(table):
        typer.echo(f"{'':>4}{'Time (s)':>13}{'DM':>10}{'S/N':>8}{'Width (ms)':>12}  Band (MHz)")
    for number, row in enumerate(table.head(_PRINTED).itertuples(), 1):
        dm = "" if row.dm is None else f"{row.dm:.6g}"
        file = Path(row.file).name if table["file"].nunique() > 1 else ""
        line = (
            f"{number:>4}{row.time:>13.5f}{dm:>10}{row.snr:>8.1f}{row.width_ms:>12g}  "
            f"{row.freq_low_mhz:.0f}-{row.freq_high_mhz:.0f}  {file}  {row.notes}"
        )
        typer.echo(line.rstrip())
    if len(table) > _PRINTED:
        typer.echo(f"... and {len(table) - _PRINTED} more")
    for notice in table.attrs["notices"]:
        typer.echo(f"{'Note' if notice['severity'] == 'note' else 'Warning'}: {notice['message']}")
    found = f"Found {len(table) or 'no'} burst{'s' * (len(table) != 1)}."
    typer.echo(f"{found} Wrote {out} and {finding.sheet_path(out)}" if out else found)
