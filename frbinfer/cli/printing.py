"""A result in the terminal, verdict first."""

from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from frbinfer.models.noise_parameters import NOISE_PARAMETERS
from frbinfer.notices import Notice, worded
from frbinfer.report.numbers import interval_text, limit_text, true_values
from frbinfer.report.wording import findings, references
from frbinfer.results.fit import Fit

# The strengths. The other parameters of the noise are nuisances, which summary.json holds.
_NOISE_SHOWN = ("modulation", "scintle_width", "scintle_depth", "self_noise", "microstructure")


def plain_console() -> Console:
    """A console on which users' text stays text."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    return console


def notice_lines(notices: Iterable[Notice]) -> list[str]:
    """A line for each notice. Only one that casts doubt is called a warning."""
    return [
        f"{'Note' if notice.severity == 'note' else 'Warning'}: {notice.worded('command')}"
        for notice in notices
    ]


def _table(result: Fit) -> Table:
    truth = true_values(result)
    headings = ["Parameter", *(["Truth"] if truth else []), "Median", "95% interval", "Unit"]
    table = Table(*headings, "R-hat", "ESS", "Note", box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for name, row in result.record.parameters.items():
        if name in NOISE_PARAMETERS and name not in _NOISE_SHOWN:
            continue
        median, low, high, true = interval_text(vars(row), truth.get(name))
        table.add_row(
            name,
            *([true] if truth else []),
            median,
            "" if row.fixed else limit_text(row) or f"{low} to {high}",
            row.unit,
            "" if row.r_hat is None else f"{row.r_hat:.3f}",
            "" if row.ess is None else f"{row.ess:.0f}",
            f"{row.label}, but see the note" if row.note else row.label,
        )
    return table


def print_result(result: Fit, folder: Path) -> None:
    """The verdict, the parameters, the findings, the notices and where the files are."""
    record, verdict, console = result.record, result.verdict, plain_console()
    opening = "" if verdict.sentence.startswith(verdict.headline) else f"{verdict.headline}.\n"
    console.print(opening + verdict.sentence, soft_wrap=True)
    console.print(_table(result))
    lines = [references(record), *findings(result)]
    for number, mode in enumerate(record.modes if len(record.modes) > 1 else (), 1):
        medians = ", ".join(f"{name} {value:.4g}" for name, value in mode.medians.items())
        lines.append(
            f"Mode {number}, weight {mode.weight:.3f} ± {mode.weight_error:.3f}: {medians}"
        )
    state = "Converged" if record.converged else "Not converged"
    lines.append(
        f"{'Approximate' if record.approximate else state} in {record.seconds:.1f} s; "
        f"chi2 = {record.chi2:.0f} for {record.dof} degrees of freedom."
    )
    lines += notice_lines(record.notices)
    if verdict.cure:
        lines.append(f"{verdict.headline}. Next: {worded(verdict.cure, 'command')}")
    for line in (*lines, f"Wrote {folder}"):
        console.print(line, soft_wrap=True)
