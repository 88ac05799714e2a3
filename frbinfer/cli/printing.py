"""A result as a table in the terminal."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from frbinfer.api.result import Result
from frbinfer.report.numbers import interval_text, true_values


def _table(record: dict[str, Any], truth: dict[str, float]) -> Table:
    headings = ["Parameter", *(["Truth"] if truth else []), "Median", "95% interval", "Unit"]
    table = Table(*headings, "R-hat", "ESS", "Note", box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for name, row in record["parameters"].items():
        median, low, high, true = interval_text(row, truth.get(name))
        table.add_row(
            name,
            *([true] if truth else []),
            median,
            "" if row["fixed"] else f"{low} to {high}",
            row["unit"],
            *(("", "") if row["r_hat"] is None else (f"{row['r_hat']:.3f}", f"{row['ess']:.0f}")),
            "fixed" if row["fixed"] else "mostly prior" if row["prior_dominated"] else "",
        )
    return table


def print_result(result: Result, folder: Path) -> None:
    """The parameters, the regime, the modes, the warnings and where the files are."""
    record = result.as_dict()
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    console.print(_table(record, true_values(result.burst, record)))
    reference = record["reference"]
    lines = [
        f"t0 is at {reference['t0_freq_mhz']:.2f} MHz, and scattering_time at "
        f"{reference['scattering_freq_mhz']:.0f} MHz."
    ]
    if result.model == "powerlaw":
        lines.append(f"The spectrum's pivot is {reference['spectral_pivot_mhz']:.2f} MHz.")
    if result.saturated_probability is not None:
        lines.append(f"Probability that the burst is saturated: {result.saturated_probability:.2f}")
    for number, mode in enumerate(record["modes"] if len(record["modes"]) > 1 else (), 1):
        medians = ", ".join(f"{name} {value:.4g}" for name, value in mode["medians"].items())
        weight = f"{mode['weight']:.3f} ± {mode['weight_error']:.3f}"
        lines.append(f"Mode {number}, weight {weight}: {medians}")
    lines += [entry["sentence"] for name, entry in record.items() if name.startswith("validity")]
    if "verification" in record:
        lines.append(record["verification"]["sentence"])
    state = "Converged" if result.converged else "Not converged"
    lines.append(
        f"{'Approximate' if record['approximate'] else state} in {record['seconds']:.1f} s; "
        f"chi2 = {record['chi2']:.0f} for {record['dof']} degrees of freedom."
    )
    lines += [f"Warning: {warning}" for warning in result.warnings]
    for line in (*lines, f"Wrote {folder}"):
        console.print(line, soft_wrap=True)
