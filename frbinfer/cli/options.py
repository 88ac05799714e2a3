"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.errors import InputError

Model = Annotated[str, typer.Option(metavar="stimulated|gaussian|powerlaw", help="What to fit.")]
Pulse = Annotated[
    str,
    typer.Option(
        metavar="SHAPE",
        help="The explosion's profile: triangle, flat-top, smooth, two-peaks, three-peaks or "
        "free-form.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. May be repeated."),
]
PriorFile = Annotated[Path | None, typer.Option(metavar="TOML", help="A file of priors.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The random seed.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
Quick = Annotated[bool, typer.Option("--quick", help="Only the best mode, with rough errors.")]


def parse_settings(settings: list[str] | None, prior_file: Path | None = None) -> dict[str, Any]:
    """NAME=VALUE pairs as a dictionary, on top of those in a file of priors."""
    parsed: dict[str, Any] = {}
    if prior_file is not None:
        from frbinfer.inference.prior_text import read_priors

        parsed |= read_priors(prior_file)
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise InputError(f"Cannot read --set {setting!r}. Write it as NAME=VALUE.")
        if "," in value:
            raise InputError(
                f"Cannot read --set {setting!r}. Give one number, with a decimal point."
            )
        parsed[name.lower()] = value.lower()
    return parsed
