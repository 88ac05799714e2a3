"""Self-contained HTML pages from the templates beside this file."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from frbinfer.notices import Notice
from frbinfer.plotting.figure import png_uri
from frbinfer.version import FORMAT_VERSION, __version__


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("frbinfer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png_uri"] = png_uri
    environment.filters["notice"] = Notice.of
    environment.globals.update(version=__version__, format_version=FORMAT_VERSION)
    return environment


def render_page(template: str, **context: Any) -> bytes:
    """A page in UTF-8. Every value is escaped, and the page may load nothing from outside."""
    # File names that are not UTF-8 reach Python as lone surrogates.
    return _environment().get_template(template).render(context).encode("utf-8", "backslashreplace")
