"""Stokes parameters from the products that a backend records."""

from collections.abc import Callable

import numpy as np

_TOTAL = {"I": {0: 1, 1: 1}}
# The weight of each product. Cross products follow the PSR/IEEE convention, uncalibrated.
_RECIPES: dict[str, dict[str, dict[int, int]]] = {
    "INTEN": {"I": {0: 1}},
    "AABB": _TOTAL,
    "IQUV": {"I": {0: 1}, "Q": {1: 1}, "U": {2: 1}, "V": {3: 1}},
    "AABBCRCI": {**_TOTAL, "Q": {0: 1, 1: -1}, "U": {2: 2}, "V": {3: 2}},
    "LLRRCRCI": {**_TOTAL, "Q": {2: 2}, "U": {3: 2}, "V": {0: 1, 1: -1}},
}


def stokes_names(products: str) -> tuple[str, ...]:
    """The Stokes parameters that these products give."""
    return tuple(_RECIPES[products])


def combine(products: str, stokes: str, product: Callable[[int], np.ndarray]) -> np.ndarray:
    """One Stokes parameter, reading only the products that it needs."""
    terms = [
        product(index) if weight == 1 else weight * product(index)
        for index, weight in _RECIPES[products][stokes].items()
    ]
    return sum(terms[1:], terms[0])
