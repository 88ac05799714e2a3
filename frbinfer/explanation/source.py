"""The least freedom that a source needs, from its bursts' fits and their joint fits."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from frbinfer.explanation import ladder
from frbinfer.explanation.ladder import GAUSSIAN, LENS, MASER, SCINTILLATION, Outcome, Outcomes
from frbinfer.io.native import to_json
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.notices import Notice, messages
from frbinfer.physics import khz
from frbinfer.repeaters.doubts import some_names
from frbinfer.results import labels
from frbinfer.results.checks.predictive import FALSE_ALARM_RATE
from frbinfer.version import FORMAT_VERSION

Rows = Mapping[str, Mapping[str, Any]]
_RIVALS = {
    SCINTILLATION: "With wide scintles, 'paper'",
    LENS: "Behind a plasma lens for each burst, the worked example",
    MASER: "A shock maser for each burst",
    GAUSSIAN: "A Gaussian for each component",
}
_COLUMNS = (
    *("needs", "passed", "snr", "time_s", "centre_mhz", "relative_width", "rms_ms"),
    *("relative_energy", "energy", "energy_kind", "energy_fitted_spectrum"),
    *("energy_fitted_spectrum_kind", "undecided", "error", "file", "folder"),
)


def source_passes(verdicts: Sequence[bool | None]) -> bool | None:
    """Whether no more bursts fail than chance allows; None if that holds but none is tested."""
    failures = sum(verdict is False for verdict in verdicts)
    if binom.sf(failures - 1, len(verdicts), FALSE_ALARM_RATE) < FALSE_ALARM_RATE:
        return False
    return True if any(verdicts) else None


def outcomes(rows: Rows, joint: Rows) -> dict[str, Outcome]:
    """A model without a joint fit shares nothing, so its bursts' ln evidences add up."""
    found = {}
    for name in next(iter(rows.values()))["fits"]:
        each = [row["fits"][name] for row in rows.values()]
        apart = {"converged": all(x["converged"] for x in each)}
        whole = joint.get(name) or apart | {"log_evidence": sum(x["log_evidence"] for x in each)}
        passed = source_passes([x["passed"] for x in each])
        found[name] = Outcome(whole["converged"], passed, whole["log_evidence"])
    return found


def resting_on(fits: Outcomes) -> str:
    """The freedom that the answer rests on; the greatest if the theory fails."""
    return ladder.least_freedom(fits) or ladder.undecided(fits) or list(FREEDOMS)[-1]


def _waves(parameters: Rows) -> list[str]:
    """What the bursts together say of the kHz waves."""

    def told(name: str) -> str:
        row = parameters[name]
        if row["label"] == labels.BY_PRIORS:
            return "that is not measured"
        if row.get("limit") is not None:
            return (
                f"{'below' if row['label'] == labels.UPPER_LIMIT else 'above'} {row['limit']:.2g}"
            )
        return "of {median:.2g} ({low:.2g} to {high:.2g})".format(**row)

    if "alpha_rise" not in parameters or "alpha_fall" not in parameters:
        return []
    found = [
        f"Together, the bursts imply kHz waves with a rising slope {told('alpha_rise')} and a "
        f"falling one {told('alpha_fall')}."
    ]
    if (row := parameters.get("anisotropy")) and row["label"] in (
        labels.MEASURED,
        labels.LOWER_LIMIT,
    ):
        angles = np.degrees(
            np.asarray(khz.half_energy_angle(np.array([row["median"], row["low"]])))
        )
        found.append(
            f"Half of their energy travels within {angles[0]:.0f}° of head-on (at most "
            f"{angles[1]:.0f}°), where isotropic waves have 90°."
        )
    return found


def summary(
    rows: Rows, joint: Rows, check: Mapping[str, Any], storm: Mapping[str, Any], quick: bool
) -> dict[str, Any]:
    """What explanation.json holds. `rows` include the bursts that could not be fitted."""
    fitted = {name: row for name, row in rows.items() if "error" not in row}
    fits = outcomes(fitted, joint)
    needs, undecided, freedom = ladder.least_freedom(fits), ladder.undecided(fits), resting_on(fits)
    failed = {
        fit: [n for n, x in fitted.items() if x["fits"][fit]["passed"] is False] for fit in fits
    }
    sentence = ladder.answer(fits, quick, f"this source's {len(fitted)} bursts")
    if names := failed[freedom]:
        chance = ", which chance allows" if fits[freedom].passed is not False else ""
        sentence = f"Under '{freedom}' the theory fails {some_names(names)}{chance}. {sentence}"
    freed = "beamed" if freedom == "sample" else freedom  # the example itself fixes the waves
    holds = bool(needs) and check["passed"] is not False
    if needs and not holds:
        sentence += f" But the bursts do not go together as it predicts. {check['sentence']}"
    notes = [
        *ladder.close_calls(fits),
        *(_waves(joint[freed]["parameters"]) if needs and fits[freed].passed else ()),
    ]
    notes += [check["sentence"]] * holds
    notes += [f"{_RIVALS[n]} {ladder.against_the_theory(fits, n)}" for n in _RIVALS if n in fits]

    notices = [
        Notice.of(x) for x in joint[freedom]["notices"] if x["code"] != "theory-fails-bursts"
    ]
    notices = [notice for notice in notices if not (quick and notice.code == "not-converged")]
    if lost := [name for name in rows if name not in fitted]:
        finding = f"The answer leaves out what could not be fitted: {some_names(lost)}."
        notices.insert(0, Notice("bursts-left-out", "doubt", f"{finding} {rows[lost[0]]['error']}"))
    sure = not undecided and all(fits[name].converged for name in FREEDOMS)
    order = sorted(rows, key=lambda name: (name not in failed[freedom], name not in fitted))
    folders = [*(row["folder"] for row in fitted.values()), *(f"joint-{fit}" for fit in joint)]
    found = {
        "format_version": FORMAT_VERSION,
        "failed_bursts": failed[freedom],
        "needs": needs,
        "undecided": undecided,
        "freedom": freedom,
        "waves_freedom": freed,
        "sentence": sentence,
        "tone": "doubt" if not sure else "good" if holds else "bad",
        "notes": notes,
        "notices": [notice.as_dict() for notice in notices],
        "warnings": messages(notices, "command"),
        "fits": {name: fit._asdict() | {"failed": failed[name]} for name, fit in fits.items()},
        "source": joint[freedom]["parameters"],
        "bursts": {name: rows[name] for name in order},
        "width_check": check,
        "storm": storm,
        "folders": folders,
    }
    return json.loads(to_json(found))


def bursts_table(found: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each burst. `passed` is under the freedom that the answer rests on."""
    rows = {
        name: row | {"passed": row.get("fits", {}).get(found["freedom"], {}).get("passed")}
        for name, row in found["bursts"].items()
    }
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"))
    return table.reindex(columns=list(_COLUMNS))
