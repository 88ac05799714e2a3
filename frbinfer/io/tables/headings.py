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
_LOGS = ("log", "log10", "lg", "ln")
# Units that no column may be in. They are known so that they are never taken for part of a name.
_FOREIGN = {*_JANSKY, "cm", "mm", "nm", "erg", "days", "minutes", "hours", "db", *_LOGS}
_FOREIGN |= {"chan", "chans", "channels", "bins", "samples", "pixels", "px", "rel", "relative"}
_UNITS = _FOREIGN.union(*_SCALES.values())
_LONGEST_UNIT = 4  # words, as in MHz ms^-1
_LATEX = re.compile(r"\\(?:mathrm|textrm|text|rm|left|right)\b|[${}]")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_AFTER_NAME = re.compile(r"/|,|[\s_]in[\s_]")
_GLUED = re.compile(r"(.*(?:width|duration|time|fluence|drift|rate|error|err(?!or)))(\w\w+)")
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
        units = [unit for unit in self.units if standard or not unit.startswith("rel")]
        scales = {_SCALES[standard].get(unit) for unit in units}
        if None in scales or len(scales) > 1:
            raise ValueError(" and ".join(self.units))
        # Beside a unit, a remark does no harm unless it could be a factor.
        for remark in self.remarks:
            if re.match(r"[x×*]?\s*\d", remark) or (standard and not scales):
                raise ValueError(remark)
        return scales.pop() if scales else None


def _words(text: str) -> list[str]:
    """The words, with a unit that is glued to a name set apart. A plural's s is no unit."""
    text = re.sub(r"(?<=[a-z])((?<=peak)hz|(?!(?<=pea)k)[kmgt]hz|(?<![kmgt])hz)", r" \1 ", text)
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", text):
        glued = _GLUED.fullmatch(word)
        words += glued.groups() if glued and glued[2] in _UNITS else [word]
    return words


def _take_units(words: list[str]) -> tuple[list[str], list[str]]:
    """The words of the name, and the units among them.

    A unit that follows a number may be a factor or a place in the band, and is kept with it.
    """
    name: list[str] = []
    units, at = [], 0
    while at < len(words):
        ends = range(min(at + _LONGEST_UNIT, len(words)), at, -1)
        end = next((end for end in ends if "".join(words[at:end]) in _UNITS), None)
        # A first word is the name itself, as in S or samples, unless it turns it into another.
        if end is None or (at == 0 and words[0] not in (*_LOGS, *_HERTZ, "rel", "relative")):
            name.append(words[at])
            at += 1
            continue
        number = name.pop() + " " if name[1:] and name[-1][0].isdigit() else ""
        units.append(number + "".join(words[at:end]))
        at = end
    return name, units


@lru_cache(maxsize=1024)
def parse_heading(heading: str) -> Heading:
    """Take a heading apart."""
    text = _tidy(heading)
    if inner := re.fullmatch(rf"\s*({'|'.join(_LOGS)})_?\s*\((.*)\)\s*", text):
        text = f"{inner[1]} {inner[2]}"
    stated = _BRACKET.findall(text)
    text = _BRACKET.sub(" ", text)
    if mark := _AFTER_NAME.search(text):
        before, after = text[: mark.start()], text[mark.end() :]
        # The stroke in S/N is part of the name, and that in drift MHz/ms part of the unit.
        if len(heading_key(before)) > 1 and not _take_units(_words(before))[1]:
            text, stated = before, [after, *stated]
    name, units = _take_units(_words(text))
    remarks = []
    for piece in (piece.strip() for part in stated for piece in re.split("[,;]", part)):
        if (key := _unit_key(piece)) in _UNITS:
            units.append(key)
        elif not _HARMLESS.fullmatch(key):
            remarks.append(piece)
    return Heading("".join(name), tuple(units), tuple(remarks))
