"""A finished fit: its record, its checks, its comparison with others, and its files."""
