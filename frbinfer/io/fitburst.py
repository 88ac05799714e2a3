"""The npz files that fitburst takes as input."""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.chime import is_search_grid
from frbinfer.io.numpyfile import npz_array, npz_names, npz_pickle
from frbinfer.io.observation import believable_mjd
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.samples import as_floats
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.start import with_unsure_start
from frbinfer.notices import Keyword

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


def _edge_or_centre(freq: np.ndarray, step: float) -> MissingOption:
    """fitburst's simulator writes a centre, and its reader adds half a channel."""
    centres, edges = ("{:.10g}:{:.10g}".format(*(freq[[0, -1]] + shift)) for shift in (0, step / 2))
    return MissingOption(
        "freqs_bin0 may be a channel's centre or its edge, which changes the DM by "
        f"{150 * abs(step) / freq.mean():.2g}%. Give ",
        Keyword("freqs", centres),
        " for a centre, or ",
        Keyword("freqs", edges),
        " for an edge, as fitburst reads it.",
        freq_list=freq,
    )


def _middle_mjd(about: dict[str, Any], guess: dict[str, Any], length_s: float) -> float | None:
    """`times_bin0`, unless it and `arrival_time` count seconds from the correlator's start."""
    first, arrival = _first(about, "times_bin0"), _first(guess, "arrival_time")
    in_seconds = None not in (first, arrival) and abs(arrival - first) < length_s + 100 < arrival
    return None if in_seconds else believable_mjd(first)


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
    if freq is not None and not dedispersed and not options.has_freqs:
        raise _edge_or_centre(freq, step)
    freq = options.freqs(len(data), freq)
    sample_ms = options.sample_time(None if sample_s is None else 1e3 * sample_s)
    middle_mjd = _middle_mjd(about, guess, data.shape[1] * sample_ms / 1e3)
    spectrum = DynamicSpectrum.from_array(
        data,
        freq,
        sample_ms,
        dm=dm,
        dispersed=not dedispersed,
        jitter_ms=sample_ms if dedispersed and is_search_grid(step, sample_ms) else 0.0,
        start_mjd=middle_mjd and middle_mjd - sample_ms / 2 / 864e5,  # its times are centres
        meta={"dedispersion_freq_mhz": _first(guess, "ref_freq")},
    )
    return spectrum if _first(guess, "ref_freq") else with_unsure_start(spectrum)
