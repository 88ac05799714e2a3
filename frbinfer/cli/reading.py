"""The options of every command that reads a burst, declared once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import typer

from frbinfer.io.burst_options import PREPARING, READING, prepare_keywords, read_keywords
from frbinfer.options import Option

if TYPE_CHECKING:
    from frbinfer.io.spectrum import DynamicSpectrum
    from frbinfer.prepare.prepared import PreparedBurst


@dataclass(frozen=True)
class BurstOptions:
    """The options that were given, as keywords for `read` and for `prepare`."""

    read_options: dict[str, Any] = field(default_factory=dict)
    prepare_options: dict[str, Any] = field(default_factory=dict)

    def read(self, path: Any) -> "DynamicSpectrum":
        from frbinfer.io.read import read

        return read(path, **self.read_options)

    def prepare(self, path: Any) -> "PreparedBurst":
        from frbinfer.prepare.pipeline import prepare

        return prepare(self.read(path), **self.prepare_options)


def reading_option(name: str) -> Any:
    """One option of reading, for a command that takes it without reading a recording."""
    return typer.Option(metavar=READING[name].metavar, help=READING[name].help)


def _parameters(table: dict[str, Option], panel: str) -> list[inspect.Parameter]:
    parameters = []
    for name, entry in table.items():
        flag, kind, metavar = "--" + name.replace("_", "-"), entry.kind, entry.metavar or None
        option = typer.Option(flag, metavar=metavar, help=entry.help, rich_help_panel=panel)
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if kind is bool else None,
                annotation=Annotated[kind if kind is bool else kind | None, option],
            )
        )
    return parameters


def reads_burst(command: Callable[..., Any]) -> Callable[..., Any]:
    """Replace a command's parameter ``burst: BurstOptions`` by the options that fill it."""
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter for name, parameter in own.items() if name != "burst"]
    parameters += _parameters(READING, "Reading (only where the file is silent)")
    parameters += _parameters(PREPARING, "Preparing")

    @functools.wraps(command)
    def wrapper(**values: Any) -> Any:
        popped = {name: values.pop(name) for name in READING | PREPARING}
        given = {name: value for name, value in popped.items() if value is not False}
        return command(burst=BurstOptions(read_keywords(given), prepare_keywords(given)), **values)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
