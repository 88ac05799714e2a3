"""Turns the arguments of the theory's functions into checked, plain arrays."""

from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.units import plain_array


def numbers(value: Any, unit: str, name: str) -> np.ndarray:
    """Finite numbers in `unit`, which is empty for a pure number."""
    try:
        return plain_array(value, unit, name)
    except InputError as error:
        if unit:
            raise
        raise InputError(f"Cannot read {name}. Give finite numbers without a unit.") from error


def positive(value: Any, unit: str, name: str, *, or_zero: bool = False) -> np.ndarray:
    """The same, above zero."""
    found = numbers(value, unit, name)
    if np.any(found < 0 if or_zero else found <= 0):
        shown = f"{found.min():g} {unit}".strip()
        least = "0 or more" if or_zero else "more than 0"
        raise InputError(f"{name} = {shown} is impossible. Give {least}.")
    return found
