"""What the user says about a file, for readers to use where the file is silent."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import check_sample_time
from frbinfer.io.tables.cells import is_count
from frbinfer.io.text import read_bytes
from frbinfer.io.textlist import read_columns
from frbinfer.io.units import plain_array, plain_pair
from frbinfer.notices import Keyword, Piece


class MissingOption(InputError):
    """The file leaves something unsaid. With `stand_in`, reading can go on to find what else."""

    def __init__(self, *words: Piece, **stand_in: Any) -> None:
        super().__init__(*words)
        self.stand_in = stand_in  # fields of `ReadOptions`


@dataclass(frozen=True, eq=False)
class ReadOptions:
    """The options of `read`, as plain numbers."""

    freq_list: np.ndarray | None = None  # MHz, in row order
    freq_ends: tuple[float, float] | None = None  # MHz, of the first and last row
    sample_ms: float | None = None
    dataset: str | None = None
    dispersed: bool = False
    time_axis: int | None = None  # of a plain array
    dedispersed: bool = False
    dm: float | None = None

    @property
    def has_freqs(self) -> bool:
        return self.freq_list is not None or self.freq_ends is not None

    def freqs(self, channels: int, in_file: Any = None) -> np.ndarray:
        """Channel centres in MHz, in row order: the user's, or else the file's."""
        if self.freq_ends is not None:
            return np.linspace(*self.freq_ends, channels)
        if self.freq_list is None and in_file is None:
            raise MissingOption(
                "The data have no frequency axis. Give ",
                Keyword("freqs"),
                " FIRST:LAST (MHz, in row order) or a file of channel centres.",
                freq_ends=(1000.0, 2000.0),
            )
        return np.asarray(in_file if self.freq_list is None else self.freq_list, float)

    def sample_time(self, in_file: float | None = None) -> float:
        """The sample time in ms: the user's, or else the file's."""
        sample_ms = in_file if self.sample_ms is None else self.sample_ms
        if sample_ms is None:
            raise MissingOption(
                "The data do not give the length of a sample. Give ",
                Keyword("sample_time"),
                " in ms.",
                sample_ms=1.0,
            )
        check_sample_time(sample_ms)
        return float(sample_ms)


def number_columns(path: str | Path, frequencies: bool = False) -> np.ndarray:
    """Columns of numbers from a text or .npy file, as `textlist.read_columns` gives them."""
    if read_bytes(path, 6) != b"\x93NUMPY":
        return read_columns(path, frequencies)
    try:
        table = np.array(np.load(path, mmap_mode="r"), float).squeeze()
        table = table.reshape(-1, 1) if table.ndim < 2 else table
    except Exception as error:
        raise InputError(f"{path} is not an array of numbers. Save it again.") from error
    counts = [*map(is_count, table.T)] if table.shape[1:] == (2,) else [False]
    return np.delete(table, np.flatnonzero(counts)[:1], axis=1)


def read_list(path: str | Path, frequencies: bool = False) -> np.ndarray:
    """One row or column of numbers from a text or .npy file. An index column is dropped."""
    table = number_columns(path, frequencies)
    if table.shape[1:] != (1,):
        raise InputError(f"{path} holds a table of shape {table.shape}. Give a single column.")
    return table.ravel()


def parse_freqs(freqs: Any) -> dict[str, Any]:
    """The `ReadOptions` fields for a file name, ``FIRST:LAST``, or channel centres."""
    if freqs is None:
        return {}
    if isinstance(freqs, str) and ":" in freqs and not Path(freqs).exists():
        return {"freq_ends": plain_pair(freqs, "MHz", Keyword("freqs"))}
    if isinstance(freqs, str | Path):
        if not Path(freqs).exists():
            raise InputError(
                Keyword("freqs", str(freqs)), " is not a file. Give one, or FIRST:LAST in MHz."
            )
        freqs = read_list(freqs, frequencies=True)
    return {"freq_list": plain_array(freqs, "MHz", Keyword("freqs")).ravel()}
