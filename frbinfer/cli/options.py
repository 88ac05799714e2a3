"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from frbinfer.errors import InputError
from frbinfer.options import OPTIONS, Option

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. May be repeated."),
]
PriorFile = Annotated[Path | None, typer.Option(metavar="TOML", help="A file of priors.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join this Dask scheduler.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; one a core unless given.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The random seed.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Pulse = Annotated[str, typer.Option(metavar="SHAPE", help=OPTIONS["pulse"].help)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]
NOT_CONVERGED, INTERRUPTED = 3, 130


def _typed(option: Option) -> inspect.Parameter:
    flag, kind, default = option.column.replace("_", "-"), option.kind, option.default
    if kind is bool and option.flag:
        default = False
    elif kind is bool and default:
        flag += f"/--no-{flag}"
    elif kind not in (bool, int):
        default = str(default) if kind is str and default else None
    typed = typer.Option(f"--{flag}", metavar=option.metavar or None, help=option.help)
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[kind if kind is bool else kind | None, typed],
    )


def _value(option: Option, typed: Any) -> Any:
    if option.kind is bool:
        return typed != bool(option.flag)
    if option.name == "components" and typed.isdecimal():
        return int(typed)
    return option.default if typed is None else typed


def fit_options(*names: str, **defaults: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace a command's parameter ``choices: dict`` by these options of a fit, which fill it."""
    chosen = [OPTIONS[n]._replace(default=defaults.get(n, OPTIONS[n].default)) for n in names]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        own = inspect.signature(command, eval_str=True).parameters
        parameters = [parameter for name, parameter in own.items() if name != "choices"]
        parameters += map(_typed, chosen)

        @functools.wraps(command)
        def wrapper(**values: Any) -> Any:
            choices = {option.name: _value(option, values.pop(option.name)) for option in chosen}
            return command(choices=choices, **values)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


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
