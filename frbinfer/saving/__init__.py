"""How everything that frbinfer saves lies on disk."""

# One number for every result, table and page. Raise it when any of them changes.
FORMAT_VERSION = 3
