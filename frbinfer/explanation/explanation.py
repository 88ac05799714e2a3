"""Six fits of one burst, and what they say together."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.explanation import ladder
from frbinfer.explanation.bounds import Bound, bounds
from frbinfer.explanation.ladder import GAUSSIAN, SCINTILLATION, Outcome
from frbinfer.io.atomic import new_folder
from frbinfer.keywords import for_caller
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.physics import khz
from frbinfer.results.folders import check_folder
from frbinfer.results.result import Result, check_destination

FORMAT_VERSION = 1
_SUMMARY, _PAGE = "explanation.json", "report.html"
_FITS = (*FREEDOMS, SCINTILLATION, GAUSSIAN)


def check_explanation_folder(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder that saving an explanation would harm."""
    check_folder(folder, overwrite, {_SUMMARY, _PAGE, *_FITS})
    for name in (name for name in _FITS if Path(folder, name).exists()):
        check_destination(Path(folder, name), overwrite)


class Explanation:
    """What `explain` returns. `results` holds each fit, by the names of `fits`."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self.results = dict(results)
        self._outcomes = {name: Outcome.of(result) for name, result in self.results.items()}

    @property
    def needs(self) -> str | None:
        """The least freedom that passes its checks and that no greater one beats by 5 in ln
        evidence; None if there is none."""
        return ladder.least_freedom(self._outcomes)

    @property
    def sentence(self) -> str:
        """The answer."""
        return ladder.answer(self._outcomes, self.results[GAUSSIAN].record.approximate)

    @property
    def fits(self) -> dict[str, dict[str, Any]]:
        """For each fit: `converged`, `passed` and `log_evidence`, with its error and sentence."""
        return {
            name: self._outcomes[name]._asdict()
            | {
                "log_evidence_error": fit.record.log_evidence_error,
                "sentence": fit.verdict.sentence,
            }
            for name, fit in self.results.items()
        }

    @cached_property
    def bounds(self) -> dict[str, dict[str, Bound]]:
        """The freed parameters, under the freedom that is needed and under the greatest.

        A fit that fails its checks bounds nothing, and is left out.
        """
        shown = dict.fromkeys([self.needs or "beamed", "beamed"])
        found = {name: bounds(self.results[name]) for name in shown if self._outcomes[name].passed}
        return {name: rows for name, rows in found.items() if rows}

    def _scintles(self) -> str:
        rows = self.results[SCINTILLATION].record.parameters
        width, modulation = rows["scintle_width"], rows["modulation"]
        standing = ladder.against_the_theory(self._outcomes, SCINTILLATION)
        if self.needs in ("sample", "paper"):
            return f"Wide scintles are not called for. With them, 'paper' {standing}"
        return (
            f"Scintillation is a rival. To shape this burst from the 'paper' spectrum, scintles "
            f"would have to be {width.median:.3g} MHz wide at half correlation ({width.low:.3g} to "
            f"{width.high:.3g}), with a modulation of {modulation.median:.2f}. That fit {standing}"
        )

    def _directions(self) -> list[str]:
        bound = self.bounds.get("beamed", {}).get("anisotropy")
        if self.needs != "beamed" or bound is None:
            return []
        row = bound.row
        angles = np.degrees(np.asarray(khz.half_energy_angle(np.array([row.median, row.low]))))
        return [
            f"Half of the kHz waves' energy must travel within {angles[0]:.0f}° of head-on "
            f"(at most {angles[1]:.0f}°), where isotropic waves have 90°."
        ]

    @property
    def notes(self) -> list[str]:
        """How close the call is, what it asks of the waves, and what the rivals make of it."""
        gaussian = f"A Gaussian {ladder.against_the_theory(self._outcomes, GAUSSIAN)}"
        return [
            *ladder.close_calls(self._outcomes),
            *self._directions(),
            self._scintles(),
            gaussian,
        ]

    def _warnings(self) -> list[str]:
        fit = self.results[self.needs or "beamed"]
        return list(fit.record.warnings if self.needs else fit.burst.warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit that the answer rests on."""
        return tuple(map(for_caller, self._warnings()))

    def table(self) -> pd.DataFrame:
        """A row for each fit."""
        return pd.DataFrame.from_dict(self.fits, orient="index")

    def as_dict(self) -> dict[str, Any]:
        """What explanation.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "needs": self.needs,
            "sentence": self.sentence,
            "notes": self.notes,
            "warnings": self._warnings(),
            "fits": self.fits,
            "bounds": {
                freedom: {n: b._asdict() | {"row": asdict(b.row)} for n, b in rows.items()}
                for freedom, rows in self.bounds.items()
            },
        }

    def plot(self) -> Any:
        """The burst's spectrum under each fit, as a Matplotlib figure."""
        from frbinfer.report.explanation_page import spectra_figure

        return spectra_figure(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the answer, its page, and a folder for each fit, whole or not at all."""
        from frbinfer.report.explanation_page import explanation_page

        check_explanation_folder(folder, overwrite)
        with new_folder(folder, overwrite) as fresh:
            for name, result in self.results.items():
                result.save(fresh / name, report=False)
            text = json.dumps(self.as_dict(), indent=2)
            (fresh / _SUMMARY).write_text(text + "\n", encoding="utf-8")
            (fresh / _PAGE).write_bytes(explanation_page(self))

    def __repr__(self) -> str:
        return f"<{self.sentence}>"
