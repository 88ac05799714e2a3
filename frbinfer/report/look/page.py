"""The page itself: one file that needs no server and no network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps

from frbinfer.errors import InputError
from frbinfer.io.burst_options import prepare_keywords, read_keywords
from frbinfer.io.csvfile import guard
from frbinfer.io.masks.read import read_mask
from frbinfer.io.read import read
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import messages
from frbinfer.plotting.labels import burst_name, printable
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.inspection import Inspection, examine
from frbinfer.report.look import pixels
from frbinfer.report.look.choices import given_choices
from frbinfer.report.pages import render_page

_BYTES_OF_ONE, _BYTES_OF_ALL = 6_000_000, 40_000_000  # of pixels; a window is never cut to fit
_MOST_CHARACTERS = 300_000_000  # a browser holds no text of over 2^29
_USUAL_ROWS = 64
_COLOUR_MAPS = ("viridis", "magma", "Greys")
# What the legend calls each cause, its colour, and whether the user can bring such a channel back.
_CAUSES = {
    Cause.FILE: ("Missing or flagged in the file", "#c8c8c8", False),
    Cause.MASK: ("Masked by you", "#d55e00", True),
    Cause.BAND: ("Outside the band", "#8c98a4", False),
    Cause.BANDPASS: ("No gain in the bandpass", "#8c6d31", False),
    Cause.DEAD: ("Dead", "#a0a0a0", False),
    Cause.PADDING: ("Padding", "#b5a8c8", False),
    Cause.UNSTEADY: ("Too loud, quiet or unsteady", "#e69f00", True),
    Cause.FLASH: ("Flash or drop-out in one channel", "#ff3ea5", True),
    Cause.UNDISPERSED: ("Undispersed interference", "#cc79a7", True),
    Cause.SPARSE: ("Too few samples", "#56b4e9", True),
}


class Subject(NamedTuple):
    """A burst to show. `options` go by the names of a manifest's entry."""

    source: Any  # an absolute path, or what `read` takes from memory
    options: Mapping[str, Any]
    name: str = ""
    folder: str = "burst"  # for its fit
    notes: str = ""

    def examined(self) -> Inspection:
        spectrum = read(self.source, **read_keywords(self.options))
        return examine(spectrum, **prepare_keywords(self.options))


def _follows_dm(subject: Subject, spectrum: DynamicSpectrum) -> bool:
    """Whether another DM moves the channels. For a dedispersed array it is only a label."""
    if spectrum.dm is None:
        return False
    other = read(subject.source, **read_keywords({**subject.options, "dm": spectrum.dm + 1}))
    return bool(np.any(other.delay_ms() != spectrum.delay_ms()))


def _rows_chosen(inspection: Inspection) -> int:
    """A limit on the rows that gives the burst's own. Preparing takes fewer for a long window."""
    rows = _USUAL_ROWS if inspection.burst is None else len(inspection.burst.data)
    return _USUAL_ROWS if rows > _USUAL_ROWS / 2 or rows == np.sum(~inspection.masked) else rows


def _shown(subject: Subject, inspection: Inspection, most_bytes: int) -> tuple[dict[str, Any], str]:
    spectrum, burst, mask = inspection.spectrum, inspection.burst, subject.options.get("mask")
    facts, data = pixels.page_pixels(inspection, most_bytes)
    return facts | {
        "title": printable(subject.name) or burst_name(spectrum),
        "snr": burst and round(burst.snr, 1),
        "notices": messages(inspection.notices, "command"),
        "dm": spectrum.dm,
        "dmConstant": spectrum.dm_constant,
        "followsDm": _follows_dm(subject, spectrum),
        "rows": int(subject.options.get("channels") or _rows_chosen(inspection)),
        "cleans": str(subject.options.get("clean")).lower() not in ("off", "false"),
        # A list of channels cannot stand in for a mask that changes with time.
        "maskIsFixed": mask is not None and read_mask(mask, spectrum).pixels is not None,
    }, data


def _page(shown: Sequence[tuple[Subject, dict[str, Any], str]], title: str, many: bool) -> bytes:
    bursts = []
    for subject, facts, data in shown:
        file = subject.source if isinstance(subject.source, Path) else None
        naming = {"name": guard(subject.name), "notes": guard(subject.notes)}
        given = given_choices(file, subject.options) | naming | {"folder": subject.folder}
        bursts.append((facts | {"given": given}, data))
    settings = {
        "many": many,
        "coding": {"firstValue": pixels.FIRST_VALUE, "zero": pixels.ZERO, "steps": pixels.STEPS},
        "cause": {cause.key: int(cause) for cause in Cause},
        "causes": {int(cause): about for cause, about in _CAUSES.items()},
        "colourMaps": {
            name: colormaps[name](np.arange(256), bytes=True)[:, :3].tolist()
            for name in _COLOUR_MAPS
        },
    }
    return render_page("look/page.html", title=title, settings=settings, bursts=bursts)


def burst_page(subject: Subject, inspection: Inspection) -> bytes:
    """The page of one burst."""
    facts, data = _shown(subject, inspection, _BYTES_OF_ONE)
    return _page([(subject, facts, data)], facts["title"], False)


def bursts_page(subjects: Sequence[Subject], title: str) -> bytes:
    """The page that goes through many. One that cannot be read keeps its row, and says why."""
    shown: list[Any] = []
    each, size = min(_BYTES_OF_ONE, _BYTES_OF_ALL // len(subjects)), 0
    for subject in subjects:
        try:
            facts, data = _shown(subject, subject.examined(), each)
        except InputError as error:
            facts, data = {"title": printable(subject.name), "error": error.worded("command")}, ""
        size += len(data) + 50 * len(facts.get("freq", ()))
        if size > _MOST_CHARACTERS:
            raise InputError(
                f"A page holds at most {_MOST_CHARACTERS // 10**6} MB, which is {len(shown)} of "
                f"these {len(subjects)} bursts. Split the list."
            )
        shown.append((subject, facts, data))
    if not size:
        raise InputError(f"No burst could be read. The first: {shown[0][1]['error']}")
    return _page(shown, printable(title), True)
