"""A plain array in an npz or HDF5 file, with the axes that stand beside it."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import hdf5
from frbinfer.io.axes import with_axes
from frbinfer.io.entries import Entry, stated_by
from frbinfer.io.numpyfile import npz_array, npz_header, npz_names
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.storedmasks import is_mask, with_masks
from frbinfer.io.units import unit_scale
from frbinfer.notices import Keyword

_MAX_ARRAYS = {"npz": 1000, "HDF5": 100_000}  # attributes count too


def _chosen(entries: list[Entry], options: ReadOptions) -> dict[str, Entry]:
    """The arrays to read, by Stokes parameter."""
    numeric = [entry for entry in entries if entry.dtype.kind in "iuf" and 0 not in entry.shape]
    images = {entry.name: entry for entry in numeric if len(entry.lengths) == 2}
    if not images:
        cube = next((entry for entry in numeric if len(entry.lengths) > 2), None)
        raise InputError(
            f"{cube.name!r} has shape {cube.shape}. Save Stokes I by channel and sample."
            if cube
            else "It holds no two-dimensional array of real numbers. Save one in it."
        )
    if options.dataset is not None:
        if options.dataset.strip("/") not in images:
            raise unknown_name("dataset", options.dataset, images)
        return {"I": images[options.dataset.strip("/")]}
    stokes = {re.sub(r"^stokes_?", "", name.lower()).upper(): e for name, e in images.items()}
    if "I" in stokes:
        return {name: stokes[name] for name in "IQUV" if name in stokes}
    likely = [name for name in images if not re.search("mask|flag|weight", name.lower())]
    likely = [name for name in likely or images if not is_mask(images[name])]
    if len(likely) != 1:
        raise MissingOption(
            "It holds several arrays. Give ",
            Keyword("dataset"),
            f", one of: {', '.join(images)}.",
            dataset=(likely or list(images))[0],
        )
    return {"I": images[likely[0]]}


def _read(entries: list[Entry], options: ReadOptions) -> DynamicSpectrum:
    chosen = _chosen(entries, options)
    main = chosen["I"]
    scale = unit_scale(main.unit, "Jy")
    planes = {name: e.plane(scale or 1.0) for name, e in chosen.items() if e.shape == main.shape}
    # Axes may stand in the array's attributes, in its group, or in a group above it.
    near = [e for e in entries if f"{main.name}/".startswith(e.name[: e.name.rfind("/") + 1])]
    near = sorted((e for e in near if e is not main), key=lambda entry: -entry.name.count("/"))
    stated = stated_by(near, planes["I"].shape, "Jy" if scale else "", options)
    return with_masks(with_axes(planes, stated, options), near)


def _check_count(count: int, kind: str) -> None:
    if count > _MAX_ARRAYS[kind]:
        raise InputError(
            f"It holds more arrays than the limit for {kind}, {_MAX_ARRAYS[kind]}. Save the burst "
            "in a file of its own."
        )


def recognise_npz(path: Path, head: bytes) -> bool:
    return bool(npz_names(path, head))


def read_npz(path: Path, options: ReadOptions) -> DynamicSpectrum:
    entries, names = [], npz_names(path)
    _check_count(len(names), "npz")
    for name in names:
        shape, _, dtype = npz_header(path, name)
        entries.append(Entry(name, shape, dtype, "", partial(npz_array, path, name)))
    return _read(entries, options)


def recognise_hdf5(path: Path, head: bytes) -> bool:
    return hdf5.is_hdf5(head)


def _hdf5_entries(name: str, node: Any) -> Iterator[Entry]:
    if getattr(node, "shape", None) is not None:
        unit = hdf5.attribute(node, "units") or hdf5.attribute(node, "unit") or ""
        load = hdf5.lazy if node.ndim > 1 else hdf5.load
        yield Entry(name, node.shape, node.dtype, str(unit), partial(load, node))
    for key in node.attrs:
        try:
            value = np.asarray(node.attrs[key])
        except (OSError, TypeError):  # a type that h5py cannot give, such as a reference
            continue
        if value.ndim < 2:
            yield Entry(f"{name}/{key}".lstrip("/"), value.shape, value.dtype, "", value.copy)


def read_hdf5(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with hdf5.open_hdf5(path) as file:
        entries = list(_hdf5_entries("", file))

        def visit(name: str, node: Any) -> None:
            entries.extend(_hdf5_entries(name, node))
            _check_count(len(entries), "HDF5")

        file.visititems(visit)
        return _read(entries, options)
