"""The full kinetic system, with all directions and advection."""

from frbinfer.physics.kinetic.grid import ACCURACIES, Accuracy
from frbinfer.physics.kinetic.solution import Solution
from frbinfer.physics.kinetic.solver import solve

__all__ = ["ACCURACIES", "Accuracy", "Solution", "solve"]
