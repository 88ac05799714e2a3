"""A heading's name and its unit, however that is written: fwhm/GHz, FWHM (GHz), fwhm_ghz."""

import re
import unicodedata
from functools import lru_cache
from itertools import product
from typing import NamedTuple

_HERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3, "thz": 1e6}
_HERTZ |= {"hertz": 1e-6, "kilohertz": 1e-3, "megahertz": 1.0, "gigahertz": 1e3}
_PREFIXES = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "μ": 1e-3, "micro": 1e-3, "n": 1e-6}
_SECONDS = {
    prefix + word: scale
    for (prefix, scale), word in product(
        _PREFIXES.items(), ("s", "sec", "secs", "second", "seconds")
    )
}
_JANSKY = {"jy": 1.0, "jansky": 1.0, "kjy": 1e3, "mjy": 1e-3, "ujy": 1e-6, "μjy": 1e-6}
# Each unit without its case and punctuation, and its size in the standard unit.
_SCALES: dict[str, dict[str, float]] = {
    "MHz": _HERTZ,
    "ms": _SECONDS,
    "Jy ms": {
        key: _JANSKY[flux] * _SECONDS[time]
        for flux, time in product(_JANSKY, _SECONDS)
        for key in (flux + time, time + flux)
    },
    "MHz/ms": {
        key: _HERTZ[freq] / _SECONDS[time]
        for freq, time in product(_HERTZ, _SECONDS)
        for key in (freq + time, f"{freq}per{time}", f"{freq}{time}1")
    },
    "": {"percent": 0.01, "pct": 0.01},
}
# Units that no column may be in. They are known so that they are never taken for part of a name.
_FOREIGN = {*_JANSKY, "cm", "mm", "nm", "erg", "days", "minutes", "hours", "log", "log10", "ln"}
_FOREIGN |= {"chan", "chans", "channels", "bins", "samples", "pixels", "px", "rel", "relative"}
_UNITS = _FOREIGN.union(*_SCALES.values())
_LONGEST_UNIT = 4  # words, as in MHz ms^-1
_LATEX = re.compile(r"\\(?:mathrm|textrm|text|rm|left|right)\b|[${}]")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_AFTER_NAME = re.compile(r"/|,|\bin\b")
_NAMES = "peak|width|duration|time|freq|fwhm|fwtm|sigma|fluence|drift|rate|low|high|cent[re]{2}"
_GLUED = re.compile(rf"(\w*?(?:{_NAMES}|pivot|error|err))(\w\w+)|(\w*?[a-z])([kmgt]hz)")
_HARMLESS = re.compile(r"|1σ|1sigma|68(3)?percent|unitless|dimensionless|none")


def heading_key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _tidy(text: str) -> str:
    text = _LATEX.sub("", re.sub(r"\\[,;! ]", " ", text)).replace("%", " percent ")
    text = re.sub(r"\\(?:text)?mu\s*(?=s|Jy)", "μ", text)
    return unicodedata.normalize("NFKC", text).casefold()


def _unit_key(text: str) -> str:
    return heading_key(re.sub(r"^\s*in\s", "", _tidy(text)))


def is_unit(text: str) -> bool:
    """Whether the text is a unit of frequency, time, fluence or drift and nothing else."""
    return any(_unit_key(text) in scales for scales in _SCALES.values())


def unit_scale(unit: str, standard: str) -> float | None:
    """A unit's size in `standard`: MHz, ms, Jy ms, MHz/ms or "". None if it is no such unit."""
    return _SCALES[standard].get(_unit_key(unit))


class Heading(NamedTuple):
    """A heading in parts, each without its case and punctuation."""

    name: str
    units: tuple[str, ...]  # every unit that it states
    remarks: tuple[str, ...]  # what else stands where a unit would

    def scale(self, standard: str) -> float | None:
        """What turns the column into `standard`; None if no unit is stated.

        Raises ValueError, with the words at fault, if the unit is unknown, unsuitable or in doubt.
        """
        scales = {_SCALES[standard].get(unit) for unit in self.units}
        if None in scales or len(scales) > 1:
            raise ValueError(" and ".join(self.units))
        # Beside a unit, a remark does no harm unless it could be a factor.
        doubtful = [text for text in self.remarks if not scales or re.match(r"[x×]?\d", text)]
        if doubtful and (standard or re.match(r"[x×]?\d", doubtful[0])):
            raise ValueError(doubtful[0])
        return scales.pop() if scales else None


def _words(text: str) -> list[str]:
    """The words, with a unit that is glued to a name set apart. A plural's s is no unit."""
    words = []
    for word in re.findall(r"[^\W_]+", text):
        glued = None if word in _UNITS else _GLUED.fullmatch(word)
        parts = [part for part in glued.groups() if part] if glued else []
        if parts and parts[1] not in _UNITS and (hertz := re.fullmatch(r"(.+)([kmgt]hz)", word)):
            parts = list(hertz.groups())
        words += parts if parts and parts[1] in _UNITS else [word]
    return words


def _take_units(words: list[str]) -> tuple[list[str], list[str]]:
    """The words of the name, and the units among them. The first word is no unit but a log."""
    name, units, at = [], [], 0
    while at < len(words):
        ends = range(min(at + _LONGEST_UNIT, len(words)), at, -1)
        end = next((end for end in ends if "".join(words[at:end]) in _UNITS), None)
        leads = at == 0 and (words[0] in _SECONDS or len(words) == 1) and words[0][:1] != "l"
        if end is None or leads:
            name.append(words[at])
            at += 1
        else:
            units.append("".join(words[at:end]))
            name = name[:-1] if name[1:] and name[-1] == "in" else name
            at = end
    return name, units


@lru_cache(maxsize=1024)
def parse_heading(heading: str) -> Heading:
    """Take a heading apart."""
    text = _tidy(heading)
    stated = _BRACKET.findall(text)
    text = _BRACKET.sub(" ", text)
    if mark := _AFTER_NAME.search(text):
        before, after = text[: mark.start()], text[mark.end() :]
        # The stroke in S/N is part of the name, and that in drift MHz/ms part of the unit.
        if len(heading_key(before)) > 1 and not _take_units(_words(before))[1]:
            text, stated = before, [after, *stated]
    name, units = _take_units(_words(text))
    remarks = []
    for part in stated:
        if (key := _unit_key(part)) in _UNITS:
            units.append(key)
        elif not _HARMLESS.fullmatch(key):
            pieces = [piece.strip() for piece in re.split(r"[,;]", part)]
            units += [_unit_key(piece) for piece in pieces if _unit_key(piece) in _UNITS]
            remarks += [
                piece
                for piece in pieces
                if _unit_key(piece) not in _UNITS and not _HARMLESS.fullmatch(_unit_key(piece))
            ]
    return Heading("".join(name), tuple(units), tuple(remarks))
