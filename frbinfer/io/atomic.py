"""Write files and folders whole or not at all, and never over earlier work unasked."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from frbinfer.errors import InputError


def check_free(path: str | Path, overwrite: bool = False) -> None:
    """Refuse a path that holds something. An empty folder holds nothing."""
    path = Path(path)
    if not overwrite and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists already. Choose another name, or pass --overwrite.")


@contextmanager
def _workspace(path: Path) -> Iterator[Path]:
    """A scratch folder beside `path`, so that a rename stays on one file system."""
    scratch = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".frbinfer-", dir=path.parent))
        yield scratch
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Choose another place.") from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def new_file(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` if the block succeeds."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    check_free(path, overwrite)
    target = Path(path).resolve()
    with _workspace(target) as scratch:
        yield scratch / target.name
        check_free(path, overwrite)
        os.replace(scratch / target.name, target)


@contextmanager
def new_folder(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder to fill, which becomes `path` if the block succeeds.

    Overwriting replaces the whole folder, so the caller must know that it is one of ours.
    """
    if Path(path).is_file():
        raise InputError(f"{path} is a file. Give a folder name.")
    check_free(path, overwrite)
    target = Path(path).resolve()
    with _workspace(target) as scratch:
        fresh, earlier = scratch / "new", scratch / "earlier"
        fresh.mkdir()
        yield fresh
        check_free(path, overwrite)
        if target.exists():
            target.rename(earlier)
        try:
            fresh.rename(target)
        except BaseException:
            if earlier.exists():
                earlier.rename(target)
            raise
