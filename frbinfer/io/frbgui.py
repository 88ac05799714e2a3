"""The npz files of frbgui."""

from pathlib import Path

import numpy as np

from frbinfer.io.numpyfile import npz_array, npz_names
from frbinfer.io.observation import site
from frbinfer.io.options import ReadOptions
from frbinfer.io.spectrum import DynamicSpectrum


def recognise(path: Path, head: bytes) -> bool:
    return {"wfall", "dfs", "DM", "duration"} <= set(npz_names(path, head))


def _optional(path: Path, name: str) -> object:
    """A scalar field, unless it is absent or pickled."""
    try:
        return npz_array(path, name).item()
    except (KeyError, ValueError):
        return None


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    data = npz_array(path, "wfall")
    sample_s = npz_array(path, "duration").item() / data.shape[-1]
    # The duration is rounded, but the exact fields are optional and have no stated unit.
    for name in ("tbin", "dt"):
        exact = _optional(path, name)
        if isinstance(exact, float) and np.isclose(exact, sample_s, rtol=0.02, atol=0):
            sample_s = exact
    telescope = str(_optional(path, "telescope") or "")
    return DynamicSpectrum.from_array(
        data,
        options.freqs(len(data), npz_array(path, "dfs")),
        options.sample_time(1e3 * sample_s),
        dm=npz_array(path, "DM"),
        unit="Jy" if _optional(path, "int_unit") == "Jy" else "",
        meta={"telescope": telescope, **site(telescope)},
    )
