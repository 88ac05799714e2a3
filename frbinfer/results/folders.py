"""What all kinds of result share on disk: a guarded folder with a sealed netCDF file in it."""

import hashlib
import json
import os
import secrets
import sys
import tempfile
from collections.abc import Callable, Set
from contextlib import nullcontext, suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free

# HDF5 reads no further than the end that its superblock names, so a checksum can follow that.
# It is then tested before the library, which can hang on a damaged file, sees a byte.
_SEAL = b"\nfrbinfer sha256 "
_SEAL_BYTES = len(_SEAL) + 64
_HDF5 = b"\x89HDF\r\n\x1a\n"
_QUANTILES = {"median": 0.5, "low": 0.025, "high": 0.975, "low_68": 0.16, "high_68": 0.84}


def check_folder(folder: str | Path, overwrite: bool, ours: Set[str]) -> None:
    """Refuse a folder that cannot be written, or that saving would harm.

    Only the files named in `ours` may be replaced.
    """
    path = Path(folder)
    if os.path.isfile(path):
        raise InputError(f"{path} is a file. Give a folder name.")
    check_free(path, overwrite)
    if foreign := sorted(file.name for file in path.glob("*") if file.name not in ours):
        raise InputError(
            f"{path} holds {foreign[0]}, which overwriting would delete. Move it, or choose "
            "another folder."
        )


def save_finished(save: Callable[..., None], folder: Path, overwrite: bool) -> None:
    """Call a result's `save` for a command, which holds the only copy of its work.

    If `folder` cannot take it after all, it goes to a temporary folder that the error names.
    """
    try:
        save(folder, overwrite=overwrite)
    except InputError as error:
        fate = "The finished work could not be kept anywhere else, so it must be run again."
        with suppress(InputError, OSError):
            spare = Path(tempfile.gettempdir(), f"frbinfer-{secrets.token_hex(4)}")
            save(spare)
            fate = f"The finished work is kept in {spare}: move it from there."
        raise InputError(f"{error} {fate}") from error


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def write_tree(tree: xr.DataTree, path: Path) -> None:
    """Write netCDF with a checksum. It is built in memory, since HDF5 crashes on a full disk."""
    buffer, dask = BytesIO(), sys.modules.get("dask")
    # Beside a Dask cluster, xarray would ask its scheduler for a lock on the buffer, and fail.
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        tree.to_netcdf(buffer, engine="h5netcdf")
    content = buffer.getvalue()
    path.write_bytes(content + _seal(content))


def _is_sealed(raw: bytes) -> bool:
    """Whether a file ends in a seal, or in the room for one that damage has wiped out."""
    at = {0: 40, 1: 44}.get(raw[8], 28)  # where the superblock of each version names the end
    end = int.from_bytes(raw[at : at + 8], "little")
    return raw[-_SEAL_BYTES:].startswith(_SEAL) or len(raw) == end + _SEAL_BYTES


def _has_hole(array: Any) -> bool:
    """Whether values that vary continuously hold a run of exact zeros, as a lost block leaves."""
    return bytes(256) in array.to_numpy().tobytes()


def _agrees_with_itself(tree: xr.DataTree) -> bool:
    """All that can be tested in a file without a checksum, such as those of format 1."""
    text = tree.attrs.get("record") or tree.attrs.get("joint")
    if text is None:
        return True  # not one of ours, as the caller will say
    record, posterior = json.loads(text), tree["posterior"]
    for name, row in record["parameters"].items():
        if name in posterior and not row.get("fixed"):
            recorded = [row[key] for key in _QUANTILES]
            found = np.quantile(posterior[name], list(_QUANTILES.values()))
            if not np.allclose(found, recorded, rtol=1e-6, atol=1e-3 * np.ptp(recorded)):
                return False
    if "record" not in tree.attrs:
        return True
    burst, statistics = tree["burst"], tree["sample_stats"]
    varied = [tree[group][name] for group in ("posterior", "prior") for name in record["priors"]]
    varied.append(statistics["total_log_likelihood"])
    if not all((burst[name] > 0).all() for name in ("noise", "freq_mhz", "width_mhz")):
        return False
    twice_saved = tree["observed_data"]["intensity"], burst["data"]
    return np.array_equal(*twice_saved, equal_nan=True) and not any(map(_has_hole, varied))


def load_tree(folder: str | Path, file: str, kind: str) -> xr.DataTree:
    """The netCDF `file` of a folder, or that file itself, if whole. Errors call it a `kind`."""
    path = Path(folder)
    path = path / file if os.path.isdir(path) else path
    if not os.path.isfile(path):
        raise InputError(f"There is no {kind} at {path}. Give a folder written by a fit.")
    unreadable = f"{path} is damaged or is not a {kind}. Copy it again, or repeat the fit."
    try:
        with path.open("rb") as stream:
            raw = stream.read(len(_HDF5))
            raw += stream.read() if raw == _HDF5 else b""
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from error
    if len(raw) <= _SEAL_BYTES:
        raise InputError(unreadable)
    sealed = _is_sealed(raw)
    if sealed and raw[-_SEAL_BYTES:] != _seal(raw[:-_SEAL_BYTES]):
        raise InputError(
            f"{path} is damaged: it does not match its checksum. Copy it again, or repeat the fit."
        )
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as opened:
            tree = opened.load()
        whole = sealed or _agrees_with_itself(tree)
    except Exception as error:  # HDF5 and xarray raise all kinds on damaged files
        raise InputError(unreadable) from error
    if not whole:
        raise InputError(
            f"{path} is damaged or was changed: its values disagree with its own summary. Copy it "
            "again, or repeat the fit."
        )
    return tree
