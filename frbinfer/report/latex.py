"""Text, symbols, units and numbers in LaTeX that needs no package."""

import math
import re
import unicodedata
from collections.abc import Sequence

from frbinfer.plotting.labels import printable
from frbinfer.version import FORMAT_VERSION, __version__

_ROWS_ON_A_PAGE = 36
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"): name
    for case, names in (("SMALL", _SMALL_GREEK), ("CAPITAL", _CAPITAL_GREEK))
    for name in names.split()
} | {"ε": "varepsilon", "µ": "mu"}
_SIGNS = {"±": "pm", "×": "times", "≥": "geq", "≤": "leq", "≈": "approx", "∝": "propto"}
_SIGNS |= {"≪": "ll", "≫": "gg", "≲": "leq", "≳": "geq", "√": "surd", "·": "cdot"}
_TEXT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's \\ it would start an option
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"$\\{name}$" for character, name in (_GREEK | _SIGNS).items()},
    **{character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_FORMULAS = {
    "ε_out": r"\varepsilon_\mathrm{out}",
    "Γmax²": r"\Gamma_\mathrm{max}^2",
    "Γmax": r"\Gamma_\mathrm{max}",
    "Lmax": r"L_\mathrm{max}",
    "ν0": r"\nu_0",
    "4 pi D_L^2 / (1 + z)": r"4\pi D_L^2/(1+z)",
}
_IN_SYMBOLS = {*_GREEK.values(), "epsilon", "varphi", "ell", "infty", "prime", "odot"}
_IN_SYMBOLS |= {"mathrm", "mathcal", "mathbf", "dot", "hat", "bar", "tilde"}


def latex_text(text: object) -> str:
    """Text that LaTeX prints as it is."""
    escaped = "".join(_TEXT.get(character, character) for character in printable(text))
    return re.sub(r"-(?=-)", "-{}", escaped)


def latex_prose(text: str) -> str:
    """The same for our own descriptions, whose formulas are set as such."""
    parts = re.split(f"({'|'.join(map(re.escape, _FORMULAS))})", text)
    return "".join(f"${_FORMULAS[p]}$" if p in _FORMULAS else latex_text(p) for p in parts)


def is_symbol(text: str) -> bool:
    """Whether text is only a symbol. A saved result must not be able to make LaTeX run more."""
    bare = re.sub(r"\\([A-Za-z]+)", lambda m: "x" if m[1] in _IN_SYMBOLS else "\\", text)
    depths = [bare[:end].count("{") - bare[:end].count("}") for end in range(len(bare) + 1)]
    plain = re.fullmatch(r"[A-Za-z0-9 _^{}()/,.+-]+", bare) and "^^" not in bare
    return bool(plain) and min(depths) == depths[-1] == 0


def latex_symbol(symbol: str, name: str) -> str:
    """The symbol in maths mode, or the name of a quantity that has none."""
    return f"${symbol}$" if is_symbol(symbol) else latex_text(name)


def latex_unit(unit: str) -> str:
    """A unit such as "pc/cm3" with powers, as journals print it."""
    powers = []
    for sign, part in zip((1, -1), unit.partition("/")[::2], strict=True):
        for word in part.split():
            if not (found := re.fullmatch(r"([A-Za-z]+)\^?(-?\d*)", word)):
                return latex_text(unit)
            power = sign * int(found[2].rstrip("-") or 1)
            powers.append(found[1] + f"$^{{{power}}}$" * (power != 1))
    return r"\,".join(powers)


def _decade(number: float) -> int:
    return math.floor(math.log10(abs(number)))


def _power_of_ten(size: float, place: int) -> int:
    """The power to take out of a number whose last digit stands for 10^place; 0 for none."""
    return _decade(size) if size and (size < 1e-3 or (size >= 1e4 and place > 0)) else 0


def _digits(number: float, place: int, power: int = 0) -> str:
    return f"{round(number, -place) / 10.0**power + 0.0:.{max(power - place, 0)}f}"


def _times(mantissa: str, power: int) -> str:
    return rf"{mantissa}\times10^{{{power}}}" if power else mantissa


def plain_math(value: float, digits: int = 6) -> str:
    """A number that has no error, without trailing zeros."""
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    return _times(mantissa, int(power or 0))


def _last_place(error: float) -> int:
    """Errors keep two digits."""
    return _decade(float(f"{error:.1e}")) - 1


def error_math(value: float, low: float, high: float) -> str:
    """A value with the errors that reach `low` and `high`, to the digits that those justify."""
    below, above = max(value - low, 0.0), max(high - value, 0.0)
    if not below + above > 0:
        return plain_math(value)
    if 0 < 10 * low < high:  # known only to a factor, which a linear error would hide
        return f"10^{{{error_math(*(math.log10(each) for each in (value, low, high)))}}}"
    even = abs(above - below) <= 0.1 * (above + below)
    if even:
        below = above = (below + above) / 2
    place = _last_place(max(min(below, above), 0.1 * max(below, above)))
    if place < -6 and abs(value) >= 1:  # as for an MJD
        down, up = (str(round(each / 10.0**place)) for each in (below, above))
        return _digits(value, place) + (f"({up})" if even else f"(^{{+{up}}}_{{-{down}}})")
    power = _power_of_ten(max(abs(value), below, above), place)
    shown, down, up = (_digits(each, place, power) for each in (value, below, above))
    text = rf"{shown}\pm{up}" if down == up else f"{shown}^{{+{up}}}_{{-{down}}}"
    return _times(f"({text})", power) if power else text


def limit_math(bound: float, upper: bool, error: float) -> str:
    """A bound rounded outward: to two digits, or more if the quantity's `error` asks for them."""
    places = [_last_place(abs(bound))] if bound else []
    place = min([*places, *([_last_place(error) + 1] if error > 0 else [])], default=0)
    steps = round(bound / 10.0**place, 6)
    bound = (math.ceil if upper else math.floor)(steps) * 10.0**place
    power = _power_of_ten(abs(bound), place)
    return "{<}" * upper + "{>}" * (not upper) + _times(_digits(bound, place, power), power)


def latex_table(
    caption: str,
    headings: Sequence[Sequence[str]],
    rows: Sequence[Sequence[str]],
    notes: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> str:
    """A `table*`, continued if it is longer than a page. All is LaTeX but the `remarks`.

    Those are for the author, and become comments.
    """
    lines = [f"% frbinfer {__version__}, format {FORMAT_VERSION}"]
    lines += [f"% {printable(remark)}" for remark in remarks]
    for start in range(0, len(rows), _ROWS_ON_A_PAGE):
        last = start + _ROWS_ON_A_PAGE >= len(rows)
        lines += [
            *([r"\clearpage"] if start else []),
            r"\begin{table*}",
            r"\addtocounter{table}{-1}\caption{Continued.}" if start else rf"\caption{{{caption}}}",
            r"\smallskip\centering\footnotesize",
            r"\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.3}",
            rf"\begin{{tabular}}{{{'l' * len(headings[0])}}}",
            r"\hline",
            *(" & ".join(row) + r" \\" for row in headings),
            r"\hline",
            *(" & ".join(row) + r" \\" for row in rows[start : start + _ROWS_ON_A_PAGE]),
            r"\hline",
            r"\end{tabular}",
            *([r"\par\smallskip\raggedright", *notes] if notes and last else []),
            r"\end{table*}",
        ]
    return "\n".join(lines) + "\n"
