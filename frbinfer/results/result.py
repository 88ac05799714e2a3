"""Earlier names, until their users have moved to results/fit.py and api/result.py."""

from pathlib import Path

from frbinfer.api.result import Result
from frbinfer.saving.container import check_folder

__all__ = ["POSTERIOR_FILE", "Result", "check_destination", "load"]
POSTERIOR_FILE = "posterior.nc"
load = Result.load


def check_destination(folder: str | Path, overwrite: bool) -> None:
    check_folder(folder, overwrite, "fit")
