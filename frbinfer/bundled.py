"""Finds the files that ship with the package."""

from pathlib import Path


def bundled(relative: str) -> Path:
    """The path of a file under ``models/`` or ``data/``, in a wheel or in a checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled"
    return (installed if installed.is_dir() else package.parent) / relative
