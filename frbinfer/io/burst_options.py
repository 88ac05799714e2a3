"""The options of reading and preparing a burst, declared once for commands, batches and manifests.

This module imports no numerical library, so that ``--help`` is quick.
"""

from collections.abc import Mapping
from typing import Any

from frbinfer.options import Option


def _table(*rows: tuple[str, Any, str, str]) -> dict[str, Option]:
    return {name: Option(name, None, kind, metavar, text) for name, kind, metavar, text in rows}


STOKES = {f"stokes_{name.lower()}": name for name in "QUV"}
READING = _table(
    ("dm", float, "DM", "The burst's dispersion measure (pc cm^-3)."),
    (
        "time",
        float,
        "S|MJD",
        "Roughly when the burst reaches the top channel: in s from the file's start, or as an MJD.",
    ),
    ("freqs", str, "FILE|FIRST:LAST", "Channel centres (MHz), in row order."),
    ("sample_time", float, "MS", "The length of a sample."),
    (
        "dataset",
        str,
        "NAME",
        "Which array to take from an HDF5, npz or FITS file, or which polarisation "
        "products a recording holds.",
    ),
    ("dispersed", bool, "", "A plain array still holds the dispersion sweep."),
    ("dedispersed", bool, "", "A recording has lost its sweep, and does not say so."),
    (
        "aligned_at",
        str,
        "MHZ|top|inf",
        "The frequency at which dedispersed data's start time holds.",
    ),
    ("time_axis", int, "0|1", "The axis of a plain array along which time runs."),
    *((key, str, "FILE", f"Stokes {s}, if it has a file of its own.") for key, s in STOKES.items()),
    (
        "sefd",
        str,
        "JY|FILE",
        "The system's equivalent flux density, for fluxes in Jy. A file has one for each "
        "channel, or two columns: MHz and Jy.",
    ),
    ("polarisations", int, "1|2", "How many were summed; 2 unless the header says otherwise."),
    ("position", str, "'RA DEC'", "The source's (J2000), as hh:mm:ss dd:mm:ss or in degrees."),
    ("site", str, "NAME|X,Y,Z", "The telescope, by name or by ITRF coordinates (m)."),
)
PREPARING = _table(
    ("smearing", str, "auto|on|off", "Whether channels still hold their dispersion smearing."),
    (
        "mask",
        str,
        "FILE|LIST",
        "Rows (3,10-14), bands (1200:1250, in MHz), flags, weights or an rfifind mask to "
        "leave out. keep:FILE names what stays, drop:FILE what goes.",
    ),
    (
        "clean",
        str,
        "on|brief|off",
        "Whether to look for interference; brief masks flashes and spikes, but no whole channel. "
        "On unless given.",
    ),
    ("band", str, "LOW:HIGH", "Keep only these frequencies (MHz)."),
    ("window", str, "START:STOP", "The stretch to fit (s from the file's start, top channel)."),
    ("channels", int, "N", "Average to at most this many channels; 64 unless given."),
    ("time_factor", int, "N", "Average this many samples into each pixel."),
    ("bandpass", str, "FILE|noise", "Gains to divide by: a list in row order, or the noise."),
)
# Their value may be the name of a file, whose content then decides the burst.
FILE_OPTIONS = ("freqs", "sefd", "mask", "bandpass", *STOKES)


def read_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `read` among options that go by these tables' names. None means not set."""
    found = {name: given[name] for name in READING if given.get(name) is not None}
    stokes = {name: found.pop(key) for key, name in STOKES.items() if key in found}
    return found | ({"stokes": stokes} if stokes else {})


def prepare_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `prepare_burst` among them."""
    return {name: given[name] for name in PREPARING if given.get(name) is not None}
