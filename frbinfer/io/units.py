"""Turn what users pass, numbers or astropy quantities, into plain numbers."""

from typing import Any

import numpy as np

from frbinfer.errors import InputError

DM_UNIT = "pc / cm3"
MEGAHERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}


def plain_array(value: Any, unit: str, name: str) -> np.ndarray:
    """Finite numbers in `unit`, which bare numbers are taken to have."""
    try:
        if isinstance(value, list | tuple):
            value = [plain_array(item, unit, name) for item in value]
        numbers = np.array(value.to_value(unit) if hasattr(value, "to_value") else value, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot read {name} as a number. Give it in {unit}.") from error
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} is not finite. Give it in {unit}.")
    return numbers


def plain(value: Any, unit: str, name: str) -> float | None:
    """One finite number in `unit`; None stays None."""
    if value is None:
        return None
    numbers = plain_array(value, unit, name)
    if numbers.size != 1:
        raise InputError(f"{name} has {numbers.size} values. Give one, in {unit}.")
    return numbers.item()


def plain_pair(value: Any, unit: str, name: str) -> tuple[float, float]:
    """Two numbers in `unit`, from a pair or from the text ``A:B``."""
    numbers = plain_array(value.split(":") if isinstance(value, str) else value, unit, name)
    if numbers.shape != (2,):
        raise InputError(f"{name} needs two numbers. Write FIRST:LAST, in {unit}.")
    return float(numbers[0]), float(numbers[1])
