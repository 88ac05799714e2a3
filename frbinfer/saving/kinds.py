"""The kinds of folder that frbinfer writes, and the guard that keeps saving from doing harm."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free, visible_entries, writing
from frbinfer.saving.netcdf import ends_in_seal


class Kind(NamedTuple):
    """What a folder of one kind may hold. Names that older releases wrote stay in `others`."""

    marker: str  # the file by which it is known
    summary: str = ""  # JSON
    key: str = ""  # of the summary, which tells it from a user's file of the same name
    draws: str = ""  # netCDF
    others: tuple[str, ...] = ()


_SUMMARY, _PAGE = "summary.json", "report.html"
_CATALOGUE_FIGURES = ("widths", "population", "luminosity", "scintillation", "drift")
# The first whose marker a folder holds is its kind.
KINDS = {
    "fit": Kind("posterior.nc", _SUMMARY, "chi2", "posterior.nc", ("batch.json", "fit.png", _PAGE)),
    "explanation": Kind(
        "explanation.json", "explanation.json", "needs", "", ("bursts.csv", "source.csv", _PAGE)
    ),
    "joint fit": Kind("joint.nc", _SUMMARY, "bursts", "joint.nc", ("bursts.csv", "joint.png")),
    "batch": Kind("results.csv"),
    "catalogue result": Kind(
        "bursts.csv",
        _SUMMARY,
        "left_out",
        "population.nc",
        ("bursts.csv", _PAGE, *(f"{name}.png" for name in _CATALOGUE_FIGURES)),
    ),
}


def kind_of(path: str | Path) -> str | None:
    """The kind of a folder, or of the folder that a netCDF file of this name belongs in."""
    if os.path.isdir(path):
        return next((n for n, k in KINDS.items() if os.path.isfile(Path(path, k.marker))), None)
    return next((n for n, k in KINDS.items() if Path(path).name == k.draws), None)


def _our_summary(path: Path, kind: Kind) -> dict[str, Any]:
    """Empty if the file is missing, or is not one that frbinfer wrote."""
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if type(summary) is dict and {"format_version", kind.key} <= set(summary) else {}


def _is_our_page(path: Path) -> bool:
    with path.open("rb") as file:
        return b'<meta name="generator" content="frbinfer' in file.read(2048)


def _foreign_entries(folder: Path, kind: Kind) -> list[Path]:
    """What frbinfer did not write in a folder. A name alone proves nothing."""
    summary, draws = _our_summary(folder / kind.summary, kind), folder / kind.draws
    vouched = bool(summary) or (draws.is_file() and ends_in_seal(draws))
    inner_folders = {*summary.get("fits", ()), *summary.get("folders", ())}
    foreign = []
    for entry in visible_entries(folder):
        if entry.is_dir() and entry.name in inner_folders:
            foreign += _foreign_entries(entry, KINDS[kind_of(entry) or "fit"])
            continue
        ours = vouched and entry.is_file() and entry.name in (kind.draws, *kind.others)
        if entry.name == kind.summary:
            ours = bool(summary)
        if not ours or (entry.name == _PAGE and not _is_our_page(entry)):
            foreign.append(entry)
    return foreign


def check_folder(folder: str | Path, overwrite: bool, kind: str) -> None:
    """Refuse a folder that cannot be written, or in which saving would delete a user's file.

    With `overwrite`, only an earlier result of the same kind may be replaced.
    """
    if os.path.isfile(folder):
        raise InputError(f"{folder} is a file. Give a folder name.")
    check_free(folder, overwrite)
    with writing(folder):
        foreign = _foreign_entries(Path(folder), KINDS[kind]) if os.path.isdir(folder) else []
    if foreign:
        raise InputError(
            f"{folder} holds {foreign[0].relative_to(folder)}, which is no part of an earlier "
            f"{kind}, and which overwriting would delete. Move it, or choose another folder."
        )
