"""Bright bursts as a telescope records them, made with none of the likelihood's code."""
