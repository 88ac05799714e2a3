"""The finished fits of an unfinished explanation, which a second run need not repeat."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import prior_records
from frbinfer.models.registry import is_built_in, model_settings
from frbinfer.prepare.storage import to_dataset
from frbinfer.version import __version__

_FIT_FOLDER = re.compile(r"[a-z]+-[0-9a-f]{16}")


def unfinished_folder(out: str | Path) -> Path:
    """Where the fits wait: beside the explanation's folder, which is written whole at the end."""
    return Path(f"{Path(out).resolve()}.unfinished")


def fingerprint(posteriors: Iterable[Posterior], options: Any) -> str | None:
    """A hash of all that decides the fits; None if that includes a user's code."""
    digest = hashlib.sha256(f"{__version__} {options!r}".encode())
    for posterior in posteriors:
        if not is_built_in(posterior.model):
            return None
        priors, pixels = posterior.priors, to_dataset(posterior.burst)
        settings = model_settings(posterior.model), prior_records(priors), priors.fixed
        digest.update(json.dumps([settings, repr(posterior.noise), pixels.attrs]).encode())
        for array in (*pixels.data_vars.values(), *jax.tree.leaves(posterior.inputs)):
            digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()[:16]


def clear(folder: Path) -> None:
    """Remove the kept fits, and the folder unless it holds anything else."""
    with suppress(OSError):
        for entry in folder.iterdir():
            if _FIT_FOLDER.fullmatch(entry.name):
                shutil.rmtree(entry)
        folder.rmdir()
