"""Users' text, made fit to print."""

from frbinfer.prepare.prepared import PreparedBurst


def printable(text: object) -> str:
    """One line, in which control characters and undecodable bytes are spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def burst_name(burst: PreparedBurst) -> str:
    """The name in the burst's header, or else that of its file."""
    return printable(burst.meta.get("name") or burst.meta.get("file") or "Burst")
