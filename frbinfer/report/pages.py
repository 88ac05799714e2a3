"""Self-contained HTML pages from the templates beside this file."""

from base64 import b64encode
from functools import cache
from io import BytesIO
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from frbinfer.version import __version__

FORMAT_VERSION = 1


def png_bytes(figure: Any) -> bytes:
    """A Matplotlib figure as a PNG file's content."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 4})
    return buffer.getvalue()


def _data_uri(content: bytes | str, media_type: str = "image/png") -> str:
    raw = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    return f"data:{media_type};base64,{b64encode(raw).decode()}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("frbinfer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = _data_uri
    environment.globals.update(version=__version__, format_version=FORMAT_VERSION)
    return environment


def render_page(template: str, **context: Any) -> bytes:
    """A page in UTF-8. Every value is escaped, and the page may load nothing from outside."""
    # File names that are not UTF-8 reach Python as lone surrogates.
    return _environment().get_template(template).render(context).encode("utf-8", "backslashreplace")
