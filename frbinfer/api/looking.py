"""The interactive page, for one burst or for many."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from frbinfer.batch.manifest import entries_from_files, located, read_manifest
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.atomic import new_file
from frbinfer.io.burst_options import PREPARING, READING
from frbinfer.io.read import source_paths
from frbinfer.notices import Keyword
from frbinfer.prepare.inspection import Inspection
from frbinfer.report.look.page import Subject, burst_page, bursts_page

_FRAME_PIXELS = 980


class Page:
    """What `inspect` returns. It shows itself in a notebook, and `save` writes it as one file."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the page, which any browser opens with no server and no network."""
        with new_file(path, overwrite) as scratch:
            scratch.write_bytes(self._content)

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="frbinfer inspect" srcdoc="{escape(self._content.decode())}" '
            f'style="width: 100%; height: {_FRAME_PIXELS}px; border: 0"></iframe>'
        )

    def __repr__(self) -> str:
        return (
            f"<frbinfer page, {len(self._content) / 1e6:.1f} MB: save it, or show it in a notebook>"
        )


def burst_page_of(
    recording: Any, options: Mapping[str, Any], inspection: Inspection | None = None
) -> Page:
    """One burst's page, which names its files so that they are found from any folder."""
    subject = Subject(recording, located(options, Path.cwd()))
    if isinstance(recording, str | Path):
        (entry,) = entries_from_files([recording])
        subject = subject._replace(source=entry.file, folder=entry.folder)
    return Page(burst_page(subject, inspection or subject.examined()))


def inspect(recording: Any = None, *, manifest: str | Path | None = None, **options: Any) -> Page:
    """A page on which to choose a burst's mask, window, band, DM and components by eye.

    It gives the choices back as Python, as a command and as a row of a manifest.

    Args:
        recording: What `read` takes or returns. A list of paths is a burst in each.
        manifest: A table of bursts, such as `find` writes, to go through and save again.
        **options: Those of `read`, such as `dm`, and of `prepare_burst`, such as `mask`.
    """
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - {*READING, *PREPARING, "stokes"}:
        raise unknown_name("option", name, [*READING, *PREPARING])
    if (recording is None) == (manifest is None):
        raise InputError("Give either a recording or ", Keyword("manifest"), ".")
    if manifest is not None:
        entries, title = read_manifest(manifest), Path(manifest).name
    elif isinstance(recording, list | tuple) and (paths := source_paths(recording)):
        entries, title = entries_from_files(paths), f"{len(paths)} bursts"
    else:
        return burst_page_of(recording, options)
    entries = [entry.with_defaults(located(options, Path.cwd())) for entry in entries]
    subjects = [Subject(e.file, e.options, e.name, e.folder, e.notes) for e in entries]
    return Page(bursts_page(subjects, title))
