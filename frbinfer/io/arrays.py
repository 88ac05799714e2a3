"""Plain arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.io.options import ReadOptions
from frbinfer.io.spectrum import DynamicSpectrum


def from_memory(data: Any, options: ReadOptions) -> DynamicSpectrum:
    return DynamicSpectrum.from_array(
        data, options.freqs(len(data)), options.sample_time(), dispersed=options.dispersed
    )


def recognise(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    return from_memory(np.load(path), options)
