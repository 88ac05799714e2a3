"""Tells whether a user's function or prior still computes what it did."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

UNKNOWN = "(unknown)"  # a fingerprint that matches no other, not even itself


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def fingerprint(function: Callable[..., Any], shapes: Sequence[tuple[int, ...]]) -> str:
    """Of the program that JAX traces now, for arguments of these shapes.

    It holds every number that the function reads, however it comes by it, and all that it calls.
    """
    arguments = [jax.ShapeDtypeStruct(shape, np.float32) for shape in shapes]
    try:
        with jax.enable_x64(False):
            traced = jax.jit(lambda *values: function(*values)).trace(*arguments)
            return digest(traced.lower(lowering_platforms=("cpu",)).as_text())
    except Exception:  # a user's code may raise anything, and a fit will name the mistake
        return UNKNOWN


def prior_fingerprint(distribution: Any) -> str:
    bounds = [getattr(distribution.support, end, None) for end in ("lower_bound", "upper_bound")]
    return f"{fingerprint(distribution.log_prob, [()])} from {bounds[0]} to {bounds[1]}"
