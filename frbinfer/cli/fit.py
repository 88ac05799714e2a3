"""The fit and demo commands."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import BurstOptions, reads_burst
from frbinfer.options import OPTIONS

DEMO_SOURCE = {"spin_period": 2.0, "spin_period_derivative": 1.2e-10, "redshift": 0.2}


def command_line() -> str:
    """This process's command, for a report to quote."""
    return shlex.join(["frbinfer", *sys.argv[1:]])


def _fit_and_save(
    file: Path, burst: BurstOptions, out: Path, overwrite: bool, **choices: Any
) -> None:
    from frbinfer.api.progress import working
    from frbinfer.saving.container import check_folder, save_finished

    check_folder(out, overwrite, "fit")
    recording = burst.read(file)

    from frbinfer.api import fitting
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.cli.printing import print_result

    use_compilation_cache()
    result = fitting.fit(recording, **choices, **burst.prepare_options)
    result = result.amended(replace(result.record, command=command_line()))
    with working("Writing the report"):
        save_finished(result.save, out, overwrite)
    print_result(result, out)
    if not result.converged and not result.record.approximate:
        raise typer.Exit(options.NOT_CONVERGED)


@reads_burst
@options.fit_options(*OPTIONS)
def fit(
    file: Annotated[Path, typer.Argument(help="A file that holds a burst.")],
    out: options.Folder,
    burst: BurstOptions,
    choices: dict[str, Any],
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a burst. --set NAME=VALUE fixes a parameter, and --set NAME=free frees one."""
    given = options.parse_settings(settings, priors)
    _fit_and_save(file, burst, out, overwrite, priors=given, **choices)


def demo(out: options.Folder = Path("frbinfer-demo"), overwrite: options.Overwrite = False) -> None:
    """Fit the simulated example burst, and show the truth beside the result."""
    from frbinfer.bundled import bundled

    typer.echo(
        "A simulated burst in Jy, from a magnetar whose spin period ({spin_period:g} s), spin-down "
        "({spin_period_derivative:g}) and redshift ({redshift:g}) are taken as known. They fix the "
        "exit radius, the dipole moment and the distance.".format(**DEMO_SOURCE)
    )
    file = bundled("data/simulated_example.fits")
    _fit_and_save(file, BurstOptions(), out, overwrite, priors=DEMO_SOURCE)
