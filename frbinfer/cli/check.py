"""The check and compare commands."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options

_COLUMNS = ("Fit", "ln evidence", "Behind by", "LOO", "Behind by", "Max k", "Note")


def _check_lines(checked: Any) -> list[str]:
    from frbinfer.cli.printing import notice_lines

    lines = [checked.sentence, ""]
    lines += [f"{'ok  ' if c.passed else 'FAIL'}  {c.sentence}" for c in checked.checks.values()]
    if checked.predictive.skipped:
        lines.append(f"These pixels do not allow: {', '.join(checked.predictive.skipped)}.")
    front, polarisation = checked.front, checked.polarisation
    lines += ["", *(part.sentence for part in (front, polarisation, checked.sensitivity) if part)]
    if front and not checked.passed:
        lines.append("The model fails its checks, so nothing about the front is a finding.")
    return lines + notice_lines([*checked.notices, *(polarisation.notices if polarisation else ())])


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by a fit.")],
    as_json: options.Json = False,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the figures to this folder.")
    ] = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Test whether a fitted model describes its burst."""
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.api.result import Result
    from frbinfer.api.result_checks import check_plot_folder
    from frbinfer.cli.printing import plain_console

    result = Result.load(folder)
    if plots is not None:
        check_plot_folder(plots, overwrite)
    use_compilation_cache()
    with working("Checking the fit"):
        checked = result.check(seed=seed)
    written = [] if plots is None else checked.save_plots(plots, overwrite=overwrite)
    if as_json:
        print(json.dumps(checked.as_dict(), indent=2))
        return
    console = plain_console()
    for line in (*_check_lines(checked), *(f"Wrote {path}" for path in written)):
        console.print(line, soft_wrap=True)


def _with_error(row: dict[str, Any], name: str) -> str:
    from frbinfer.results.comparison.ranking import with_error

    value, error = row[name], row[f"{name}_error"]
    if value is None:
        return ""
    return f"{value:.1f}" if error is None else with_error(value, error)


def _ranking_table(rows: list[dict[str, Any]]) -> Any:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for heading in _COLUMNS:
        table.add_column(heading, overflow="fold")
    for place, row in enumerate(rows):
        table.add_row(
            row["label"],
            "< " * row["upper_limit"] + _with_error(row, "log_evidence"),
            "> " * row["upper_limit"] + _with_error(row, "evidence_gap") if place else "",
            "" if row["elpd_loo"] is None else f"{row['elpd_loo']:.1f}",
            _with_error(row, "elpd_gap") if place else "",
            "" if row["max_pareto_k"] is None else f"{row['max_pareto_k']:.2f}",
            "beaten" if row["beaten"] else "" if row["trusted"] else "not trusted",
        )
    return table


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR DIR...", help="Fits of the same burst.")
    ],
    as_json: options.Json = False,
) -> None:
    """Rank fits of one burst by their evidence and by cross-validation."""
    from frbinfer.api import comparing
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.cli.printing import notice_lines, plain_console

    use_compilation_cache()
    with working("Cross-validating the fits"):
        comparison = comparing.compare(folders)
    found = comparison.as_dict()
    if as_json:
        print(json.dumps(found, indent=2))
        return
    console = plain_console()
    console.print(found["sentence"], soft_wrap=True)
    console.print(_ranking_table(found["ranking"]))
    if found["regime_sentence"]:
        console.print(found["regime_sentence"], soft_wrap=True)
        console.print(_ranking_table(found["regimes"]))
    for line in notice_lines(comparison.notices):
        console.print(line, soft_wrap=True)
    console.print("The best of these may still be wrong: frbinfer check tests that.")
