"""The options of every command that reads a burst, declared once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from frbinfer.io.spectrum import DynamicSpectrum
    from frbinfer.prepare.prepared import PreparedBurst

# name: (type, metavar, help)
_READING: dict[str, tuple[Any, str | None, str]] = {
    "dm": (float, "DM", "The burst's dispersion measure (pc cm^-3)."),
    "time": (float, "S", "Roughly when the burst reaches the top channel, from the file's start."),
    "freqs": (str, "FILE|FIRST:LAST", "Channel centres (MHz), in row order."),
    "sample_time": (float, "MS", "The length of a sample."),
    "dataset": (str, "NAME", "Which array to take from an HDF5, npz or FITS file."),
    "dispersed": (bool, None, "A plain array still holds the dispersion sweep."),
    "dedispersed": (bool, None, "A recording has lost its sweep, and does not say so."),
    "time_axis": (int, "0|1", "The axis of a plain array along which time runs."),
    **{
        f"stokes_{name.lower()}": (str, "FILE", f"Stokes {name}, if it has a file of its own.")
        for name in "QUV"
    },
    "sefd": (float, "JY", "The system's equivalent flux density, for fluxes in Jy."),
    "polarisations": (int, "1|2", "How many were summed; 2 unless the header says otherwise."),
    "position": (str, "'RA DEC'", "The source's (J2000), as hh:mm:ss dd:mm:ss or in degrees."),
    "site": (str, "NAME|X,Y,Z", "The telescope, by name or by ITRF coordinates (m)."),
}
_PREPARING: dict[str, tuple[Any, str | None, str]] = {
    "smearing": (str, "auto|on|off", "Whether channels still hold their dispersion smearing."),
    "mask": (
        str,
        "FILE|LIST",
        "Rows (3,10-14), bands (1200:1250, in MHz), flags, weights or an rfifind mask to "
        "leave out. keep:FILE names what stays.",
    ),
    "clean": (str, "on|off", "Whether to look for interference. On unless given."),
    "band": (str, "LOW:HIGH", "Keep only these frequencies (MHz)."),
    "window": (str, "START:STOP", "The stretch to fit (s from the file's start, top channel)."),
    "channels": (int, "N", "Average to at most this many channels; 64 unless given."),
    "time_factor": (int, "N", "Average this many samples into each pixel."),
    "bandpass": (str, "FILE|noise", "Gains to divide by: a list in row order, or the noise."),
}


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
    return typer.Option(metavar=_READING[name][1], help=_READING[name][2])


def _parameters(table: dict[str, Any], panel: str) -> list[inspect.Parameter]:
    parameters = []
    for name, (kind, metavar, text) in table.items():
        flag = "--" + name.replace("_", "-")
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)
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
    parameters += _parameters(_READING, "Reading (only where the file is silent)")
    parameters += _parameters(_PREPARING, "Preparing")

    @functools.wraps(command)
    def wrapper(**values: Any) -> Any:
        popped = [{name: values.pop(name) for name in table} for table in (_READING, _PREPARING)]
        given = [{k: v for k, v in p.items() if v is not None and v is not False} for p in popped]
        files = {name: given[0].pop(f"stokes_{name.lower()}", None) for name in "QUV"}
        if any(files.values()):
            given[0]["stokes"] = {name: file for name, file in files.items() if file}
        return command(burst=BurstOptions(*given), **values)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
