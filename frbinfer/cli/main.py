"""The frbinfer command."""

import atexit
import gc
import sys

import typer

from frbinfer.cli.batch import batch
from frbinfer.cli.catalog import catalog
from frbinfer.cli.check import check, compare
from frbinfer.cli.explain import explain
from frbinfer.cli.export import export
from frbinfer.cli.find import find
from frbinfer.cli.fit import demo, fit
from frbinfer.cli.inspect import inspect
from frbinfer.cli.measure import measure
from frbinfer.cli.repeater import repeater
from frbinfer.cli.simulate import simulate
from frbinfer.cli.spectrum import spectrum
from frbinfer.devices import share_gpu_memory
from frbinfer.errors import InputError

app = typer.Typer(
    help="Fit fast radio bursts with a physical theory, and learn whether it holds.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo)
app.command()(find)
app.command()(inspect)
app.command()(fit)
app.command()(explain)
app.command()(measure)
app.command()(check)
app.command()(compare)
app.command()(simulate)
app.command()(catalog)
app.command()(spectrum)
app.command()(export)
app.command()(batch)
app.command()(repeater)


def main() -> None:
    """Run a command. Exit status: 0 done, 2 bad input, 3 finished but not converged."""
    share_gpu_memory()
    gc.set_threshold(50_000)  # imports make many objects, and next to no garbage
    atexit.register(gc.freeze)  # and there is no need to collect any on the way out
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], "frbinfer", standalone_mode=False) or 0)
    except InputError as error:
        message = error.worded("command")
    except typer.TyperException as error:
        message = f"{error.format_message()} See --help."
    print("frbinfer: " + " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(2)
