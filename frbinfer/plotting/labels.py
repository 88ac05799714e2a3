"""Users' text, made fit to print."""

from typing import Any


def printable(text: object) -> str:
    """One line, in which control characters and undecodable bytes are spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def burst_name(burst: Any) -> str:
    """The name in the header of a recording or a prepared burst, or else that of its file."""
    return printable(burst.meta.get("name") or burst.meta.get("file") or "Burst")
