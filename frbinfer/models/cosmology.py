"""Luminosity distance in Planck 2018 cosmology, for NumPy or JAX arrays."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np

_REDSHIFT_SPAN = np.log(21.0)


@cache
def _distance_polynomial() -> np.ndarray:
    from astropy.cosmology import Planck18

    x = np.linspace(1e-4, 1, 60)
    redshift = np.expm1(x * _REDSHIFT_SPAN)
    return np.polyfit(2 * x - 1, np.log(Planck18.luminosity_distance(redshift).value / redshift), 8)


def log_distance_mpc(values: Mapping[str, Any], xp: Any = jnp) -> Any:
    """ln of the luminosity distance: as given, or from the redshift."""
    if "distance" in values:
        return xp.log(values["distance"])
    x = xp.minimum(xp.log1p(values["redshift"]) / _REDSHIFT_SPAN, 1)
    return xp.log(values["redshift"]) + xp.polyval(xp.asarray(_distance_polynomial()), 2 * x - 1)


def redshift_at(distance_mpc: float) -> float:
    """The redshift of a luminosity distance, in the Hubble flow."""
    redshifts = np.geomspace(1e-12, 19.9, 4000)
    log_distances = log_distance_mpc({"redshift": redshifts}, np)
    return float(np.exp(np.interp(np.log(distance_mpc), log_distances, np.log(redshifts))))
