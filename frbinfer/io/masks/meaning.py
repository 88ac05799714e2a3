"""What a mask's numbers are, and whether they mark what goes or what stays: programs write both."""

import re
from typing import Literal, NamedTuple

import numpy as np

from frbinfer.io.samples import Samples
from frbinfer.io.tables.headings import parse_heading
from frbinfer.io.units import bare
from frbinfer.notices import Keyword

STAYS = r"(?:weights?|wts?|datwts|good|keep|valid|usable|unmasked)"
GOES = r"(?:bad|rfi|zap(?:ped)?|kill|dead|excluded?|masked|flagged)"
EITHER = r"(?:mask|flags?)"
_ROW = r"(?:ch|chan|channel|row)s?(?:num|number|no|index|id)?s?"
_FREQ = r"(?:f|nu|freqs?|frequency|frequencies|bands?|ranges?)"
_MARK = rf"(?:(?:is)?(?:{GOES}|{EITHER}|{STAYS}|used?|ok))"
_LOW = r"(?:lo|low|lower|lowest|min|start|begin|from|first|bottom)"
_HIGH = r"(?:hi|high|higher|highest|upper|max|stop|end|to|last|top)"
_TIME = r"(?:t|times?|samples?|bins?|subints?|interval)"
_OF = rf"(?:{_ROW}|{_FREQ})"
_KINDS = {
    "low": rf"{_MARK}?(?:{_LOW}{_OF}?(?:edge)?|{_OF}(?:{_LOW}|1))",
    "high": rf"{_MARK}?(?:{_HIGH}{_OF}?(?:edge)?|{_OF}(?:{_HIGH}|2))",
    "flag": rf"{_OF}?{_MARK}+",
    "row": rf"{_MARK}?{_ROW}",
    "freq": rf"{_MARK}?(?:{_FREQ}|cent(?:re|er){_FREQ}?|{_FREQ}cent(?:re|er))",
    "width": r"(?:band)?width|bw|df",
    "time": rf"(?:{_LOW}|{_HIGH})?{_TIME}(?:{_LOW}|{_HIGH}|\d)?",
}
Form = Literal["flags", "weights", "rows", "bands"]
# With no label, a mask names what goes if it marks at most this share of the data.
_MOST = {"flags": 1 / 3, "rows": 2 / 3, "bands": 1.0}
_TRIAL_SAMPLES = 256
SAY_WHICH = ("Give ", Keyword("mask", "keep:FILE"), " or ", Keyword("mask", "drop:FILE"), ".")


class Meaning(NamedTuple):
    """What the user, a heading or an array's name says about a mask's numbers."""

    keeps: bool | None = None  # they mark what stays
    megahertz: float | None = None  # they are frequencies, in this many MHz
    rows: bool = False  # they are row numbers
    hint: bool | None = None  # `keeps` by a file's name or title, which may be about other things


def names_what_stays(name: str) -> bool | None:
    """Whether a name says that it marks the good data or the bad; None if it says neither."""
    words = re.sub(
        r"(?<=[a-z])(?<![Uu]n)(?=[A-Z]|chan|row|freq|mask|flag|weight)", " ", name
    ).lower()

    def says(pattern: str) -> bool:
        return bool(re.search(rf"(?<![a-z])(?:is)?{pattern}(?![a-z])", words))

    if says(STAYS) or re.fullmatch(r"(is)?(ok|used?)", bare(name)):
        return None if says("(?:not|no|non|zero|bad|zap[a-z]*|flagged)") else True
    return False if says(GOES) else None


def kind_of(heading: str) -> str | None:
    """What a column or an array holds, by its name: one of `_KINDS`."""
    if re.search(r"^,|[;|\t]|,(?! )", heading):  # a line split at the wrong separator
        return None
    parsed = parse_heading(heading)
    if parsed.stated("ms"):
        return "time"
    keys = (bare(heading), parsed.name)
    kinds = (kind for key in keys for kind, names in _KINDS.items() if re.fullmatch(names, key))
    return next(kinds, "freq" if not parsed.name and parsed.stated("MHz") else None)


def with_label(given: Meaning, label: str) -> Meaning:
    """What a heading or an array's name adds to what is known. Frequencies are in MHz."""
    key, megahertz = bare(label), parse_heading(label).stated("MHz")
    named = kind_of(label) not in (None, "flag")
    if named and re.search(rf"freq|nu(?!m)|^f(?:{_LOW}|{_HIGH}|\d)?$|cent", key):
        megahertz = megahertz or 1.0
    megahertz = megahertz or given.megahertz
    rows = given.rows or (named and not megahertz and bool(re.search("ch|row", key)))
    keeps = names_what_stays(label) if given.keeps is None else given.keeps
    return Meaning(keeps, megahertz, rows, given.hint)


def are_flags(values: np.ndarray) -> bool:
    return values.dtype == bool or bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def form_of(marks: np.ndarray) -> Form:
    """Ones beside gaps, with no zeros, are weights."""
    gaps = np.isnan(marks).any() and not (marks == 0).any()
    return "flags" if are_flags(marks) and not gaps else "weights"


def trial(source: Samples) -> tuple[slice, int, int]:
    """The rows and samples, in the middle of a recording, on which a mask is tried."""
    channels, samples = source.shape
    length = min(samples, _TRIAL_SAMPLES)
    return slice(0, channels), (samples - length) // 2, (samples + length) // 2


def by_blanks(marked: np.ndarray, source: Samples) -> bool | None:
    """Whether the marks on the `trial` are on what stays, if the data are blank on one side."""
    values = np.nan_to_num(source.read(*trial(source), "I"))
    if min(marked.sum(), (~marked).sum()) <= 8:
        return None
    on, off = (np.ptp(side) == 0 for side in (values[marked], values[~marked]))
    return bool(off) if on != off else None


def by_share(share: float, form: Form, hint: bool | None = None) -> bool | None:
    """Whether marks on this share of the data are on what stays; None if they could be either."""
    if hint is not None and (share >= 0.5 if hint else share <= 0.5):
        return hint
    if form == "weights":  # on few channels, they may be flags with a stray value
        return True if share > _MOST["flags"] else None
    return False if share <= _MOST[form] and not hint else None
