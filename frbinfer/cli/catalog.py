"""The catalog command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.options import NOT_CONVERGED, Folder
from frbinfer.errors import InputError
from frbinfer.plotting.labels import printable


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _columns(pairs: list[str] | None) -> dict[str, str]:
    columns = {}
    for pair in pairs or ():
        field, _, heading = (part.strip() for part in pair.partition("="))
        if not (field and heading):
            raise InputError(f"Cannot read --column {pair!r}. Write it as FIELD=HEADING.")
        columns[field] = heading
    return columns


def _bands(texts: list[str] | None) -> dict[str, list[str]]:
    bands = {}
    for text in texts or ():
        telescope, _, edges = text.rpartition("=")
        if edges.count(":") != 1:
            raise InputError(f"Cannot read --band {text!r}. Write it as LOW:HIGH, in MHz.")
        bands[telescope] = edges.split(":")
    return bands


def _print(record: dict[str, Any], folder: Path) -> None:
    from frbinfer.report.catalog import wording

    lines = [wording.headline(record)[0] + ".", "", *wording.findings(record), ""]
    groups = dict(record["population"])
    if len(groups) == 2:
        del groups["all"]
    row = "{:<14}{:>7}{:>21}{:>21}{:>21}"
    if groups:
        lines.append(row.format("Group", "Bursts", "Unsaturated", "Saturated", "Too narrow"))
        for name, group in groups.items():
            shares = [wording.percent(share) for share in group["shares"].values()]
            lines.append(row.format(name, group["bursts"], *shares))
        needs = record["freedoms"]["population"]
        row = "{:<14}" + "{:>21}" * len(groups)
        lines += ["", row.format("Least freedom", *groups)]
        for need in needs["all"]["shares"]:
            shares = [wording.percent(needs[name]["shares"][need]) for name in groups]
            lines.append(row.format(need, *shares))
        lines.append("Brackets are 95% intervals. The page has the caveats.")
    lines += [f"Warning: {warning}" for warning in record["warnings"]]
    for line in (*lines, f"Wrote {folder}"):
        print(printable(line))


def catalog(
    table: Annotated[Path, typer.Argument(help="CSV, xlsx, FITS, ECSV or VOTable.")],
    out: Folder,
    column: Annotated[
        list[str] | None,
        _option(
            "FIELD=HEADING[:UNIT]",
            "Name a column: name, peak, fwhm, sigma, low, high, fwhm_error, drift and more.",
        ),
    ] = None,
    band: Annotated[
        list[str] | None, _option("[TELESCOPE=]LOW:HIGH", "The observing band in MHz.")
    ] = None,
    telescope: Annotated[str | None, _option("chime|fast|arecibo", "Where none is named.")] = None,
    pivot: Annotated[float | None, _option("MHZ", "Of a running power law.")] = None,
    edge_level: Annotated[
        float | None,
        _option("SHARE", "The share of the maximum at edges of unknown level."),
    ] = None,
    width_error: Annotated[
        float | None, _option("SHARE", "The relative error of widths with no error and no S/N.")
    ] = None,
    scintle_width: Annotated[
        float | None, _option("MHZ", "At 1 GHz, or 0. By default, as measured, or the Milky Way's.")
    ] = None,
    threshold: Annotated[float | None, _option("SNR", "The survey's least S/N.")] = None,
    integration_time: Annotated[
        float | None, _option("MS", "The shortest boxcar. By default, the median duration.")
    ] = None,
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    engine: Annotated[str, typer.Option(metavar="emulator|closed-form")] = "emulator",
    pulse_end: Annotated[
        bool, typer.Option("--pulse-end", help="Count a pulse's last five advection times.")
    ] = False,
    scintillation_scan: Annotated[
        bool, typer.Option(help="Repeat the fit for a range of scintle widths.")
    ] = True,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Ask whether a table's bursts are narrower than the theory allows."""
    columns, bands = _columns(column), _bands(band)

    from frbinfer.api import catalog as api
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.saving.container import check_folder, save_finished

    check_folder(out, overwrite, "catalogue result")
    if table.resolve().parent == out.resolve():
        raise InputError(f"{table} lies in {out}, which would be replaced. Choose another folder.")
    use_compilation_cache()
    result = api.catalog(
        table,
        columns=columns,
        band=bands,
        telescope=telescope,
        pivot=pivot,
        edge_level=edge_level,
        width_error=width_error,
        scintle_width=scintle_width,
        threshold=threshold,
        integration_time=integration_time,
        priors=options.parse_settings(settings, priors),
        engine=engine,
        scintillation_scan=scintillation_scan,
        pulse_end=pulse_end,
        seed=seed,
    )
    with working("Writing the page"):
        save_finished(result.save, out, overwrite)
    _print(result.as_dict(), out)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
