"""The bursts that a search found, as a manifest for a batch."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.batch.manifest import located
from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.find_judge import FoundBurst
from frbinfer.prepare.isolate import NEAR_MS
from frbinfer.version import FORMAT_VERSION

COLUMNS = ("name", "file", "time", "dm", "snr", "width_ms", "freq_low_mhz", "freq_high_mhz")
NO_SWEEP = "Dispersion is too slight here to rule out interference."
_CLEAR_WIDTHS = 32  # of the burst, to be read on each side of it
_JOINED_WIDTHS = 16  # a fit takes what is this near for a component


@dataclass(frozen=True)
class FilePart:
    """One file of an observation, and when it starts (ms from the start of the first)."""

    path: Path
    start_ms: float


def _pattern(paths: Sequence[Path]) -> str | None:
    """A pattern that matches these files and no others."""
    names = [str(path) for path in paths]
    if len(names) == 1:
        return names[0]
    head = os.path.commonprefix(names)  # noqa: RUF071
    tail = os.path.commonprefix([name[len(head) :][::-1] for name in names])[::-1]  # noqa: RUF071
    middles = [name[len(head) : len(name) - len(tail)] for name in names]
    letters = "".join(f"[{''.join(sorted(set(each)))}]" for each in zip(*middles, strict=False))
    for middle in (letters, "*"):
        pattern = glob.escape(head) + middle + glob.escape(tail)
        if set(glob.glob(pattern)) == set(names):
            return pattern
    return None


def _source(
    parts: Sequence[FilePart], burst: FoundBurst, sweep_ms: float
) -> tuple[str, float, str]:
    """The file or files that hold a burst, when the first starts (ms), and a note if it is cut."""
    starts = [part.start_ms for part in parts]
    reach = _CLEAR_WIDTHS * burst.width_ms
    times = burst.time_ms - reach, burst.time_ms, burst.time_ms + sweep_ms + reach
    first, own, last = np.maximum(np.searchsorted(starts, times, "right") - 1, 0).tolist()
    for chosen in (parts[first : last + 1], parts):
        if pattern := _pattern([part.path for part in chosen]):
            return pattern, chosen[0].start_ms, ""
    return str(parts[own].path), starts[own], "The burst may run on into the next file."


def _window_ms(burst: FoundBurst, bursts: Sequence[FoundBurst]) -> float | None:
    """How far a window may reach from a burst that a fit could confuse or join with another."""
    gaps = [
        gap
        for other in bursts
        if (gap := abs(other.time_ms - burst.time_ms))
        and gap < _JOINED_WIDTHS * burst.width_ms + (other.snr > 0.7 * burst.snr) * NEAR_MS[0]
    ]
    return min(gaps) / 2 if gaps else None


def _cell(name: str, value: Any, folder: Path | None) -> Any:
    """An option as a manifest's cell."""
    if isinstance(value, Path):
        return _from_folder(str(value), folder)
    if isinstance(value, str | int | float):
        return value
    if name in ("band", "position", "site") and np.ndim(value) == 1 and not hasattr(value, "unit"):
        return (":" if name == "band" else " ").join(str(float(each)) for each in value)
    if folder is None:
        return value
    raise InputError(f"A table cannot hold this {name}. Give it as a number, as text or as a file.")


def _from_folder(path: str, folder: Path | None) -> str:
    """A path relative to the table if it lies in or below the table's folder."""
    inside = folder is not None and Path(path).is_relative_to(folder)
    return os.path.relpath(path, folder) if inside else path


def found_table(
    bursts: Sequence[FoundBurst],
    spectrum: DynamicSpectrum,
    parts: Sequence[FilePart],
    options: Mapping[str, Any],
    folder: Path | None,
) -> pd.DataFrame:
    """A row for each burst, with the `options` that reading it needs. `folder` will hold it."""
    shared = {name: _cell(name, v, folder) for name, v in located(options, Path.cwd()).items()}
    sweep_ms, rows = float(spectrum.delay_ms().max()), []
    for number, burst in enumerate(bursts, 1):
        file, start_ms, note = _source(parts, burst, sweep_ms)
        time = (burst.time_ms - start_ms) / 1e3
        row = {
            "name": f"{parts[0].path.stem[:50] or 'burst'}_{number:03d}",
            "file": _from_folder(file, folder) if parts[0].path.name else None,
            "time": round(time, 6),
            "dm": None if burst.dm is None else round(burst.dm, 6),
            "snr": round(burst.snr, 1),
            "width_ms": float(f"{burst.width_ms:.3g}"),
            "freq_low_mhz": round(burst.band_mhz[0], 1),
            "freq_high_mhz": round(burst.band_mhz[1], 1),
            "notes": " ".join(filter(None, (note, "" if burst.shows_sweep else NO_SWEEP))),
        }
        if half_ms := _window_ms(burst, bursts[max(number - 9, 0) : number + 8]):
            row["window"] = f"{time - half_ms / 1e3:.6f}:{time + half_ms / 1e3:.6f}"
        rows.append(row | shared | {"format_version": FORMAT_VERSION})
    windows = ["window"] if any("window" in row for row in rows) else []
    return pd.DataFrame(rows, columns=[*COLUMNS, *windows, *shared, "notes", "format_version"])
