"""Opening whatever frbinfer saved."""

from importlib import import_module
from pathlib import Path
from typing import Any

from frbinfer.saving.kinds import kind_of

# Only the class that is needed is imported, and a saved file has no say in which modules those are.
_CLASSES = {
    "fit": ("frbinfer.api.result", "Result"),
    "explanation": ("frbinfer.api.explaining", "Explanation"),
    "joint fit": ("frbinfer.api.repeater", "RepeaterResult"),
    "catalogue result": ("frbinfer.api.catalog", "CatalogResult"),
    "batch": ("frbinfer.api.batch", "BatchResult"),
}


def load(folder: str | Path) -> Any:
    """Open a saved fit, explanation, joint fit, catalogue's result or batch, of any release.

    `folder` may also be a fit's posterior.nc or a joint fit's joint.nc, which need no other file.
    Opening never imports or runs anything that the files name.
    """
    module, name = _CLASSES[kind_of(folder) or "fit"]
    return getattr(import_module(module), name).load(folder)
