"""The one kind of figure that frbinfer makes, and the colours that all share."""

from base64 import b64encode
from io import BytesIO
from typing import Any

import matplotlib.figure

TONES = {"good": "#1a7f37", "doubt": "#9a6700", "bad": "#c0392b"}


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook, whether or not pyplot has been set up there."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def png_bytes(figure: matplotlib.figure.Figure) -> bytes:
    """A figure as a PNG file's content."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=figure.dpi, pil_kwargs={"compress_level": 4})
    return buffer.getvalue()


def png_uri(picture: matplotlib.figure.Figure | bytes) -> str:
    """A figure, or a PNG file's content, as the source of an image in a page."""
    content = picture if isinstance(picture, bytes) else png_bytes(picture)
    return f"data:image/png;base64,{b64encode(content).decode()}"


def panel_grid(
    count: int, columns: int, cell: tuple[float, float], margins: tuple[float, ...]
) -> tuple[Figure, list[Any]]:
    """Panels in rows of `columns`, each in a `cell` of (width, height) inches.

    `margins` leave room for lettering at each one's left, bottom, right and top. Fixed places draw
    several times faster than a layout engine.
    """
    rows, (left, bottom, right, top) = max(-(-count // columns), 1), margins
    width, height = cell[0] * columns, cell[1] * rows
    figure, panels = Figure(figsize=(width, height), dpi=100), []
    size = (cell[0] - left - right) / width, (cell[1] - bottom - top) / height
    for number in range(count):
        row, column = divmod(number, columns)
        corner = column / columns + left / width, 1 - (row + 1) / rows + bottom / height
        panels.append(figure.add_axes((*corner, *size)))
    return figure, panels
