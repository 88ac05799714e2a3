"""The formats that `read` knows: built in, registered by the user, or offered by a package."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from frbinfer.errors import InputError
from frbinfer.io import (
    arrays,
    baseband,
    candidate,
    chime,
    containers,
    fitburst,
    fitsimage,
    folded,
    foreign,
    frbgui,
    native,
    psrfits,
    sigproc,
    textwaterfall,
)
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import one_line
from frbinfer.io.spectrum import DynamicSpectrum

ENTRY_POINTS = "frbinfer.formats"


@dataclass(frozen=True)
class Format:
    name: str
    recognise: Callable[[Path, bytes], bool]
    read: Callable[[Path, ReadOptions], DynamicSpectrum]


# The first that recognises a file reads it, so the general ones come last.
_BUILT_IN = (
    Format("frbinfer FITS", native.recognise, native.read),
    Format("SIGPROC filterbank", sigproc.recognise, sigproc.read),
    Format("PSRFITS (search mode)", psrfits.recognise, psrfits.read),
    Format("PSRFITS (fold mode)", folded.recognise, folded.read),
    Format("CHIME/FRB Catalog 1", chime.recognise_first, chime.read_first),
    Format("CHIME/FRB Catalog 2", chime.recognise_second, chime.read_second),
    Format("CHIME/FRB baseband", baseband.recognise, baseband.read),
    Format("your candidate", candidate.recognise, candidate.read),
    Format("fitburst npz", fitburst.recognise, fitburst.read),
    Format("frbgui npz", frbgui.recognise, frbgui.read),
    Format("FITS image", fitsimage.recognise, fitsimage.read),
    Format("HDF5", containers.recognise_hdf5, containers.read_hdf5),
    Format("npz", containers.recognise_npz, containers.read_npz),
    Format("npy", arrays.recognise_npy, arrays.read_npy),
    Format("to be converted", foreign.recognise, foreign.refuse),
    Format("text", textwaterfall.recognise, textwaterfall.read),
)
_ADDED: dict[str, Format] = {}  # the latest is tried first


def register_format(
    name: str,
    recognise: Callable[[Path, bytes], bool],
    read: Callable[[Path, ReadOptions], DynamicSpectrum],
) -> None:
    """Add a format, which is tried before the built-in ones and replaces one of the same name.

    `recognise(path, head)` gets the file's first bytes. `read(path, options)` returns a
    `DynamicSpectrum`; the user's DM and time are put into it afterwards. An installed package
    offers a format by an entry point in the group ``frbinfer.formats``: a function of no
    arguments that calls this one.
    """
    _ADDED.pop(name, None)
    _ADDED[name] = Format(name, recognise, read)


def _noted(fault: str) -> str:
    logging.getLogger("frbinfer").warning(fault)
    return fault


@cache
def _load_installed() -> tuple[str, ...]:
    """Register the formats that packages offer, once. Returns a sentence for each that fails."""
    users_own, faults = list(_ADDED.values()), []
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            entry.load()()
        except (Exception, SystemExit) as error:
            fault = (
                f"The installed format {entry.name!r} ({entry.value}) did not load "
                f"({one_line(error)}). Mend or uninstall its package."
            )
            faults.append(_noted(fault))
    for form in users_own:
        register_format(form.name, form.recognise, form.read)
    return tuple(faults)


def find_format(path: Path, head: bytes) -> Format:
    """The format of a file that starts with `head`."""
    faults = list(_load_installed())
    for form in reversed(_ADDED.values()):
        try:
            if form.recognise(path, head):
                return form
        except Exception as error:
            fault = f"The added format {form.name!r} failed on {path.name} ({one_line(error)})."
            faults.append(_noted(f"{fault} Mend its `recognise`."))
    for form in _BUILT_IN:
        if form.name not in _ADDED and form.recognise(path, head):
            return form
    cure = "Convert it to filterbank, PSRFITS, a FITS image, HDF5, npy, npz or text."
    raise InputError(" ".join(["The format is not known.", cure, *faults]))
