"""Burst models, pulse shapes, effects on the way, the noise and the telescope."""
