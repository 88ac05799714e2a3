"""What frbinfer tells its users, as data that each interface words for itself."""

import json
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

Interface = Literal["python", "command"]
# A note is worth knowing. A doubt may make the answer wrong. A failure forbids quoting it.
Severity = Literal["note", "doubt", "failure"]

_FLAGS = {"effects": "effect"}
_BY_KEY = {"priors": "--set {}={}", "columns": "--column {}={}"}
_OPPOSITES = {"shared_dm": "separate-dm"}


def _literal(value: Any) -> str:
    text = isinstance(value, str | Mapping)
    return json.dumps(value, ensure_ascii=False) if text else str(value)


@dataclass(frozen=True)
class Keyword:
    """An option by its Python name, with a value if one is meant. True or False sets a switch."""

    name: str
    value: Any = None

    def worded(self, interface: Interface) -> str:
        name, value = self.name, self.value
        if interface == "python":
            return f"{name}=" + ("" if value is None else _literal(value))
        flag = _FLAGS.get(name, name.replace("_", "-"))
        if isinstance(value, Mapping):
            each = _BY_KEY.get(name, f"--{flag}-{{}} {{}}")
            return " ".join(each.format(key.lower(), item) for key, item in value.items())
        if value is False:
            return "--" + _OPPOSITES.get(name, f"no-{flag}")
        return (
            f"--{flag}" if value is None or value is True else f"--{flag} {shlex.quote(str(value))}"
        )


@dataclass(frozen=True)
class Command:
    """A command, and the function that does its work if that has another name."""

    command: str
    function: str = ""

    def worded(self, interface: Interface) -> str:
        if interface == "python":
            return f"frbinfer.{self.function or self.command}"
        return f"frbinfer {self.command}"


Piece = str | Keyword | Command
Words = tuple[Piece, ...]  # such as ("Give ", Keyword("time_factor", 4), ".")


def worded(words: Iterable[Piece], interface: Interface = "python") -> str:
    return "".join(each if isinstance(each, str) else each.worded(interface) for each in words)


def words_to_json(words: Iterable[Piece]) -> list[Any]:
    return [each if isinstance(each, str) else asdict(each) for each in words]


def words_from_json(entries: Iterable[Any]) -> Words:
    return tuple(
        each if isinstance(each, str) else (Command if "command" in each else Keyword)(**each)
        for each in entries
    )


@dataclass(frozen=True)
class Notice:
    """Something to know about an answer. Programs can rely on `code` and `severity`.

    `finding` names no option, so that it can stand in a paper. `cure` says what to do about it.
    """

    code: str  # such as "window-cuts-burst"
    severity: Severity
    finding: str
    cure: Words = ()

    def worded(self, interface: Interface) -> str:
        return f"{self.finding} {worded(self.cure, interface)}".strip()

    @property
    def message(self) -> str:
        """The finding and its cure, in Python's words."""
        return self.worded("python")

    def __hash__(self) -> int:
        return hash((self.code, self.finding))

    def as_dict(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "severity": self.severity,
            "message": self.worded("command"),
            "finding": self.finding,
            "cure": words_to_json(self.cure),
        }

    @classmethod
    def of(cls, given: "Notice | Mapping[str, Any] | str") -> "Notice":
        """From `as_dict`, or from a bare sentence, as users' readers and older files have them."""
        if isinstance(given, str):
            return cls("other", "doubt", given)
        if isinstance(given, Notice):
            return given
        cure = words_from_json(given["cure"])
        return cls(given["code"], given["severity"], given["finding"], cure)


def messages(notices: Iterable[Notice], interface: Interface = "python") -> tuple[str, ...]:
    return tuple(notice.worded(interface) for notice in notices)
