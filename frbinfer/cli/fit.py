"""The fit and demo commands."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.cli import options
from frbinfer.cli.reading import BurstOptions, reads_burst

NOT_CONVERGED = 3
Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def _with_command(result: Any) -> Any:
    """The result with this process's command line in its record, for the report to quote."""
    from frbinfer.api.result import Result
    from frbinfer.checks.amend import amended
    from frbinfer.inference.fitted import Fitted

    command = shlex.join(["frbinfer", *sys.argv[1:]])
    return Result(amended(Fitted(result.idata), command=command).idata)


def _fit_and_save(
    file: Path, burst: BurstOptions, out: Path, overwrite: bool, **choices: Any
) -> None:
    from frbinfer.api.result import check_destination

    check_destination(out, overwrite)
    prepared = burst.prepare(file)

    from frbinfer.api import fitting
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.cli.printing import print_result

    use_compilation_cache()
    result = fitting.fit(prepared, **choices)
    result = _with_command(result)
    result.save(out, overwrite=overwrite)
    print_result(result, out)
    if not result.converged and not choices.get("quick"):
        raise typer.Exit(NOT_CONVERGED)


@reads_burst
def fit(
    file: Annotated[Path, typer.Argument(help="A file that holds a burst.")],
    out: Folder,
    burst: BurstOptions,
    model: options.Model = "stimulated",
    settings: options.Settings = None,
    priors: options.PriorFile = None,
    pulse: options.Pulse = "triangle",
    engine: Annotated[str, typer.Option(metavar="emulator|closed-form")] = "emulator",
    components: Annotated[str, typer.Option(metavar="N|auto", help="Independent bursts.")] = "1",
    separate_dm: Annotated[bool, _flag("--separate-dm", "A DM for each component.")] = False,
    gains: Annotated[
        str, typer.Option(metavar="independent|correlated|none", help="Channel gains.")
    ] = "independent",
    self_noise: Annotated[bool, _flag("--self-noise", "The burst adds noise.")] = False,
    heavy_tails: Annotated[bool, _flag("--heavy-tails", "Student's t noise.")] = False,
    quick: options.Quick = False,
    verify: Annotated[bool, _flag("--verify", "Check the engine against the solver.")] = False,
    seed: options.Seed = 0,
    chains: Annotated[int, typer.Option(metavar="N")] = 4,
    draws: Annotated[int | None, typer.Option(metavar="N", help="Least draws in a chain.")] = None,
    max_draws: Annotated[int, typer.Option(metavar="N", help="Most draws in a chain.")] = 2000,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a burst. --set NAME=VALUE fixes a parameter, and --set NAME=free frees one."""
    _fit_and_save(
        file,
        burst,
        out,
        overwrite,
        model=model,
        priors=options.parse_settings(settings, priors),
        pulse=pulse,
        engine=engine,
        components=int(components) if components.isdecimal() else components,
        shared_dm=not separate_dm,
        gains=gains,
        self_noise=self_noise,
        heavy_tails=heavy_tails,
        quick=quick,
        verify=verify,
        seed=seed,
        chains=chains,
        draws=draws,
        max_draws=max_draws,
    )


def demo(out: Folder = Path("frbinfer-demo"), overwrite: options.Overwrite = False) -> None:
    """Fit the simulated example burst, and show the truth beside the result."""
    from frbinfer.bundled import bundled

    _fit_and_save(bundled("data/simulated_example.fits"), BurstOptions(), out, overwrite)
