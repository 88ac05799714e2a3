"""What each result of a batch was made from. It is reused only if all of that is the same."""

import hashlib
import json
import os
import pickle
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from frbinfer.batch.manifest import LABELS, Entry
from frbinfer.errors import InputError
from frbinfer.inference.prior_text import describe_distribution
from frbinfer.io.burst_options import PREPARING, READING
from frbinfer.io.masks.read import split_mask
from frbinfer.io.read import source_paths
from frbinfer.models.fingerprints import UNKNOWN, digest, prior_fingerprint
from frbinfer.models.parts import Effect, Emitter, Pulse
from frbinfer.models.registry import find_part
from frbinfer.options import OPTIONS
from frbinfer.saving.container import check_version
from frbinfer.version import FORMAT_VERSION, __version__

RECEIPT_FILE = "batch.json"
_RESULT_FILES = ("posterior.nc", "summary.json")
_CODE = {"model": Emitter, "pulse": Pulse, "effects": Effect}
_CLOCK_STEP = 2.0  # s; on the coarsest disks, two writes this close can have the same time
# The digest of each state of a file that has been read, so that a long recording is read once.
_digests: dict[str, str] = {}


def _file_digest(path: Path, seen: dict[str, str]) -> str:
    """Of the whole file. Its state is noted in `seen`, once any write would change that state."""
    try:
        if not path.is_file():
            return UNKNOWN
        with path.open("rb") as file:
            now, stat = time.time(), os.fstat(file.fileno())
            state = f"{path}:{stat.st_ino}:{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"
            found = _digests.get(state) or hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return UNKNOWN
    if now - stat.st_ctime > _CLOCK_STEP:
        seen[state] = _digests[state] = found
    return found


def _described(value: Any, seen: dict[str, str]) -> Any:
    """An option as JSON, with each file that it names replaced by that file's digest."""
    if isinstance(value, str):
        prefixes, name = split_mask(value)
        return [prefixes, _described(Path(name), seen)] if os.path.isfile(name) else value
    if isinstance(value, Path):
        paths = [value / _RESULT_FILES[0]] if os.path.isdir(value) else source_paths(value)
        return sorted(_file_digest(path, seen) for path in paths)
    if isinstance(value, Mapping):
        return {str(key): _described(each, seen) for key, each in value.items()}
    if type(value) in (list, tuple):
        return [_described(each, seen) for each in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, int | float):
        return value
    if hasattr(value, "log_prob"):
        return [describe_distribution(value), prior_fingerprint(value)]
    if hasattr(value, "best_values"):
        return value.best_values()
    if hasattr(value, "icrs"):
        return [value.icrs.ra.deg, value.icrs.dec.deg]
    if hasattr(value, "to_value"):
        return [value.value.tolist(), str(value.unit)]
    return value.tolist() if hasattr(value, "tolist") else _pickled(value)


def _pickled(value: Any) -> str:
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except (pickle.PicklingError, TypeError, AttributeError):
        return UNKNOWN


def _part_fingerprint(kind: type, choice: Any) -> str:
    try:
        part = find_part(kind, choice)
    except InputError:  # the fit will say why
        return UNKNOWN
    return (
        digest(repr(part.build))
        if part.name == "table"
        else getattr(part, "fingerprint", part.name)
    )


def code_of(options: Mapping[str, Any]) -> dict[str, list[str]]:
    """The names of a fit's built-in parts, and the fingerprints of the user's own."""
    code = {}
    for name, kind in _CODE.items():
        choice = options.get(name, OPTIONS[name].default)
        choices = choice if type(choice) in (list, tuple) else [choice]
        code[name] = [_part_fingerprint(kind, each) for each in choices if each is not None]
    return code


def make_receipt(entry: Entry, code: Mapping[str, list[str]]) -> dict[str, Any]:
    """All that decides a burst's result, as JSON would give it back."""
    known = OPTIONS | READING | PREPARING
    options = {"set": {}, **{name: each.default for name, each in known.items()}, **entry.options}
    plain = {name: value for name, value in options.items() if name not in (*LABELS, *_CODE)}
    seen: dict[str, str] = {}
    request = {"version": __version__, **_described({"file": entry.file, **plain}, seen)}
    request = json.loads(json.dumps(request | dict(code)))
    return {"format_version": FORMAT_VERSION, "request": request, "files": seen}


def read_receipt(folder: Path) -> dict[str, Any] | None:
    """What a batch recorded in a result's folder, with the burst's `row` of the table."""
    try:
        receipt = json.loads((folder / RECEIPT_FILE).read_bytes())
        version = receipt["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    check_version(version, folder)
    if not all(isinstance(receipt.get(key), dict) for key in ("request", "row")):
        return None
    _digests.update(receipt.get("files", {}))
    return receipt


def change_since(earlier: Mapping[str, Any], now: Mapping[str, Any], folder: Path) -> str | None:
    """In words, why the result with the `earlier` receipt will not do; None if it will."""
    old, new = earlier["request"], now["request"]
    for name in {**new, **old}:
        if UNKNOWN in json.dumps(new.get(name)):
            return f"cannot be checked, since its {name} cannot be read now"
        if json.dumps(new.get(name), sort_keys=True) != json.dumps(old.get(name), sort_keys=True):
            return f"was fitted with another {'release of frbinfer' if name == 'version' else name}"
    if written_files(folder) != earlier.get("written"):
        return "is damaged, or was changed after its fit"
    return None


def written_files(folder: Path) -> dict[str, str]:
    """The receipt's `written`, from a result's folder."""
    return {name: _file_digest(folder / name, {}) for name in _RESULT_FILES}
