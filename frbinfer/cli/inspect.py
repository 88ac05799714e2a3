"""``frbinfer inspect``: what was read, masked and cut."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli.reading import BurstOptions, reads_burst
from frbinfer.errors import InputError


def _lines(facts: dict[str, Any]) -> dict[str, str]:
    lines = {
        "Format": "{format}, Stokes {stokes}, "
        + ("in {unit}" if facts["unit"] else "uncalibrated"),
        "Channels": "{channels}, {freq_min_mhz:.7g} to {freq_max_mhz:.7g} MHz; "
        "{masked_channels} masked",
        "Samples": "{samples} of {sample_ms:.6g} ms",
        "DM": "not known" if facts["dm"] is None else "{dm:.7g} pc cm^-3",
        "Burst": "none found",
    }
    if facts["snr"] is not None:
        lines |= {
            "Burst": "at {burst_time_s:.5f} s, S/N {snr:.1f} in a boxcar of {width_ms:.3g} ms",
            "Smearing": "on" if facts["smearing"] else "off",
            "Window": "{window_s[0]:.5f} to {window_s[1]:.5f} s",
            "To be fitted": "{fit_channels} channels x {fit_samples} samples "
            "of {fit_sample_ms:.4g} ms",
        }
    return {label: line.format(**facts) for label, line in lines.items()}


def _masking(facts: dict[str, Any]) -> str:
    """How much of the stretch round the burst was masked, and a line for each cause."""
    from frbinfer.prepare.causes import WORDS

    if not facts["masked_by"]:
        return "nothing"
    lines = [f"{_percent(facts['masked_fraction'])} of the samples examined"]
    for cause, each in facts["masked_by"].items():
        count = each["channels"]
        whole = f" ({count} whole channel{'s' * (count > 1)})" if count else ""
        lines.append(f"{_percent(each['fraction']):>19} {WORDS[cause]}{whole}")
    return "\n".join(lines)


def _percent(fraction: float) -> str:
    return "<0.1%" if 0 < fraction < 1e-3 else f"{fraction:.1%}"


@reads_burst
def inspect(
    burst: BurstOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="The recording. With --page, several are a burst in each."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw what was masked and cut.")
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option(metavar="HTML", help="Write a page on which to choose what to fit, by eye."),
    ] = None,
    manifest: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="With --page: go through these bursts.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the picture or the page.")
    ] = False,
) -> None:
    """Show what was read from a file, and the burst that a fit would use."""
    from frbinfer.api.progress import working
    from frbinfer.io.atomic import check_file
    from frbinfer.prepare.inspection import examine

    options = burst.read_options | burst.prepare_options
    if bool(files) == bool(manifest):
        raise InputError("Give either a recording or --manifest.")
    if page is not None and page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--page {page} is not the name of a page. End it in .html.")
    for path in filter(None, (plot, page)):
        check_file(path, overwrite)
    if not files or len(files) > 1:
        if page is None or plot is not None or as_json:
            raise InputError("Several bursts are shown only by --page. Give it, or one recording.")
        from frbinfer.api import looking

        looking.inspect(files or None, manifest=manifest, **options).save(page, overwrite=overwrite)
        typer.echo(f"Wrote {page}")
        return
    with working("Looking for the burst"):
        inspection = examine(burst.read(files[0]), **burst.prepare_options)
    if plot is not None:
        from frbinfer.report.inspection import save

        save(inspection, plot, overwrite)
    if page is not None:
        from frbinfer.api.looking import burst_page_of

        burst_page_of(files[0], options, inspection).save(page, overwrite=overwrite)
    facts = inspection.summary()
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
        return
    for label, line in _lines(facts).items():
        typer.echo(f"{label:13}{line}")
    typer.echo(f"{'Masked':13}{_masking(facts)}")
    for notice in inspection.notices:
        typer.echo(
            f"{'Note' if notice.severity == 'note' else 'Warning'}: {notice.worded('command')}"
        )
    if page is not None:
        typer.echo(f"Wrote {page}")
