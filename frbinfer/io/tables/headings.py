"""A heading's name and its unit, however that is written: fwhm/GHz, FWHM (GHz), fwhm_ghz."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from frbinfer.io.units import UNIT_WORD, bare, unit_scale

# No column may be in these. They are known so that they are never taken for part of a name.
_FOREIGN = "log|log10|lg|ln|cm|mm|nm|erg|minutes|hours|db|chans?|channels|bins|samples|pixels|px"
_UNIT = re.compile(
    r"(?:(?<=[\W_])|^(?=l|rel|\w+(?:hz|hertz)|hz))"  # a first word, as in S, is the name itself
    r"(?:\d+[ _])?"  # a number before a unit is a factor or a place in the band
    rf"(?:(?:{UNIT_WORD})(?:[ _/.·*]*(?:per[ _])?(?:{UNIT_WORD})(?:[ _^−-]*1)?)?"
    rf"|{_FOREIGN}|rel|relative)(?![^\W_])"
)
_GLUED = re.compile(
    r"(?<=[a-z])((?<=peak)hz|(?!(?<=pea)k)[kmgt]hz|(?<![kmgt])hz)"
    r"|(?:(?<=width)|(?<=duration)|(?<=time)|(?<=fluence)|(?<=error)|(?<=err))"
    rf"(?=\w\w)((?:{UNIT_WORD}){{1,2}})\b"
)
_LATEX = re.compile(r"\\(?:mathrm|textrm|text|rm|left|right)\b|[${}]")
_HARMLESS = re.compile(r"1 ?(σ|sigma)|68(\.3)? ?%|unitless|dimensionless|none|pc\W*(cm\W*3|cc)")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Heading(NamedTuple):
    """A heading in parts."""

    name: str  # without its case and punctuation
    units: tuple[str, ...]  # every unit that it states
    remarks: tuple[str, ...]  # what else stands where a unit would

    def stated(self, standard: str) -> float | None:
        """The size in `standard` of the first unit that suits, whatever else the heading says."""
        return next(filter(None, (unit_scale(unit, standard) for unit in self.units)), None)

    def scale(self, standard: str) -> float | None:
        """What turns the column into `standard`; None if no unit is stated.

        Raises ValueError, with the words at fault, if the unit is unknown, unsuitable or in doubt.
        """
        units = [unit for unit in self.units if standard or not unit.startswith("rel")]
        scales = {unit_scale(unit, standard) for unit in units}
        if None in scales or len(scales) > 1:
            raise ValueError(" and ".join(self.units))
        # Beside a unit, a remark does no harm unless it could be a factor.
        for remark in self.remarks:
            if re.match(r"[x×*]?\s*\d", remark) or (standard and not scales):
                raise ValueError(remark)
        return scales.pop() if scales else None


@lru_cache(maxsize=1024)
def parse_heading(heading: str) -> Heading:
    """Take a heading apart."""
    text = _LATEX.sub("", re.sub(r"\\[,;! ]", " ", heading[:200]))
    text = re.sub(r"\\(?:text)?mu\s*(?=s|Jy)", "μ", text)
    text = _HARMLESS.sub("", unicodedata.normalize("NFKC", text).casefold())
    text = _GLUED.sub(r" \g<0> ", text.replace("%", " percent ")).strip()
    units = _UNIT.findall(text)
    text = re.sub(r"(?<![^\W_])in(?![^\W_])", ",", _UNIT.sub(" ", text))
    # The stroke in S/N is part of the name.
    pieces = re.split(
        r"[,;]|(?<=\w\w)\s*/", ",".join([_BRACKET.sub(" ", text), *_BRACKET.findall(text)])
    )
    name, *remarks = [piece.strip() for piece in pieces if bare(piece)] or [""]
    return Heading(bare(name), tuple(units), tuple(remarks))
