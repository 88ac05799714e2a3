"""Comparing results."""

from collections.abc import Iterable
from pathlib import Path

from frbinfer.api.result import Result
from frbinfer.errors import InputError
from frbinfer.results.comparison.ranking import Comparison, compare_fits


def compare(results: Iterable[Result | str | Path]) -> Comparison:
    """Rank fits of the same pixels by their evidence, and say whether the data can tell.

    Args:
        results: Two or more results, or the folders that hold them.

    Returns:
        `ranking` is a table, best first. `confident` says whether the first beats every other,
        in evidence and in cross-validation, and `sentence` says so in words. The best of several
        models may still be wrong: `Result.check` tests that.
    """
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise InputError("Comparing takes a list. Give two or more results: compare([a, b]).")
    fits, names = [], []
    for each in results:
        if not isinstance(each, Result | str | Path):
            raise InputError(f"Cannot compare a {type(each).__name__}. Give results or folders.")
        fits.append(each if isinstance(each, Result) else Result.load(each))
        names.append(None if isinstance(each, Result) else str(each))
    return compare_fits(fits, names)
