"""JAX's cache of compiled code on disk."""

import os
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_MOST_BYTES = 2**30
_SECONDS_TO_REACH_THE_DISK = 120  # until then a power cut can spoil an entry that was whole
_ZSTD = b"\x28\xb5\x2f\xfd"


def _is_damaged(content: bytes) -> bool:
    """JAX compresses with zstd where that is installed, and otherwise with zlib."""
    for library in ("compression.zstd", "zstandard") if content.startswith(_ZSTD) else ("zlib",):
        with suppress(ImportError):
            decompress = import_module(library).decompress
            try:
                decompress(content)
            except Exception:  # each library has errors of its own
                return True
    return False


def _tidy(folder: Path) -> None:
    """Remove damaged entries, which JAX would never replace, and the stalest beyond the bound.

    JAX's own bound fails on entries that were written without it, and locks on every read.
    """
    stamp, entries = folder / "verified", []
    since = stamp.stat().st_mtime - _SECONDS_TO_REACH_THE_DISK if stamp.exists() else 0.0
    for entry in folder.glob("*-cache"):
        with suppress(OSError):  # another process may be tidying too
            facts = entry.stat()
            if facts.st_mtime >= since and _is_damaged(entry.read_bytes()):
                entry.unlink()
            else:
                entries.append((max(facts.st_atime, facts.st_mtime), facts.st_size, entry))
    stamp.touch()
    total = 0
    for _, size, entry in sorted(entries, reverse=True):
        if (total := total + size) > _MOST_BYTES:
            entry.unlink(missing_ok=True)


def use_compilation_cache() -> None:
    """Keep compiled code between runs, which shortens later fits. Commands do this themselves.

    The folder is FRBINFER_CACHE if that is set ("off" for none), and otherwise frbinfer in the
    user's cache folder. It is trimmed to 1 GB here. A cache that JAX already has is left as it is.
    """
    import jax

    chosen = os.environ.get("FRBINFER_CACHE")
    if chosen == "off" or jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(chosen) if chosen else home / "frbinfer"
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return  # a read-only home costs time, not results
    with suppress(OSError):
        _tidy(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    # Brief compilations add up: they are half of a simulation's time.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
