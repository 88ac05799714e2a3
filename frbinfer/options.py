"""A fit's options, declared once for the function, the commands, batches and manifests.

This module imports no numerical library, so that ``--help`` is quick.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from frbinfer.errors import InputError, unknown_name
from frbinfer.notices import Keyword

F = TypeVar("F", bound=Callable[..., Any])
# The least and the most of each whole number. All the draws of a fit are held in memory.
_LIMITS = {"seed": (0, 2**63 - 1), "chains": (4, 64), "draws": (8, 10**5), "max_draws": (8, 10**5)}
_MOST_DRAWS = 10**6  # in all chains together


class Option(NamedTuple):
    """How an option is typed and explained. `kind` is the type of its text on a command line."""

    name: str
    default: Any
    kind: Any
    metavar: str
    help: str
    flag: str = ""  # where it is not the name; that of a switch turns it off

    @property
    def column(self) -> str:
        """Its heading in a manifest, which is its flag's name."""
        return self.flag.replace("-", "_") or self.name


def _option(default: Any, kind: Any, metavar: str, text: str, flag: str = "") -> Any:
    return field(default=default, metadata={"typed": (kind, metavar, text, flag)})


@dataclass(frozen=True)
class FitOptions:
    """Everything that decides a fit, besides the burst and the priors."""

    model: Any = _option(
        "stimulated",
        str,
        "NAME",
        "stimulated, gaussian, powerlaw, maser, or your own as FILE.py:NAME.",
    )
    pulse: Any = _option(
        None,
        str,
        "SHAPE",
        "The explosion's profile: triangle, flat-top, smooth, two-peaks, three-peaks, free-form, "
        "or your own as FILE.py:NAME. Unless given, a triangle, or a flat top under a freedom.",
    )
    engine: str = _option("emulator", str, "emulator|closed-form", "What computes the theory.")
    freedom: str = _option(
        "sample", str, "sample|paper|sharp|beamed", "How much of the mechanism is freed."
    )
    effects: Any = _option(
        (),
        list[str],
        "NAME",
        "Effects besides scattering: free-free, plasma-lens, or your own as FILE.py:NAME.",
        "effect",
    )
    components: int | str = _option(
        1, str, "N|auto", "How many separate bursts, up to 16. auto lets the data choose."
    )
    shared_dm: bool = _option(
        True, bool, "", "Components share one DM, unless --separate-dm is given.", "separate-dm"
    )
    gains: str = _option(
        "independent", str, "independent|correlated|none", "Channel gains, for scintillation."
    )
    self_noise: bool = _option(True, bool, "", "A bright burst adds noise of its own.")
    microstructure: bool = _option(
        True, bool, "", "The burst has random structure that is finer than the model."
    )
    heavy_tails: bool = _option(False, bool, "", "Student's t noise.")
    sampler: str = _option("jump", str, "jump|nuts|nautilus", "What draws from the posterior.")
    quick: bool = _option(False, bool, "", "A first look, with approximate errors.")
    verify: bool = _option(
        False, bool, "", "Check the engine against the solver, however faint the burst."
    )
    start: Any = _option(
        None, str, "DIR|'NAME=X ...'", "An earlier result, or values, for the search to try too."
    )
    seed: int = _option(0, int, "N", "The random seed. The same seed gives the same result.")
    chains: int = _option(4, int, "N", "From 4 to 64.")
    draws: int | None = _option(
        None, int, "N", "The fewest draws that a chain keeps. The sampler has its own default."
    )
    max_draws: int = _option(2000, int, "N", "The most that a chain keeps, up to 100000.")

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            unset = name == "draws" and value is None
            if not unset and not (isinstance(value, Integral) and least <= int(value) <= most):
                raise InputError(
                    Keyword(name, value),
                    f" is outside the limits. Give a whole number from {least} to {most}.",
                )
        if self.chains * max(self.draws or 0, self.max_draws) > _MOST_DRAWS:
            raise InputError(
                f"A fit keeps at most {_MOST_DRAWS:,} draws in all its chains. Lower ",
                *(Keyword("chains"), ", ", Keyword("draws"), " or ", Keyword("max_draws"), "."),
            )
        if isinstance(self.components, str) and self.components.isdecimal():
            object.__setattr__(self, "components", int(self.components))

    def chosen(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


OPTIONS = {f.name: Option(f.name, f.default, *f.metadata["typed"]) for f in fields(FitOptions)}
STRUCTURE = ("model", "pulse", "engine", "freedom", "effects", "components", "shared_dm")
NOISE = ("gains", "self_noise", "microstructure", "heavy_tails")
EXPLAINING = (
    *("pulse", "effects", "components", "shared_dm", "self_noise", "microstructure", "heavy_tails"),
    *("quick", "seed", "chains", "draws", "max_draws"),
)
WHITE = {"self_noise": False, "microstructure": False}  # what a simulation has unless asked
SAMPLING = ("sampler", "seed", "chains", "draws", "max_draws", "quick")


def takes_options(
    *names: str, also: Iterable[inspect.Parameter] = (), **defaults: Any
) -> Callable[[F], F]:
    """Shows a function's ``**options`` as these keywords, in its signature and its docstring.

    `also` has keywords that the function passes on, and `defaults` replace the usual ones.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [OPTIONS[name] for name in names if name not in signature.parameters]
        own += [
            inspect.Parameter(
                o.name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(o.name, o.default)
            )
            for o in added
        ]
        function.__signature__ = signature.replace(parameters=[*own, *also])  # type: ignore[attr-defined]
        lines = "".join(f"\n    {option.name}: {option.help}" for option in added)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + lines
        return function

    return decorate


def fit_options(function: Callable[..., Any], given: Mapping[str, Any]) -> FitOptions:
    """The options of a call, refusing any that `function` does not take."""
    known = inspect.signature(function).parameters
    for name in given:
        if name not in known:
            raise unknown_name(f"keyword of {function.__name__}:", name, known)
    taken = (known[name] for name in OPTIONS if name in known)
    defaults = {each.name: each.default for each in taken if each.default is not each.empty}
    return FitOptions(**{**defaults, **given})


def split_reference(text: object) -> tuple[Path, str] | None:
    """The file and the name in ``FILE.py:NAME``; None for anything else."""
    found = re.fullmatch(r"(.+\.py):(\w+)", text.strip()) if isinstance(text, str) else None
    return (Path(found[1]).expanduser(), found[2]) if found else None
