"""Opening whatever frbinfer saved."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from frbinfer.notices import Notice
from frbinfer.saving.files import read_csv, read_json
from frbinfer.saving.kinds import kind_of

# Only the class that is needed is imported, and a saved file has no say in which modules those are.
_CLASSES = {
    "fit": ("frbinfer.api.result", "Result"),
    "explanation": ("frbinfer.api.explanation", "Explanation"),
    "source": ("frbinfer.api.source", "SourceExplanation"),
    "joint fit": ("frbinfer.api.repeater", "RepeaterResult"),
    "catalogue result": ("frbinfer.api.catalog", "CatalogResult"),
    "batch": ("frbinfer.api.batch", "BatchResult"),
}


def _single_file(path: Path) -> Any:
    if path.suffix.lower() == ".csv":
        return read_csv(path, text=("name", "file", "folder", "source"))
    found = read_json(path)
    if "structure_dm" not in found:
        return found
    from frbinfer.measure.measures import Measures

    return Measures(found, map(Notice.of, found.get("notes", ())))


def load(folder: str | Path) -> Any:
    """Open a saved fit, explanation, joint fit, catalogue's result or batch, of any release.

    Opening never imports or runs anything that the files name.

    Args:
        folder: The folder, or a fit's posterior.nc or a joint fit's joint.nc. A single CSV file of
            ours, such as a list of found bursts, opens as a DataFrame, and a JSON file, such as
            saved measures, as a dictionary.
    """
    if os.path.isfile(folder) and Path(folder).suffix.lower() in (".csv", ".json"):
        return _single_file(Path(folder))
    kind = kind_of(folder) or "fit"
    of_source = kind == "explanation" and os.path.isfile(Path(folder, "source.csv"))
    module, name = _CLASSES["source" if of_source else kind]
    return getattr(import_module(module), name).load(folder)
