"""The explanation of a source as users have it: its answer, tables, figures and folder."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from frbinfer.api.explanation import Explanation
from frbinfer.api.repeater import RepeaterResult
from frbinfer.errors import InputError, unknown_name
from frbinfer.explanation.ladder import FITS, GAUSSIAN
from frbinfer.explanation.source import bursts_table
from frbinfer.notices import Notice, messages
from frbinfer.saving.container import Folder, Saved
from frbinfer.version import FORMAT_VERSION


class _Unopened(Saved):
    """A burst's explanation that is read only as it is written, so that few are ever in memory."""

    def __init__(self, source: "SourceExplanation", name: str) -> None:
        self._source, self._name = source, name

    def contents(self, report: bool) -> dict[str, Any]:
        return self._source[self._name].contents(report)

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        raise TypeError("It is opened as an Explanation.")


class SourceExplanation(Saved):
    """What `explain` returns for a source. ``outcome[name]`` opens one burst's explanation.

    `needs` is the least freedom under which no more bursts fail than chance allows, and which no
    greater one beats by 5 in joint ln evidence. `joint` holds the joint fit of each.
    """

    kind = "explanation"

    def __init__(
        self, summary: dict[str, Any], joint: Mapping[str, RepeaterResult], folder: Path
    ) -> None:
        self._summary, self.joint, self._folder = summary, dict(joint), folder.absolute()
        self._opened: dict[str, Explanation] = {}
        self.needs: str | None = summary["needs"]
        self.undecided: str | None = summary["undecided"]
        self.sentence: str = summary["sentence"]
        self.notes: list[str] = summary["notes"]

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        summary = folder.summary()
        joined = (fit for fit in FITS if f"joint-{fit}" in summary["folders"])
        joint = {fit: RepeaterResult.load(folder.path / f"joint-{fit}") for fit in joined}
        return cls(summary, joint, folder.path)

    def as_dict(self) -> dict[str, Any]:
        """What explanation.json holds."""
        return copy.deepcopy(self._summary)

    @property
    def fits(self) -> dict[str, dict[str, Any]]:
        """For each fit: `converged`, `passed`, the joint `log_evidence` and the `failed` bursts."""
        return copy.deepcopy(self._summary["fits"])

    def table(self) -> pd.DataFrame:
        """A row for each fit."""
        return pd.DataFrame.from_dict(self.fits, orient="index")

    @property
    def bursts(self) -> pd.DataFrame:
        """A row for each burst, with its own `needs`. Those that the theory fails come first."""
        return bursts_table(self._summary)

    @property
    def source(self) -> pd.DataFrame:
        """What the bursts share, with 95% intervals, under the freedom that the answer rests on."""
        return self.joint[self._summary["freedom"]].summary()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Read these before quoting anything."""
        return tuple(map(Notice.of, self._summary["notices"]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    def keys(self) -> list[str]:
        """The names of the bursts that were fitted, in the order of `bursts`."""
        return [name for name, row in self._summary["bursts"].items() if "error" not in row]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def _path(self, name: str) -> Path:
        if name not in self.keys():
            raise unknown_name("fitted burst", name, self.keys())
        folder = self._summary["bursts"][name]["folder"]
        if Path(folder).name != folder or not folder.startswith("burst-"):
            raise InputError(f"The explanation was changed: {folder} is no burst's folder.")
        return self._folder / folder

    def __getitem__(self, name: str) -> Explanation:
        return self._opened.get(name) or Explanation.load(self._path(name))

    def pixels(self, name: str) -> Any:
        """The pixels of one burst that were fitted."""
        return self[name].results[GAUSSIAN].burst

    def in_memory(self) -> Self:
        """Read every burst's explanation now, so that its folder may go."""
        self._opened = {name: self[name] for name in self}
        return self

    def plot(self, figure: str = "widths", *, width: Any = None) -> Any:
        """ "widths", "gallery", "waves", "waits" or "energies", as a Matplotlib figure.

        `width` is "column", "page" or inches.
        """
        from frbinfer.report.source_figures import source_figure

        return source_figure(self, figure, width)

    def export(
        self,
        path: str | Path,
        table: str = "parameters",
        *,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        """Write a table as .tex or .ecsv, a figure as .pdf, .png or .svg, or the page as .html.

        Args:
            path: Its ending chooses the format.
            table: "parameters", "bursts" or "fits".
            overwrite: Replace an earlier file.
            **options: For a figure, `figure` and `width`, as for `plot`.
        """
        from frbinfer.report.source_page import export_source

        export_source(self, path, table, overwrite, options)

    def contents(self, report: bool) -> dict[str, Any]:
        files: dict[str, Any] = {self._path(name).name: _Unopened(self, name) for name in self}
        files |= {f"joint-{fit}": result for fit, result in self.joint.items()}
        for name, table in (("bursts", self.bursts), ("source", self.source.rename_axis("name"))):
            files[f"{name}.csv"] = table.reset_index().assign(format_version=FORMAT_VERSION)
        files["explanation.json"] = self._summary
        if not report:
            return files
        from frbinfer.report.source_page import source_page

        return files | {"report.html": source_page(self)}

    def __repr__(self) -> str:
        return f"<{self.sentence}>"

    def _repr_html_(self) -> str:
        from frbinfer.plotting.notebook import notebook_html

        table = self.bursts.filter(["needs", "passed", "snr", "centre_mhz", "relative_width"])
        sentences, tone = [*self.notes, *self.warnings], self._summary["tone"]
        return notebook_html(
            self.sentence, tone=tone, sentences=sentences, figure=self.plot(), table=table
        )
