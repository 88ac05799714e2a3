"""The spectrum command."""

import warnings
from typing import Annotated

import typer

from frbinfer.cli import options

_LOWEST, _HIGHEST, _POINTS = 0.01, 30.0, 801


def spectrum(
    at: Annotated[float, typer.Option(metavar="MS", help="The depth or time, at the source.")],
    engine: Annotated[str, typer.Option(metavar="closed-form|emulator|kinetic")] = "emulator",
    by: Annotated[str, typer.Option(metavar="depth|arrival", help="What --at counts.")] = "depth",
    pulse: options.Pulse = "triangle",
    settings: options.Settings = None,
) -> None:
    """Print the theory's spectrum as CSV: w = nu/nu_F0 and l = L_nu nu_F0/Lmax."""
    import numpy as np

    from frbinfer import theory
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.api.progress import working
    from frbinfer.errors import InputError

    values = options.parse_settings(settings)
    if "pulse" in values:
        raise InputError("The pulse shape is not a parameter. Choose it with --pulse.")
    use_compilation_cache()
    explosion = theory.Explosion(pulse, **values)
    w = np.geomspace(_LOWEST, _HIGHEST, _POINTS)
    with warnings.catch_warnings(record=True) as caught, working("Working out the spectrum"):
        emitted = theory.spectrum(explosion, w * explosion.nu_f0, at, engine=engine, by=by)
    for warning in caught:
        typer.echo(f"Warning: {warning.message}", err=True)
    scaled = (emitted * explosion.nu_f0 / explosion.peak_power).to_value("")
    typer.echo("\n".join(["w,l", *(f"{x:.6e},{y:.6e}" for x, y in zip(w, scaled, strict=True))]))
