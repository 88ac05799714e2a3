"""How everything that frbinfer saves lies on disk."""

from frbinfer.version import FORMAT_VERSION

__all__ = ["FORMAT_VERSION"]
