"""The npz files that fitburst takes as input."""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.numpyfile import npz_array, npz_names, npz_pickle
from frbinfer.io.observation import believable_mjd
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import as_floats
from frbinfer.io.spectrum import DynamicSpectrum

_LARGEST_DM_OFFSET = 5.0  # pc cm^-3


def recognise(path: Path, head: bytes) -> bool:
    return {"data_full", "metadata"} <= set(npz_names(path, head))


def _first(values: dict[str, Any], name: str) -> Any:
    value = values.get(name)
    return (value[0] if value else None) if isinstance(value, list | tuple) else value


def _bad_rows(listed: Any, channels: int) -> np.ndarray:
    """fitburst indexes the rows with `bad_chans`, so it may hold numbers or a flag for each."""
    rows = np.ravel([] if listed is None else listed)
    if rows.dtype == bool and rows.size == channels:
        return rows
    if rows.dtype == bool or (rows % 1).any() or ((rows < -channels) | (rows >= channels)).any():
        raise InputError(f"bad_chans does not name rows among the {channels} channels. Mend it.")
    return rows.astype(int)


def _edge_or_centre(freq: np.ndarray, step: float) -> str:
    first, last = freq[[0, -1]] + step / 2
    return (
        "freqs_bin0 was taken as a channel's centre. fitburst takes it as an edge, which changes "
        f"the DM by {150 * abs(step) / freq.mean():.2g}%. "
        f"For that, give --freqs {first:.10g}:{last:.10g}."
    )


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    data, about = as_floats(npz_array(path, "data_full")), npz_pickle(path, "metadata")[0]
    has_guess = "burst_parameters" in npz_names(path)
    guess = npz_pickle(path, "burst_parameters")[0] if has_guess else {}
    dm = _first(guess, "dm")
    stated = _first(about, "num_freq"), _first(about, "num_time")
    if data.shape != stated and None not in stated:
        raise InputError(
            f"data_full has shape {data.shape} but the metadata say {stated}. Mend one."
        )
    data[_bad_rows(about.get("bad_chans"), len(data))] = np.nan
    dedispersed = bool(_first(about, "is_dedispersed"))
    # In dedispersed files `dm` is either the whole DM or a small offset from an unstated one.
    if dm is not None and dm <= (_LARGEST_DM_OFFSET if dedispersed else 0):
        dm = None
    first, step, sample_s = (_first(about, key) for key in ("freqs_bin0", "res_freq", "res_time"))
    freq = None if first is None or step is None else first + step * np.arange(len(data))
    doubts = (
        () if dedispersed or options.has_freqs or freq is None else (_edge_or_centre(freq, step),)
    )
    freq = options.freqs(len(data), freq)
    sample_ms = options.sample_time(None if sample_s is None else 1e3 * sample_s)
    middle_mjd = believable_mjd(_first(about, "times_bin0"))  # fitburst's times are centres
    return DynamicSpectrum.from_array(
        data,
        freq,
        sample_ms,
        dm=dm,
        dispersed=not dedispersed,
        start_mjd=middle_mjd and middle_mjd - sample_ms / 2 / 864e5,
        notices=doubts,
        meta={"dedispersion_freq_mhz": _first(guess, "ref_freq")},
    )
