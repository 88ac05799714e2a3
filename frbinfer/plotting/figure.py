"""The one kind of figure that frbinfer makes, and the colours that all share."""

from base64 import b64encode
from io import BytesIO

import matplotlib.figure

TONES = {"good": "#1a7f37", "doubt": "#9a6700", "bad": "#c0392b"}


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook, whether or not pyplot has been set up there."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def png_bytes(figure: matplotlib.figure.Figure) -> bytes:
    """A figure as a PNG file's content."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 4})
    return buffer.getvalue()


def png_uri(picture: matplotlib.figure.Figure | bytes) -> str:
    """A figure, or a PNG file's content, as the source of an image in a page."""
    content = picture if isinstance(picture, bytes) else png_bytes(picture)
    return f"data:image/png;base64,{b64encode(content).decode()}"
