"""JAX's cache of compiled code on disk."""

import os
from pathlib import Path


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
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
