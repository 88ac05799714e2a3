"""JAX's cache of compiled code on disk."""

import os
import zlib
from contextlib import suppress
from pathlib import Path


def _drop_stubs(folder: Path) -> None:
    """Remove entries that a full disk or a kill cut short, which JAX would never replace."""
    stamp = folder / "checked"
    with suppress(OSError):
        since = stamp.stat().st_mtime if stamp.exists() else 0.0
        stamp.touch()
        for entry in folder.glob("*-cache"):
            with suppress(OSError):
                if entry.stat().st_mtime >= since and _is_stub(entry.read_bytes()):
                    entry.unlink()


def _is_stub(content: bytes) -> bool:
    try:
        if content[:1] in (b"", b"x"):  # zlib; JAX takes zstd where that is installed
            zlib.decompress(content)
    except zlib.error:
        return True
    return False


def use_compilation_cache() -> None:
    """Keep compiled code between runs, which shortens later fits. Commands do this themselves.

    The folder is FRBINFER_CACHE if that is set ("off" for none), and otherwise frbinfer in the
    user's cache folder. A cache that JAX already has is left as it is.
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
    _drop_stubs(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
