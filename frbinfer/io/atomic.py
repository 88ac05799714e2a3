"""Write files and folders whole or not at all, and never over earlier work unasked."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from frbinfer.errors import InputError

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


def _check_unused(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists already. Choose another name, or pass --overwrite.")


def _target(path: str | Path) -> Path:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be a file's name. Choose another.")
    return Path(os.path.realpath(path))


@contextmanager
def _stand_in(target: Path) -> Iterator[Path]:
    """`target`, with any folders that it lacks, below a scratch folder on its file system."""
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
        if os.path.ismount(target):
            raise InputError(f"{path} is the top of a disk. Give a new name inside it.")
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


@contextmanager
def new_folder(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty folder to fill, which becomes `path` if the block succeeds.

    Overwriting replaces the whole folder, so the caller must know that it is one of ours.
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
        target.parent.mkdir(parents=True, exist_ok=True)
        earlier = Path(tempfile.mkdtemp(dir=fresh.parent), "earlier")
        if target.exists():
            target.rename(earlier)
        try:
            fresh.rename(target)
        except BaseException:
            if earlier.exists():
                earlier.rename(target)
            raise


def _lock(descriptor: int) -> bool:
    """False where the system has no locks. Raises BlockingIOError if another holds this one."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        return False
    return True


@contextmanager
def sole_writer(folder: Path, refusal: str) -> Iterator[bool]:
    """Make `folder` and hold its lock, or raise `refusal`. Yields False on a disk without locks.

    The system frees the lock when its process ends, however it ends.
    """
    path = folder / _LOCK_FILE
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    with file:
        try:
            locked = _lock(file.fileno())
            # The last holder may have removed the file since it was opened here.
            if locked and not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                raise FileNotFoundError
        except (BlockingIOError, FileNotFoundError):
            raise InputError(refusal) from None
        try:
            yield locked
        finally:
            with suppress(OSError):
                path.unlink()
