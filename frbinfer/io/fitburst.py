"""The npz files that fitburst takes as input."""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.numpyfile import npz_array, npz_names, npz_pickle
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import as_floats
from frbinfer.io.spectrum import DynamicSpectrum

_LARGEST_DM_OFFSET = 5.0  # pc cm^-3


def recognise(path: Path, head: bytes) -> bool:
    return {"data_full", "metadata"} <= set(npz_names(path, head))


def _first(values: dict[str, Any], name: str) -> Any:
    value = values.get(name)
    return (value[0] if value else None) if isinstance(value, list | tuple) else value


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    data, about = as_floats(npz_array(path, "data_full")), npz_pickle(path, "metadata")[0]
    has_guess = "burst_parameters" in npz_names(path)
    dm = _first(npz_pickle(path, "burst_parameters")[0], "dm") if has_guess else None
    stated = _first(about, "num_freq"), _first(about, "num_time")
    if data.shape != stated and None not in stated:
        raise InputError(
            f"data_full has shape {data.shape} but the metadata say {stated}. Mend one."
        )
    data[[int(row) for row in about.get("bad_chans") or []]] = np.nan
    dedispersed = bool(_first(about, "is_dedispersed"))
    # In dedispersed files `dm` is either the whole DM or a small offset from an unstated one.
    if dm is not None and dm <= (_LARGEST_DM_OFFSET if dedispersed else 0):
        dm = None
    first, step, sample_s = (_first(about, key) for key in ("freqs_bin0", "res_freq", "res_time"))
    freq = None if first is None or step is None else first + step * np.arange(len(data))
    return DynamicSpectrum.from_array(
        data,
        options.freqs(len(data), freq),
        options.sample_time(None if sample_s is None else 1e3 * sample_s),
        dm=dm,
        dispersed=not dedispersed,
        start_mjd=float(_first(about, "times_bin0") or 0) or None,
    )
