"""A plain array in an npz or HDF5 file, with the axes that stand beside it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import hdf5
from frbinfer.io.axes import JANSKYS, MILLISECONDS, Plane, Stated, to_megahertz, with_axes
from frbinfer.io.numpyfile import npz_array, npz_header, npz_names
from frbinfer.io.options import ReadOptions
from frbinfer.io.spectrum import DynamicSpectrum

_FREQ = r"f|nu|freqs?|frequency|frequencies"
_TIME = r"t|times?"
_STEP = r"dt|tsamp|tbin|sample|sample_time"


@dataclass(frozen=True)
class _Entry:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    unit: str
    load: Callable[[], Any]


def _find(entries: list[_Entry], pattern: str, axes: int) -> tuple[np.ndarray, str] | None:
    """The values and unit of the first entry with such a name; a unit may end the name."""
    for entry in entries:
        base = entry.name.rpartition("/")[2].lower()
        match = re.fullmatch(rf"(?:{pattern})(?:_([kmg]?hz|[mun]?s|sec))?", base)
        if match and sum(size > 1 for size in entry.shape) == axes:
            unit = match[1] or entry.unit or ("s" if base in ("tsamp", "tbin") else "")
            return np.array(entry.load(), float).squeeze(), unit.lower()
    return None


def _stated(entries: list[_Entry], shape: tuple[int, ...], fields: dict[str, Any]) -> Stated:
    """A time without a unit could be s or ms, so it only tells which axis is time."""
    axes = [entry for entry in entries if np.prod(entry.shape) in (1, *shape)]
    freq, times, step = _find(axes, _FREQ, 1), _find(axes, _TIME, 1), _find(axes, _STEP, 0)
    first, spacing, dm = (_find(axes, name, 0) for name in ("fch1", "foff", "dm"))
    freq_mhz, time_axis = None if freq is None else to_megahertz(*freq), None
    if freq is None and first and spacing:  # SIGPROC's keywords, and its order of axes
        channels = _find(axes, "nchans", 0)
        time_axis = int(channels is not None and channels[0] == shape[0] != shape[1])
        freq_mhz = first[0] + spacing[0] * np.arange(min(shape[1 - time_axis], 2**20))
        fields = {**fields, "dm_removed": 0.0}
    sample_ms = None
    if step and step[1] in MILLISECONDS:
        sample_ms = float(step[0]) * MILLISECONDS[step[1]]
    elif times and times[1] in MILLISECONDS:
        steps = np.diff(times[0])
        if np.ptp(steps) > 0.5 * abs(steps.mean()):
            raise InputError("The time axis is uneven. Fill its gaps with NaN.")
        sample_ms = steps.mean() * MILLISECONDS[times[1]]
    if dm:
        fields = {**fields, "dm": float(dm[0])}
    return Stated(freq_mhz, sample_ms, len(times[0]) if times else None, time_axis, fields)


def _read(entries: list[_Entry], options: ReadOptions) -> DynamicSpectrum:
    entries = [entry for entry in entries if entry.dtype.kind in "iuf"]
    images = {e.name: e for e in entries if sum(size > 1 for size in e.shape) == 2}
    if not images:
        raise InputError("It holds no two-dimensional array of real numbers. Save one in it.")
    stokes = {re.sub(r"^stokes_?", "", name.lower()).upper(): e for name, e in images.items()}
    likely = [name for name in images if not re.search("mask|flag|weight", name.lower())]
    if options.dataset is not None:
        if options.dataset.strip("/") not in images:
            raise unknown_name("dataset", options.dataset, images)
        chosen = {"I": images[options.dataset.strip("/")]}
    elif "I" in stokes:
        chosen = {name: stokes[name] for name in "IQUV" if name in stokes}
    elif len(likely) == 1:
        chosen = {"I": images[likely[0]]}
    else:
        raise InputError(f"It holds several arrays. Give --dataset, one of: {', '.join(images)}.")
    main = chosen["I"]
    scale = JANSKYS.get(main.unit.lower())
    planes = {
        name: Plane.of(entry.load(), entry.dtype, scale or 1.0)
        for name, entry in chosen.items()
        if entry.shape == main.shape
    }
    # Axes may stand in the array's attributes, in its group, or in a group above it.
    near = [e for e in entries if f"{main.name}/".startswith(e.name[: e.name.rfind("/") + 1])]
    near.sort(key=lambda entry: -entry.name.count("/"))
    stated = _stated(near, planes["I"].shape, {"unit": "Jy" if scale else ""})
    return with_axes(planes, stated, options)


def recognise_npz(path: Path, head: bytes) -> bool:
    return bool(npz_names(path, head))


def read_npz(path: Path, options: ReadOptions) -> DynamicSpectrum:
    entries = []
    for name in npz_names(path):
        shape, _, dtype = npz_header(path, name)
        entries.append(_Entry(name, shape, dtype, "", partial(npz_array, path, name)))
    return _read(entries, options)


def recognise_hdf5(path: Path, head: bytes) -> bool:
    return hdf5.is_hdf5(head)


def _hdf5_entries(name: str, node: Any) -> Iterator[_Entry]:
    if getattr(node, "shape", None) is not None:
        unit = hdf5.attribute(node, "units") or hdf5.attribute(node, "unit") or ""
        load = hdf5.lazy if node.ndim > 1 else hdf5.load
        yield _Entry(name, node.shape, node.dtype, str(unit), partial(load, node))
    for key in node.attrs:
        value = np.asarray(node.attrs[key])
        if value.ndim < 2:
            yield _Entry(f"{name}/{key}".lstrip("/"), value.shape, value.dtype, "", value.copy)


def read_hdf5(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with hdf5.open_hdf5(path) as file:
        entries = list(_hdf5_entries("", file))
        file.visititems(lambda name, node: entries.extend(_hdf5_entries(name, node)))
        return _read(entries, options)
