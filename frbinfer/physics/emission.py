"""What every engine takes and gives. Times are in ms at the source, and w = ν/ν_F0."""

from typing import Any, NamedTuple

from jax import Array
from jax.typing import ArrayLike


class Source(NamedTuple):
    """An explosion, in the combinations that set the shape of its burst."""

    gain: ArrayLike  # Λ
    advection_ms: ArrayLike  # ξ_adv
    log_seed: ArrayLike  # ln S
    pulse: Any  # a shape from frbinfer.physics.pulses
    # None stands for the standard value, for which engines may use stored tables.
    alpha_seed: ArrayLike | None = None  # αs, standard 0
    alpha_rise: ArrayLike | None = None  # α1, standard 3
    alpha_fall: ArrayLike | None = None  # α2, standard 3
    beaming: ArrayLike | None = None  # Rs Γmax / R; standard is no beaming
    anisotropy: ArrayLike | None = None  # k of the kHz waves, standard 0

    @property
    def waves(self) -> tuple[ArrayLike | None, ArrayLike | None, ArrayLike | None]:
        """α1, α2 and k, as the functions of `khz` take them."""
        return self.alpha_rise, self.alpha_fall, self.anisotropy


class Emission(NamedTuple):
    """A burst's fluence in bins of arrival time, the unresolved front counted in full.

    In each bin, ∫ℓ dt = Q/(π Γmax²) × exp(log_scale) × fluence, in ms. The scale is chosen so
    that the bins' peaks over all w, asked for or not, add up to about 1.
    """

    edges_ms: Array  # (bins + 1,), increasing from 0 to the end, smooth in every parameter
    fluence: Array  # (bins, len(w))
    log_scale: Array
