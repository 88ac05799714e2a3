"""Matplotlib figures and notebook displays of plain values, for every other folder to use."""
