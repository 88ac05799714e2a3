"""The fits of one burst, and what they say together."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.explanation import ladder
from frbinfer.explanation.bounds import Bound, bounds
from frbinfer.explanation.ladder import GAUSSIAN, LENS, MASER, SCINTILLATION, Outcome
from frbinfer.models.effects import plasma_lens
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.notices import Notice, messages
from frbinfer.physics import khz
from frbinfer.results.fit import Fit
from frbinfer.saving import FORMAT_VERSION


class Answer:
    """What the fits say. One that was saved keeps the answer in its `summary`, word for word.

    `needs` is the least freedom that passes its checks and that no greater one beats by 5 in ln
    evidence. It is None if there is none, or if the checks could not test a lesser one, which
    `undecided` then names. `sentence` is the answer in words, and `notes` qualify it.
    """

    def __init__(
        self, results: Mapping[str, Fit], summary: Mapping[str, Any] | None = None
    ) -> None:
        self.results = dict(results)
        self._outcomes = {name: Outcome.of(result) for name, result in self.results.items()}
        self.needs = summary["needs"] if summary else ladder.least_freedom(self._outcomes)
        self.undecided = summary.get("undecided") if summary else ladder.undecided(self._outcomes)
        self.sentence: str = summary["sentence"] if summary else self._sentence()
        self.notes: list[str] = summary["notes"] if summary else self._notes()

    def _sentence(self) -> str:
        answer = ladder.answer(self._outcomes, self.results[GAUSSIAN].record.approximate)
        fit = self.fits[self.needs or self.undecided or "beamed"]
        count, peaks = fit["components"], fit["pulse"].replace("-", " ")
        explosions = f"{count} separate explosions" if count > 1 else "one explosion"
        if peaks.endswith(" peaks"):
            return f"{answer} It was fitted as {explosions} of {peaks}."
        return f"{answer} It was fitted as {explosions}." if count > 1 else answer

    @property
    def tone(self) -> str:
        """How a page colours the answer: "good", "doubt" or "bad"."""
        if self.undecided or not all(self._outcomes[name].converged for name in FREEDOMS):
            return "doubt"
        return "doubt" if self._untested_profile() else "good" if self.needs else "bad"

    @property
    def fits(self) -> dict[str, dict[str, Any]]:
        """For each fit: `converged`, `passed`, `log_evidence`, its shape and its sentence."""
        return {
            name: self._outcomes[name]._asdict()
            | {
                "log_evidence_error": fit.record.log_evidence_error,
                "components": fit.record.settings["model"]["components"],
                "pulse": fit.record.engine and fit.record.settings["model"]["pulse"],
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

    def _lens(self) -> str:
        result, standing = self.results[LENS], ladder.against_the_theory(self._outcomes, LENS)
        if self.needs == "sample" or self._outcomes[LENS].passed is False:
            lead = "is not called for" if self.needs == "sample" else "does not help"
            return f"A plasma lens {lead}. Behind one, the worked example {standing}"
        best, burst = result.best_values(), result.burst
        strength, column = best["lens_strength"], result.record.parameters["lens_dm"]
        gain, share = plasma_lens.alignment(
            strength, best["lens_offset"], burst.freq_mhz, burst.width_mhz
        )
        width = (plasma_lens.STRENGTH_UNIT * column.median / strength) ** 0.5
        return (
            f"A plasma lens is a rival. To shape this burst from the worked example, it would hold "
            f"{column.median:.2g} pc/cm3 ({column.low:.2g} to {column.high:.2g}), be about "
            f"{width:.2g} AU wide if 1 kpc from the source, and magnify up to {gain:.1f} times. "
            f"Of the sight lines that it disturbs, {share:.0%} gain half as much or more. That fit "
            f"{standing}"
        )

    def _maser(self) -> str:
        return f"A shock maser {ladder.against_the_theory(self._outcomes, MASER)}"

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

    def _untested_profile(self) -> list[str]:
        if not self.needs or "profile" not in self.results[self.needs].verdict.untested:
            return []
        return [
            f"That answer is for the spectrum alone. Under '{self.needs}' the profile is untested, "
            "since microstructure could have drawn it."
        ]

    def _notes(self) -> list[str]:
        """How close the call is, what it asks of the waves, and what the rivals make of it."""
        count = self.fits[GAUSSIAN]["components"]
        rival = f"A sum of {count} Gaussians" if count > 1 else "A Gaussian"
        rivals = {SCINTILLATION: self._scintles, LENS: self._lens, MASER: self._maser}
        return [
            *self._untested_profile(),
            *ladder.close_calls(self._outcomes),
            *self._directions(),
            *(said() for name, said in rivals.items() if name in self.results),
            f"{rival} {ladder.against_the_theory(self._outcomes, GAUSSIAN)}",
        ]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Those of the fit that the answer rests on, or of the pixels if there is none."""
        name = self.needs or self.undecided
        return self.results[name].notices if name else self.results["beamed"].burst.notices

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of `notices`."""
        return messages(self.notices)

    def table(self) -> pd.DataFrame:
        """A row for each fit."""
        return pd.DataFrame.from_dict(self.fits, orient="index")

    def as_dict(self) -> dict[str, Any]:
        """What explanation.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "needs": self.needs,
            "undecided": self.undecided,
            "sentence": self.sentence,
            "notes": self.notes,
            "notices": [notice.as_dict() for notice in self.notices],
            "warnings": list(messages(self.notices, "command")),
            "fits": self.fits,
            "bounds": {
                freedom: {n: b._asdict() | {"row": asdict(b.row)} for n, b in rows.items()}
                for freedom, rows in self.bounds.items()
            },
        }

    def __repr__(self) -> str:
        return f"<{self.sentence}>"
