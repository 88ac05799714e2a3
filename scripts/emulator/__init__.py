"""Solver runs, training and checks for the emulator."""
