"""The explanation of one burst as users have it, with its figure and its folder."""

from typing import Any, Self

from frbinfer.api.result import Result
from frbinfer.explanation.explanation import Answer
from frbinfer.explanation.ladder import FITS
from frbinfer.saving.container import Folder, Saved


class Explanation(Answer, Saved):
    """What `explain` returns for one burst. `results` holds each fit, by the names of `fits`."""

    kind = "explanation"

    def plot(self) -> Any:
        """The burst's spectrum under each fit, as a Matplotlib figure."""
        from frbinfer.report.explanation_page import spectra_figure

        return spectra_figure(self)

    def _repr_html_(self) -> str:
        from frbinfer.plotting.notebook import notebook_html

        sentences, table = [*self.notes, *self.warnings], self.table().drop(columns="sentence")
        return notebook_html(
            self.sentence, tone=self.tone, sentences=sentences, figure=self.plot(), table=table
        )

    def contents(self, report: bool) -> dict[str, Any]:
        files = {**self.results, "explanation.json": self.as_dict()}
        if not report:
            return files
        from frbinfer.report.explanation_page import explanation_page

        return files | {"report.html": explanation_page(self)}

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        summary = folder.summary()
        made = (name for name in FITS if name in summary["fits"])
        return cls({name: Result.load(folder.path / name) for name in made}, summary)
