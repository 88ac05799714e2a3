"""Finding every burst in a recording."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.api.progress import progress_line
from frbinfer.batch.found import FilePart, found_table
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.atomic import check_file, new_file
from frbinfer.io.csvfile import write_csv
from frbinfer.io.read import read, source_paths
from frbinfer.io.spectrum import MAX_DM, DynamicSpectrum
from frbinfer.io.units import DM_UNIT, plain, plain_array
from frbinfer.notices import Keyword, messages
from frbinfer.prepare.find import MIN_SNR, find_bursts
from frbinfer.prepare.find_scan import TRIGGER_SNR
from frbinfer.prepare.selection import select

_SEARCH_ONLY = ("dm", "window", "time_factor")  # not handed on to the batch


def sheet_path(table: str | Path) -> Path:
    """Where the thumbnails of a table's bursts go."""
    return Path(table).with_suffix(".png")


def _keywords(function: Callable[..., Any]) -> list[str]:
    return [name for name in [*inspect.signature(function).parameters][1:] if name != "time"]


def _dm_range(given: Any, dm: float | None) -> tuple[float, float] | None:
    """The lowest and highest DM, from a pair, from LOW:HIGH, or from a distance from `dm`."""
    if given is None:
        return None
    numbers = plain_array(
        given.split(":") if isinstance(given, str) else given, DM_UNIT, Keyword("dm_range")
    )
    if numbers.size == 1 and numbers.item() >= 0:
        if dm is None:
            raise InputError(
                Keyword("dm_range"),
                " has no DM to lie about. Give ",
                Keyword("dm"),
                ", or LOW:HIGH.",
            )
        numbers = np.array([max(dm - numbers.item(), 0), dm + numbers.item()])
    if numbers.shape != (2,) or numbers.min() < 0 or numbers.max() > MAX_DM:
        raise InputError(
            Keyword("dm_range"),
            f" must lie from 0 to {MAX_DM:g}. Give a distance from the DM, or LOW:HIGH.",
        )
    return float(numbers.min()), float(numbers.max())


def _parts(recording: Any, whole: DynamicSpectrum, reading: dict[str, Any]) -> list[FilePart]:
    paths = [path.absolute() for path in source_paths(recording)]
    if len(paths) < 2:
        return [FilePart(paths[0] if paths else Path(whole.meta.get("file", "")), 0.0)]
    layout = {name: value for name, value in reading.items() if name != "stokes"}
    days = [(read(path, **layout).start_mjd or 0) - (whole.start_mjd or 0) for path in paths]
    parts = [FilePart(path, 86_400_000 * day) for path, day in zip(paths, days, strict=True)]
    return sorted(parts, key=lambda part: part.start_ms)


def _check_outputs(out: Path, recording: Any, overwrite: bool) -> None:
    inputs = {path.resolve() for path in source_paths(recording)}
    if not inputs:
        raise InputError(
            "A table must name files. Give the recording's path, or no ", Keyword("out"), "."
        )
    if os.path.isdir(out) or out.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"{out} is not the name of a CSV file. End it in .csv.")
    for path in (out, sheet_path(out)):
        if path.resolve() in inputs:
            raise InputError(
                f"{path} is the recording itself. Choose another ", Keyword("out"), "."
            )
        check_file(path, overwrite)


def find(
    recording: Any,
    *,
    dm_range: Any = None,
    min_snr: float = MIN_SNR,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Every burst in a recording: a row for each, with `file`, `time` (s), `dm` and `snr`.

    Args:
        recording: A path, a list or pattern of the paths of one observation, or what `read` gave.
        dm_range: Search this far on each side of `dm`, or from (low, high).
        min_snr: The least S/N of a burst's best boxcar in its best band.
        out: Write the table here as a manifest for `fit_batch`, and thumbnails beside it.
        overwrite: Replace an earlier table and its thumbnails.
        progress: Show how far the search has come.
        **options: Those of `read`, such as `dm`, and of `prepare_burst`, such as `mask`. `window`
            is the stretch to search, and `time_factor` sets the search's resolution.
    """
    options = {name: value for name, value in options.items() if value is not None}
    known = _keywords(read), _keywords(select)
    if "time" in options:
        raise InputError(
            "A search takes no time. To search a stretch, give ", Keyword("window"), "."
        )
    for name in options.keys() - {*known[0], *known[1]}:
        raise unknown_name("option", name, (*known[0], *known[1]))
    least = plain(min_snr, "", Keyword("min_snr")) or 0.0
    if least < TRIGGER_SNR:
        raise InputError(
            f"Noise passes an S/N of {least:g}. Give ", Keyword("min_snr", TRIGGER_SNR), " or more."
        )
    out = None if out is None else Path(out).expanduser().absolute()
    if out is not None:
        _check_outputs(out, recording, overwrite)
    reading, choices = ({n: options[n] for n in names if n in options} for names in known)
    spectrum = read(recording, **reading)
    span = _dm_range(dm_range, spectrum.dm)
    if span is not None and spectrum.dm is None and spectrum.dm_removed is not None:
        spectrum = read(spectrum, dm=sum(span) / 2)
    handed_on = {name: value for name, value in options.items() if name not in _SEARCH_ONLY}
    folder, parts = out and out.parent, _parts(recording, spectrum, reading)
    found_table([], spectrum, parts, handed_on, folder)  # refuse bad options before a long search
    with progress_line(progress) as show:
        chosen = select(spectrum, **choices)
        bursts = find_bursts(spectrum, chosen, dm_range=span, min_snr=least, progress=show)
    table = found_table(bursts, spectrum, parts, handed_on, folder)
    notices = *spectrum.notices, *chosen.notices
    table.attrs = {"warnings": messages(notices), "notices": [each.as_dict() for each in notices]}
    if out is not None:
        from frbinfer.report.thumbnails import thumbnail_sheet

        with new_file(out, overwrite) as text, new_file(sheet_path(out), overwrite) as picture:
            write_csv(table, text)
            thumbnail_sheet(bursts, parts[0].path.name).savefig(picture, format="png", dpi=100)
    return table
