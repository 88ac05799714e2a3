"""What the HDF5 readers share."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.observation import header_text
from frbinfer.io.samples import MappedArray, one_line

MAX_LOADED_BYTES = 2**28
_BEST_COMPRESSION = 2000
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32015: "Zstandard"}


def is_hdf5(head: bytes) -> bool:
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", start) for start in (0, 512, 1024, 2048))


@cache
def _load_filters() -> None:
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  (importing it registers them)


def _check_filters(dataset: Any) -> None:
    import h5py

    stored = dataset.id.get_create_plist()
    for code in (stored.get_filter(index)[0] for index in range(stored.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{dataset.name} is compressed with {_FILTERS.get(code, f'filter {code}')}, which "
                "HDF5 cannot unpack here. Install hdf5plugin: pip install 'frbinfer[hdf5]'."
            )


def open_hdf5(path: Path, **options: Any) -> Any:
    import h5py

    _load_filters()
    try:
        # Many disks have no locks. HDF5 refuses to open a file both with and without them in one
        # process, as when the user has it open too, unless the drivers differ.
        return h5py.File(path, "r", driver="stdio", locking=False, **options)
    except OSError as error:
        raise InputError(
            f"HDF5 cannot open it ({one_line(error)}). If a program is writing it, close it there. "
            "Otherwise it is truncated or damaged: copy it again."
        ) from error


def holds(path: Path, head: bytes, *names: str) -> bool:
    """Whether this is an HDF5 file with all of these groups or datasets."""
    if not is_hdf5(head):
        return False
    with open_hdf5(path) as file:
        return all(name in file for name in names)


def attribute(node: Any, name: str, default: Any = None) -> Any:
    """A scalar attribute as a plain number or text."""
    value = np.asarray(node.attrs.get(name, default))
    item = value.item() if value.size == 1 else default
    return header_text(item) if isinstance(item, bytes) else item


def load(dataset: Any) -> np.ndarray:
    """A whole dataset that ought to be small."""
    _check_filters(dataset)
    if dataset.nbytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{dataset.name} claims {dataset.nbytes} bytes; the limit is {MAX_LOADED_BYTES}. "
            "Check that the file is not damaged."
        )
    return dataset[()]


@dataclass(frozen=True)
class _Chunked:
    """A large dataset in chunks. The file stays open, so that they are unpacked only once."""

    path: Path
    name: str
    shape: tuple[int, ...]

    @cached_property
    def _dataset(self) -> Any:
        return open_hdf5(self.path, rdcc_nbytes=2**27, rdcc_nslots=100_003)[self.name]

    def __getitem__(self, key: Any) -> np.ndarray:
        return self._dataset[key]

    def __reduce__(self) -> tuple[type, tuple[Path, str, tuple[int, ...]]]:
        return type(self), (self.path, self.name, self.shape)


def lazy(dataset: Any) -> Any:
    """A dataset that can be sliced after its file is closed, without loading a large one."""
    _check_filters(dataset)
    path, stored = Path(dataset.file.filename), dataset.id.get_storage_size()
    if dataset.nbytes <= MAX_LOADED_BYTES // 2:
        return dataset[()]
    limit = _BEST_COMPRESSION * min(stored, path.stat().st_size)
    if dataset.nbytes > limit:
        raise InputError(
            f"{dataset.name} claims {dataset.nbytes} bytes, over the limit of {limit} that the "
            "file could unpack to. It is damaged or was never filled: copy it again."
        )
    if dataset.id.get_offset() is not None and stored == dataset.nbytes:
        return MappedArray(path, dataset.id.get_offset(), dataset.dtype, dataset.shape)
    return _Chunked(path, dataset.name, dataset.shape)
