"""What summary.json holds, with types. docs/results.md describes every key."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from frbinfer.io.native import to_json
from frbinfer.notices import Notice, Words, messages, worded, words_from_json, words_to_json
from frbinfer.version import FORMAT_VERSION, __version__


@dataclass(frozen=True)
class Row:
    """One parameter or derived quantity. `low` to `high` holds 95% of its posterior."""

    median: float
    low: float
    high: float
    low_68: float
    high_68: float
    unit: str
    r_hat: float | None
    ess: float | None
    ess_tail: float | None
    prior_share: float
    fixed: bool
    label: str  # one of labels.LABELS
    limit: float | None  # at 95%, where the label is a limit
    meaning: str
    symbol: str  # LaTeX, for maths mode; empty if it has none
    headline: bool  # whether it leads the corner plot
    note: str = ""  # what else the number may stand for; it is among the notices too

    @property
    def prior_dominated(self) -> bool:
        return self.label in ("set by priors", "fixed")


@dataclass(frozen=True)
class Verdict:
    """Whether the model describes the burst."""

    passed: bool | None  # None if the checks could not be run
    sentence: str
    headline: str  # the same in a few words, which also say whether the fit can be trusted
    tone: str  # "good", "doubt" or "bad"
    cure: Words = ()
    tested: str = ""  # the model with its freedom, effects and components, as a noun phrase
    faults: tuple[str, ...] = ()  # how it fails, such as "the burst is narrower than the model"
    untested: tuple[str, ...] = ()  # what the noise terms could have drawn, such as "spectrum"

    @property
    def next_step(self) -> str:
        """What to try, in Python's words."""
        return worded(self.cure)

    def as_dict(self) -> dict[str, Any]:
        cure = {"next_step": worded(self.cure, "command"), "cure": words_to_json(self.cure)}
        return vars(self) | cure

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> "Verdict":
        return cls(
            **{key: entries[key] for key in ("passed", "sentence", "headline", "tone")},
            cure=words_from_json(entries["cure"]),
            tested=entries["tested"],
            faults=tuple(entries["faults"]),
            untested=tuple(entries["untested"]),
        )


@dataclass(frozen=True)
class Reference:
    """The frequencies, in MHz, at which parameters are given, and the epoch of `t0`."""

    t0_freq_mhz: float
    scattering_freq_mhz: float
    spectral_pivot_mhz: float
    dm_constant: float
    start_mjd: float | None = None  # the recording's
    arrival_mjd: float | None = None  # the median of `t0`, on the scale of the recording's clock


@dataclass(frozen=True)
class ModeRow:
    """One separate mode of the posterior."""

    weight: float
    weight_error: float
    medians: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Record:
    """The settings, numbers and findings of one fit."""

    format_version: int = FORMAT_VERSION
    verdict: Verdict | None = None  # results of format 1 have none
    model: str
    engine: str | None
    approximate: bool
    converged: bool
    notices: tuple[Notice, ...]
    log_evidence: float | None
    log_evidence_error: float | None
    modes: tuple[ModeRow, ...]
    sampler: dict[str, Any] | None
    chi2: float
    dof: int
    parameters: dict[str, Row]  # those that were measured first
    reference: Reference
    priors: dict[str, dict[str, Any]]
    fixed: dict[str, float]
    origins: dict[str, float]
    flux_tied: bool
    settings: dict[str, Any]
    versions: dict[str, str]
    seconds: float
    statements: tuple[str, ...] = ()  # the findings in words; none if the model fails
    search: dict[str, Any] | None = None  # how many searches ran, and the best density found
    verification: dict[str, Any] | None = None
    command: str | None = None
    findings: dict[str, Any] = field(default_factory=dict)  # the model's own keys

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the notices, as commands and files word them."""
        return messages(self.notices, "command")

    @property
    def afresh(self) -> tuple[Notice, ...]:
        """What must be said of any prediction that is made now for a fit of another version."""
        then = self.versions["frbinfer"]
        finding = (
            f"The model's pixels were worked out afresh, by the engine of frbinfer {__version__}. "
            f"The draws come from that of {then}."
        )
        differs = self.engine and self.settings["model"]["built_in"] and then != __version__
        return (Notice("newer-engine", "note", finding),) if differs else ()

    @property
    def trusted(self) -> bool:
        """Whether the draws stand for the posterior."""
        return self.converged and not self.approximate

    def to_json(self) -> str:
        entries: dict[str, Any] = asdict(self) | {
            "verdict": self.verdict and self.verdict.as_dict(),
            "notices": [notice.as_dict() for notice in self.notices],
            "warnings": self.warnings,
        }
        findings = entries.pop("findings")
        unset = [name for name in ("search", "verification", "command") if entries[name] is None]
        return to_json({k: v for k, v in entries.items() if k not in unset} | findings)

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> "Record":
        names = {each.name for each in fields(cls)} - {"findings"}
        typed: dict[str, Any] = {
            "verdict": entries.get("verdict") and Verdict.from_dict(entries["verdict"]),
            "notices": tuple(map(Notice.of, entries["notices"])),
            "statements": tuple(entries["statements"]),
            "modes": tuple(ModeRow(**mode) for mode in entries["modes"]),
            "parameters": {name: Row(**row) for name, row in entries["parameters"].items()},
            "reference": Reference(**entries["reference"]),
            "findings": {key: entries[key] for key in entries if key not in (*names, "warnings")},
        }
        return cls(**{key: value for key, value in entries.items() if key in names} | typed)

    @classmethod
    def from_json(cls, text: str) -> "Record":
        """From a summary.json of the present format."""
        return cls.from_dict(json.loads(text))
