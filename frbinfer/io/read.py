"""One `read` for every format, chosen by what a file holds and not by its name."""

import glob
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from frbinfer.errors import InputError
from frbinfer.io import arrays
from frbinfer.io.formats import find_format
from frbinfer.io.given import with_given
from frbinfer.io.joined import join, with_stokes
from frbinfer.io.options import MissingOption, ReadOptions, parse_freqs
from frbinfer.io.samples import ArraySamples, damaged
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.start import timed_at_top_channel, with_unsure_start
from frbinfer.io.units import DM_UNIT, plain
from frbinfer.notices import Keyword, Words

HEAD_BYTES = 2880 * 4


def read(
    source: Any,
    *,
    dm: Any = None,
    time: Any = None,
    freqs: Any = None,
    sample_time: Any = None,
    dataset: str | None = None,
    dispersed: bool = False,
    dedispersed: bool = False,
    aligned_at: Any = None,
    time_axis: int | None = None,
    stokes: Mapping[str, Any] | None = None,
    sefd: Any = None,
    polarisations: int | None = None,
    position: Any = None,
    site: Any = None,
) -> DynamicSpectrum:
    """Open a file, or take an array. Each option is needed only where the data are silent.

    Args:
        source: a path; a list or pattern of paths that make one observation; or a
            two-dimensional array, masked array or astropy quantity.
        dm: the burst's DM (pc cm^-3). Recordings are dedispersed to it when they are prepared.
        time: roughly when the burst reaches the top channel (s from the file's start, or an MJD).
        freqs: channel centres (MHz) in row order: an array, a file, or ``"FIRST:LAST"``.
        sample_time: the length of a sample (ms).
        dataset: which array to take from an HDF5, npz or FITS file, or which polarisation
            products a recording holds.
        dispersed: a plain array still holds the dispersion sweep.
        dedispersed: a filterbank or other recording has lost its sweep, and does not say so.
        aligned_at: the frequency (MHz, "top" or "inf") for which the start time of dedispersed
            data holds.
        time_axis: 0 or 1, the axis of a plain array along which time runs.
        stokes: "Q", "U" or "V", each a file or array laid out like `source`.
        sefd: the system's equivalent flux density (Jy), which puts the prepared burst in Jy:
            one number, one for each channel, or a table of MHz and Jy; as an array or a file.
        polarisations: how many were summed, 1 or 2; 2 unless the header says otherwise.
        position: the source's, as text, (RA, Dec) in degrees or a SkyCoord.
        site: the telescope's, as a name, ITRF (X, Y, Z) in m or an EarthLocation.
    """
    if time_axis not in (None, 0, 1):
        raise InputError(
            Keyword("time_axis", time_axis), " is not an axis. Give 0 (rows) or 1 (columns)."
        )
    if dispersed and dedispersed:
        raise InputError(
            Keyword("dispersed", True),
            " and ",
            Keyword("dedispersed", True),
            " contradict each other. Give one.",
        )
    dm, time = plain(dm, DM_UNIT, Keyword("dm")), plain(time, "s", Keyword("time"))
    options = ReadOptions(
        sample_ms=plain(sample_time, "ms", Keyword("sample_time")),
        dataset=dataset,
        dispersed=dispersed,
        dedispersed=dedispersed,
        dm=dm,
        time_axis=time_axis,
        **parse_freqs(freqs),
    )
    spectrum = _open(source, options)
    if stokes:
        if isinstance(spectrum.source, ArraySamples):
            options = replace(options, time_axis=0 if spectrum.source.time_first else 1)
        spectrum = with_stokes(spectrum, {k: _open(v, options) for k, v in stokes.items()})
    given = {"sefd": sefd, "polarisations": polarisations, "position": position, "site": site}
    spectrum = replace(spectrum, meta=with_given(spectrum.meta, spectrum.row_freq_mhz, **given))
    changes: dict[str, Any] = {}
    if dispersed:
        changes["dm_removed"] = 0.0
    if dedispersed and spectrum.dm_removed == 0:
        if spectrum.row_start_ms is not None:
            raise InputError(
                "The file says how its channels are aligned. Leave out ",
                Keyword("dedispersed", True),
                ".",
            )
        changes["dm_removed"] = spectrum.dm if dm is None else dm
        spectrum = with_unsure_start(spectrum)
    if dm is not None:
        changes["dm"] = dm
    if time is not None:
        changes["burst_time_s"] = time
    return timed_at_top_channel(replace(spectrum, **changes), aligned_at)


def _open(source: Any, options: ReadOptions) -> DynamicSpectrum:
    if isinstance(source, DynamicSpectrum):
        return source
    if paths := source_paths(source):
        return join([_read_file(path, options) for path in paths])
    return _asking_once(partial(arrays.from_memory, source), options)


def _asking_once(
    reader: Callable[[ReadOptions], DynamicSpectrum], options: ReadOptions
) -> DynamicSpectrum:
    """Read, or name every missing option in one error, by trying on with stand-ins for them."""
    missing: list[Words] = []
    while True:
        try:
            spectrum = reader(options)
        except MissingOption as error:
            if error.args in missing:
                break
            missing.append(error.args)
            options = replace(options, **error.stand_in)
        except InputError:
            if not missing:
                raise
            break  # perhaps the stand-ins' doing
        else:
            if not missing:
                return spectrum
            swept = options.dispersed or (spectrum.dm_removed == 0 and not options.dedispersed)
            if swept and spectrum.dm is None and options.dm is None:
                missing.append(
                    ("They are not dedispersed: give the burst's DM with ", Keyword("dm"), ".")
                )
            break
    raise InputError(*[piece for words in missing for piece in (" ", *words)][1:])


def source_paths(source: Any) -> list[Path]:
    """The files that `source` names; none if it is an array."""
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        return [Path(name) for name in ([] if os.path.exists(path) else glob.glob(path)) or [path]]
    if isinstance(source, list | tuple) and all(isinstance(x, str | os.PathLike) for x in source):
        return [Path(name).expanduser() for name in source]
    return []


def _read_file(path: Path, options: ReadOptions) -> DynamicSpectrum:
    if os.path.exists(path) and not path.is_file():
        raise InputError(f"{path} is not a file. Give the file that holds the burst.")
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not head:
        raise InputError(f"{path} is empty. Copy or download it again.")
    try:
        found = find_format(path, head)
        spectrum = _asking_once(partial(found.read, path.resolve()), options)
    except InputError as error:
        named = str(path.resolve()) in str(error)
        raise InputError("" if named else f"{path}: ", *error.args) from error
    except Exception as error:  # the libraries under the readers raise all kinds on damaged files
        raise damaged(path, error) from error
    meta = {"file": path.name, "format": found.name}
    return replace(spectrum, meta={**spectrum.meta, **meta})
