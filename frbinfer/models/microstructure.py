"""Random modulation of a burst: broadband stripes, patches, and scintles wider than a channel.

Each is a sum of functions of frequency times functions of time, with normal coefficients that are
integrated out exactly. What is too fine for those functions counts as noise.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve, solve_triangular

from frbinfer.models.fine_structure import Cells
from frbinfer.models.gains import MOST_MODULATION

Values = Mapping[str, Any]
_JITTER = 1e-4  # keeps factorisations stable in single precision
_cholesky = partial(jnp.linalg.cholesky, symmetrize_input=False)


def correlation(lag: Any, roughness: Any, xp: Any = jnp) -> Any:
    """At a lag in half-widths: a Gaussian, mixed with a share `roughness` of an exponential."""
    return (1 - roughness) * xp.exp2(-lag * lag) + roughness * xp.exp2(-abs(lag))


def correlations(values: Values, times: Cells, freqs: Cells, xp: Any = jnp) -> tuple[Any, ...]:
    """The microstructure's between the cells of time and of frequency, and the scintles'."""

    def between(cells: Cells, half_width: Any) -> Any:
        lag = (cells.place[:, None] - cells.place) / half_width
        return correlation(lag, values["microstructure_roughness"], xp)

    share, patches = values["stripe_share"], between(freqs, values["microstructure_width"])
    return (
        between(times, values["microstructure_time"]),
        share + (1 - share) * patches,
        between(freqs, values["scintle_width"]) if "scintle_depth" in values else patches,
    )


def _functions(cells: Cells, kernel: Array, groups: int | None = None) -> Array:
    """(pixels, waves) functions whose sum, with normal coefficients, has this correlation.

    The first few give the field's mean, if its parts along as many of the waves are known.
    """
    basis = jnp.hstack(cells.waves[:groups])
    along = kernel @ basis
    root = _cholesky(basis.T @ along + _JITTER * np.eye(basis.shape[1]))
    return cells.members @ solve_triangular(root, along.T, lower=True).T


class Field(NamedTuple):
    """The modulation. A term is a pair of (rows, a) and (samples, b) functions."""

    terms: tuple[tuple[Array, Array], ...]
    unresolved: Array  # (rows, samples) the variance that the terms leave out

    def _split(self, flat: Array) -> list[Array]:
        """Each term's (..., a, b) part of (..., coefficients)."""
        shapes = [(by_row.shape[1], by_time.shape[1]) for by_row, by_time in self.terms]
        parts = jnp.split(flat, np.cumsum([a * b for a, b in shapes])[:-1], axis=-1)
        return [part.reshape(*flat.shape[:-1], *s) for part, s in zip(parts, shapes, strict=True)]

    @property
    def by_time(self) -> Array:
        return jnp.hstack([by_time for _, by_time in self.terms])

    def in_rows(self, coefficients: Array) -> Array:
        """From (..., coefficients) to each row's own, for the functions `by_time`."""
        parts = zip(self.terms, self._split(coefficients), strict=True)
        return jnp.concatenate([by_row @ part for (by_row, _), part in parts], axis=-1)

    def from_rows(self, slopes: Array) -> Array:
        """From each row's slopes along `by_time` to those along the coefficients."""
        edges = np.cumsum([by_time.shape[1] for _, by_time in self.terms])[:-1]
        parts = zip(self.terms, jnp.split(slopes, edges, axis=1), strict=True)
        return jnp.hstack([_pairs(by_row, part) for (by_row, _), part in parts])

    def products(self, weight: Array) -> Array:
        """Every pair of functions, multiplied and summed over the weighted pixels."""

        def block(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
            a, b, c, d = (each.shape[1] for each in (*first, *second))
            if b * d == 1:
                return (first[0].T * (weight @ (first[1] * second[1])[:, 0])) @ second[0]
            summed = _pairs(first[0], second[0]).T @ weight
            summed = (summed @ _pairs(first[1], second[1])).reshape(a, c, b, d)
            return summed.transpose(0, 2, 1, 3).reshape(a * b, c * d)

        order = range(len(self.terms))
        upper = {(i, j): block(self.terms[i], self.terms[j]) for i in order for j in order[i:]}
        return jnp.block([[upper[i, j] if i <= j else upper[j, i].T for j in order] for i in order])

    def variance(self, variances: Array) -> Array:
        """In each pixel, if the coefficients are independent."""
        squared = self._replace(terms=tuple((a * a, b * b) for a, b in self.terms))
        return squared.in_rows(variances) @ squared.by_time.T


def _pairs(first: Array, second: Array) -> Array:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def make_field(values: Values, times: Cells, freqs: Cells) -> Field:
    in_time, in_freq, of_scintles = correlations(values, times, freqs)
    by_time, strength = _functions(times, in_time), values["microstructure"]
    by_row = strength * _functions(freqs, in_freq, 2)
    # Broad patches may be as brief as a cell, but narrow ones are followed only if they last.
    broad, slow = freqs.waves[0].shape[1], times.waves[0].shape[1]
    terms = [(by_row[:, :broad], by_time), (by_row[:, broad:], by_time[:, :slow])]
    held = sum(jnp.outer((a * a).sum(axis=1), (b * b).sum(axis=1)) for a, b in terms)
    if "scintle_depth" in values:
        scintles = values["scintle_depth"] * _functions(freqs, of_scintles)
        terms.append((scintles, jnp.ones((len(by_time), 1))))
    return Field(tuple(terms), jnp.maximum(strength**2 - held, 0))


class Modulation(NamedTuple):
    """What the data say of the field, with gains taken as normal."""

    field: Field
    coefficients: Array  # the most probable
    added: Array  # (rows, samples) the light that they add
    root: Array  # of their precision
    # For `left_out`: the pixels' weights, and each row's slopes along the functions `by_time`.
    weight: Array
    pull: Array
    absorbed: tuple[tuple[Array, Array], ...]

    @property
    def volumes(self) -> Array:
        """For each coefficient, ln of the factor that integrating over it loses."""
        return jnp.log(jnp.diag(self.root))

    @property
    def spread(self) -> Array:
        """A matrix whose product with its transpose is the coefficients' covariance."""
        return solve_triangular(self.root, jnp.eye(len(self.root)), lower=True).T

    def left_out(self) -> Array:
        """What each row's ln likelihood loses when the field is judged from the others alone."""
        by_time, spread = self.field.by_time, self.field.in_rows(self.spread.T)
        covariance = jnp.einsum("nra,nrb->rab", spread, spread)
        curvature = jnp.einsum("rt,ta,tb->rab", self.weight, by_time, by_time)
        curvature -= sum(first[:, :, None] * second[:, None] for first, second in self.absorbed)
        slope = self.pull - jnp.einsum(
            "rab,rb->ra", curvature, self.field.in_rows(self.coefficients)
        )
        kept = jnp.eye(by_time.shape[1]) - covariance @ curvature
        moved = jnp.linalg.solve(kept, covariance @ slope[..., None])[..., 0]
        return ((slope * moved).sum(axis=1) - jnp.linalg.slogdet(kept)[1]) / 2


def integrate(
    field: Field,
    model: Array,
    scintles: Any,
    residual: Array,
    precision: Array,
    sums: Any,
    gain_covariance: Callable[[Array], Array],
) -> Modulation:
    """Solve for a field that multiplies the model, beside each row's baseline and gain.

    `sums` are the rows' projections. `gain_covariance` multiplies (rows, any) by the covariance
    that the gains would have without the field. Within a row the field is stronger by the factor
    `scintles`, as (rows, 1). Its mean over the row is not, since that factor comes from the data
    and would then explain them for nothing.
    """
    light, by_time = scintles * model, field.by_time
    lit = precision * light
    level, gain, pull = ((lit * each) @ by_time for each in (1.0, model, residual))
    by_baseline = level / sums.baseline_precision[:, None]
    gain -= by_baseline * sums.m_sum[:, None]
    surplus, overlap = (1 - 1 / scintles) / (sums.mm[:, None] + 1e-12), sums.rm[:, None]
    pull -= by_baseline * sums.r_sum[:, None]
    pull -= gain * (surplus * overlap + gain_covariance(overlap) / scintles)

    def by_gain(slopes: Array) -> Array:
        return surplus * (1 + 1 / scintles) * slopes + gain_covariance(slopes / scintles) / scintles

    levels, gains = field.from_rows(level), field.from_rows(gain)
    taken = jnp.vstack([levels / sums.baseline_precision[:, None], by_gain(gains)])
    products = field.products(lit * light)
    # The second term outweighs the rounding error of the difference.
    diagonal = 1 + 8 * jnp.finfo(products.dtype).eps * jnp.diag(products)
    root = _cholesky(products - jnp.vstack([levels, gains]).T @ taken + jnp.diag(diagonal))
    coefficients = cho_solve((root, True), field.from_rows(pull).sum(axis=0))
    own = field.in_rows(coefficients)
    added = light * (own @ by_time.T) - model * surplus * (gain * own).sum(axis=1, keepdims=True)
    absorbed = (level, by_baseline), (gain, by_gain(gain))
    return Modulation(field, coefficients, added, root, lit * light, pull, absorbed)


def draw_modulation(
    values: Values, times: Cells, freqs: Cells, normal: Callable[..., Any], xp: Any = np
) -> Any:
    """Log-normal factors of mean 1, as (..., rows, samples) with the grid's padding.

    `normal` gives independent normal numbers whose shape ends as it is told.
    """
    in_time, in_freq, of_scintles = (
        xp.linalg.cholesky(kernel + _JITTER * xp.eye(len(kernel)))
        for kernel in correlations(values, times, freqs, xp)
    )
    # With the channels' own gains, scintles are no stronger than one screen makes them.
    room = (1 + MOST_MODULATION**2) / (1 + values.get("modulation", 0.0) ** 2)
    deep = xp.log(xp.clip(1 + values.get("scintle_depth", 0.0) ** 2, 1, xp.maximum(room, 1)))
    strong = xp.log1p(values["microstructure"] ** 2)
    numbers = normal((len(in_freq), 1 + len(in_time)))
    varying, steady = in_freq @ numbers[..., 1:] @ in_time.T, of_scintles @ numbers[..., :1]
    logs = strong**0.5 * varying + deep**0.5 * steady - (strong + deep) / 2
    return xp.exp(logs)[..., freqs.members.argmax(axis=1), :][..., times.members.argmax(axis=1)]


def summed_covariances(
    values: Values, times: Cells, freqs: Cells, light: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the modulation of a burst's profile and of its spectrum, between their cells.

    `light` is (rows, samples), in units of the noise.
    """
    in_time, in_freq, of_scintles = correlations(values, times, freqs, np)
    power = freqs.members[: len(light)].T @ light**2 @ times.members[: light.shape[1]] + 1e-30
    by_time, by_freq = power.sum(axis=0) / power.sum(), power.sum(axis=1) / power.sum()
    strong, deep = values["microstructure"] ** 2, values.get("scintle_depth", 0.0) ** 2
    return (
        strong * in_time * (by_freq @ in_freq @ by_freq),
        strong * in_freq * (by_time @ in_time @ by_time) + deep * of_scintles,
    )
