"""Messages are written with command-line flags. Python callers read them with keywords."""

import re

_SWITCHES = "overwrite dispersed dedispersed quick verify self-noise heavy-tails"
_WITH_VALUES = (
    "dm time freqs sample-time dataset time-axis smearing mask clean band window channels "
    "time-factor bandpass model pulse engine freedom components gains sampler start seed chains "
    "draws max-draws priors out manifest scheduler workers sefd polarisations position site "
    "redshift distance dm-range min-snr"
)
_OTHERS = {
    "separate-dm": "shared_dm=False",
    "no-report": "report=False",
    "effect": "effects=",
    "set": "priors=",
    **{f"stokes-{name}": f'stokes={{"{name.upper()}": ...}}' for name in "quv"},
}
KEYWORDS = {
    **{flag: flag.replace("-", "_") + "=True" for flag in _SWITCHES.split()},
    **{flag: flag.replace("-", "_") + "=" for flag in _WITH_VALUES.split()},
    **_OTHERS,
}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_CHOICES = "on|off|auto|none|correlated|independent|noise|gaussian|powerlaw|stimulated|jump"
_VALUE = rf"{_NUMBER}(?::{_NUMBER})?|[A-Z]+(?::[A-Z]+)?|{_CHOICES}"
_FLAG = re.compile(rf"(?<![\w/'\"=-])--([a-z][a-z-]*)(?: ({_VALUE})(?![\w:]))?")
_SETTING = re.compile(rf"--set (\w+)=({_NUMBER}|\w+|\.\.\.)")

# The command sets this for its process.
command_line = False


def _literal(value: str) -> str:
    is_bare = re.fullmatch(rf"{_NUMBER}|[A-Z]+|\.\.\.", value)
    return value if is_bare else f'"{value}"'


def _keyword(match: re.Match[str]) -> str:
    flag, value = match.groups()
    if flag not in KEYWORDS:
        return match[0]
    if value is None:
        return KEYWORDS[flag]
    return KEYWORDS[flag] + (_literal(value) if KEYWORDS[flag].endswith("=") else f" {value}")


def for_caller(message: str) -> str:
    """The message as it is on the command line, and with keywords in place of flags in Python."""
    if command_line:
        return message
    message = _SETTING.sub(lambda m: f'priors={{"{m[1]}": {_literal(m[2])}}}', message)
    message = re.sub(r"\bfrbinfer (explain|find)\b(?! -)", r"frbinfer.\1", message)
    return _FLAG.sub(_keyword, message)
