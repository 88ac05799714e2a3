"""Stokes parameters from the products that a backend records."""

from collections.abc import Callable

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.samples import Samples
from frbinfer.notices import Keyword

NAMES = ("AABB", "AABBCRCI", "IQUV")  # that a user may give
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


def named_products(name: str, count: int) -> str:
    """The user's word for what `count` products are."""
    if (name.upper(), count) not in (("IQUV", 4), ("AABBCRCI", 4), ("AABB", max(count, 2))):
        raise InputError(
            Keyword("dataset", name),
            f" does not suit {count} polarisation products. Two or more can be AABB, and four "
            "can be AABBCRCI or IQUV.",
        )
    return name.upper()


def products_by_level(stored: Samples) -> str | None:
    """ "IQUV" or "AABBCRCI" if the levels of four products show it; `stored` reads them as IQUV.

    A power stands far above its noise, and Q, U, V and the cross products lie near zero. Levels say
    nothing once the baselines are removed, or an offset is added to all.
    """
    channels, samples = stored.shape
    rows = slice(max(channels // 2 - 256, 0), min(channels // 2 + 256, channels))
    values = np.array([stored.read(rows, 0, min(samples, 64), name) for name in "IQUV"], float)
    values = values[:, np.isfinite(values).all(axis=(0, 2))]
    if samples < 16:
        return None
    steps = np.diff(values, axis=2)
    noise = np.sqrt(np.mean(steps**2, axis=2) / 2)
    live = (noise > 0).all(axis=0)
    if not live.any():
        return None
    first, second, *cross = np.median(np.abs(values.mean(axis=2))[:, live] / noise[:, live], axis=1)
    if first < 3 or max(cross) > first / 3:
        return None
    if second < first / 3:
        return "IQUV"
    # Unequal gains raise Q too, but then I and Q share their noise, which AA and BB do not.
    shared = np.mean(steps[0] * steps[1], axis=1)[live] / (2 * noise[0] * noise[1])[live]
    return "AABBCRCI" if abs(np.median(shared)) < 0.3 else None
