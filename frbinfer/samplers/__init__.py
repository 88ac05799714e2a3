"""Samplers. Each knows only a density, and the modes that a search found in it."""
