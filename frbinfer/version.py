"""The versions of the package, which rises whenever results change, and of its files."""

__version__ = "0.2.0"
FORMAT_VERSION = 3  # of every result, table and page; it rises when any of them changes
