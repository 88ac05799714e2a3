"""Write files and folders whole or not at all, and never over earlier work unasked."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from frbinfer.errors import InputError
from frbinfer.notices import Keyword, Piece

_TRIAL_BYTES = 2**14
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LOCK_FILE = ".frbinfer-lock"


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turn whatever the system refuses inside the block into an error that names `path`."""
    try:
        yield
    except OSError as error:
        # NumPy and astropy report a write that was cut short without the system's number.
        no_room = error.errno in (*_NO_ROOM, None)
        cause = str(error.strerror or error).rstrip(".")
        cure = "Free some space, or choose another disk" if no_room else "Choose another place"
        raise InputError(f"Cannot write {path}: {cause}. {cure}.") from error


def visible_entries(folder: Path) -> list[Path]:
    """What a folder holds, but for hidden entries such as .DS_Store, which are never touched."""
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))


def _check_unused(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists() and (not path.is_dir() or visible_entries(path)):
        cure = "Choose another name, or pass ", Keyword("overwrite", True), "."
        raise InputError(f"{path} exists already. ", *cure)


def _target(path: str | Path) -> Path:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be a file's name. Choose another.")
    return Path(os.path.realpath(path))


@contextmanager
def _stand_in(target: Path) -> Iterator[Path]:
    """`target`, with any folders that it lacks, below a scratch folder on its file system."""
    if target.is_dir():
        target /= "new"
    home = next((folder for folder in target.parents if os.path.lexists(folder)), target)
    scratch = Path(tempfile.mkdtemp(prefix=".frbinfer-", dir=home))
    try:
        stand_in = scratch / "new" / target.relative_to(home)
        stand_in.parent.mkdir(parents=True, exist_ok=True)
        yield stand_in
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _flush(path: Path) -> None:
    """Network disks may say only now that they are full, and a power cut must leave no stub."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def check_free(path: str | Path, overwrite: bool = False) -> None:
    """Refuse a path that holds something, or that a trial shows cannot be written.

    An empty folder holds nothing. The trial leaves nothing behind.
    """
    target = _target(path)
    with writing(path):
        _check_unused(Path(path), overwrite)
        with _stand_in(target) as trial:
            trial.write_bytes(bytes(_TRIAL_BYTES))


def check_file(path: str | Path, overwrite: bool = False) -> None:
    """Refuse, before any work is done, what `new_file` would refuse after it."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give a file name.")
    check_free(path, overwrite)


@contextmanager
def new_file(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` if the block succeeds."""
    check_file(path, overwrite)
    target = _target(path)
    with writing(path), _stand_in(target) as fresh:
        yield fresh
        _flush(fresh)
        _check_unused(Path(path), overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        os.replace(fresh, target)


def _exchange_contents(folder: Path, fresh: Path) -> None:
    """Give `folder` the contents of `fresh`, or, if that is interrupted, leave it as it was."""
    old, new = visible_entries(folder), list(fresh.iterdir())
    # Not hidden, and not scratch: a process that is killed here leaves the old files in sight.
    earlier = Path(tempfile.mkdtemp(prefix="earlier-", dir=folder))
    try:
        for entry in old:
            entry.rename(earlier / entry.name)
        for entry in new:
            entry.rename(folder / entry.name)
    except BaseException:
        for entry in new:
            if not entry.exists():
                (folder / entry.name).rename(entry)
        for entry in list(earlier.iterdir()):
            entry.rename(folder / entry.name)
        earlier.rmdir()
        raise
    earlier.rename(fresh / earlier.name)


@contextmanager
def new_folder(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder to fill, whose contents become those of `path` if the block succeeds.

    A folder that exists stays, with its permissions. Overwriting deletes all that is visible in
    it, so the caller must know that those files are ours.
    """
    if os.path.isfile(path):
        raise InputError(f"{path} is a file. Give a folder name.")
    check_free(path, overwrite)
    target = _target(path)
    with writing(path), _stand_in(target) as fresh:
        fresh.mkdir()
        yield fresh
        for file in filter(Path.is_file, fresh.rglob("*")):
            _flush(file)
        _check_unused(Path(path), overwrite)
        if target.is_dir():
            _exchange_contents(target, fresh)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            fresh.rename(target)


@contextmanager
def sole_writer(folder: Path, *refusal: Piece) -> Iterator[None]:
    """Make `folder` and hold its lock, or raise `refusal` if another process holds it."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / _LOCK_FILE, blocking=False)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(*refusal) from None
    try:
        yield
    finally:
        lock.release()


def remove_if_empty(folder: Path) -> None:
    """Remove a folder whose lock this process holds, if nothing else is in it."""
    with suppress(OSError):
        if {entry.name for entry in folder.iterdir()} == {_LOCK_FILE}:
            (folder / _LOCK_FILE).unlink()
            folder.rmdir()
