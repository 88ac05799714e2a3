"""The error that users can cure."""

from collections.abc import Iterable
from difflib import get_close_matches

from frbinfer.notices import Interface, Piece, worded


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure.

    It is given in pieces, such as ``InputError("Give ", Keyword("dm"), ".")``, which `args` keeps.
    """

    def __init__(self, *words: Piece) -> None:
        super().__init__(*words)

    def worded(self, interface: Interface) -> str:
        return worded(self.args, interface)

    def __str__(self) -> str:
        return self.worded("python")


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest right one."""
    choices = list(known)
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")
