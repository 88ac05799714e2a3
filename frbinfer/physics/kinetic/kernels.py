"""The solver's inner loops, in single precision and written so that they vectorise.

Importing this module imports Numba, so the rest of the package imports it only when it must.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numba import njit, uintp

from frbinfer.physics.kinetic.rays import KNEE

_OPTIONS = {"fastmath": {"contract", "nnan", "ninf", "nsz", "arcp"}, "error_model": "numpy"}
_inlined = njit(inline="always", **_OPTIONS)  # type: ignore[call-overload]
F = np.float32
ONE, ZERO = F(1), F(0)


def _compiled(function: Any) -> Any:
    compiled = njit(nogil=True, **_OPTIONS)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError):  # no folder can be written, which costs only time
        compiled.enable_caching()
    return compiled


# The library's exp and log are calls that stop a loop from vectorising; these are polynomials.
@_inlined
def _exp_parts(x: F) -> tuple[F, F]:
    """2ⁿ and e^r − 1, where x = n ln 2 + r."""
    n = np.floor(x * F(1.442695041) + F(0.5))
    r = x - n * F(0.693359375) + n * F(2.12194440e-4)
    tail = F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720))
    scale = np.int32((np.int32(n) + np.int32(127)) << np.int32(23)).view(np.float32)
    return scale, r * (ONE + r * (F(0.5) + r * (F(1 / 6) + r * tail)))


@_inlined
def _exp(x: F) -> F:
    scale, rest = _exp_parts(min(max(x, F(-55)), F(70)))
    return scale + scale * rest


@_inlined
def _expm1(x: F) -> F:
    scale, rest = _exp_parts(min(max(x, F(-55)), F(70)))
    return (scale - ONE) + scale * rest


@_inlined
def _log1p(x: F) -> F:
    bits = F(ONE + x).view(np.int32)
    n = np.int32((bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - (n << np.int32(23))).view(np.float32)
    excess = x if n == 0 else mantissa - ONE
    s = excess / (F(2) + excess)
    q = s * s + F(1e-12)
    return F(n) * F(0.693147181) + s * (F(2) + q * (F(2 / 3) + q * (F(2 / 5) + q * F(2 / 7))))


@_inlined
def _cubic(t: float) -> tuple[F, F, F, F]:
    """Lagrange weights at t for nodes at −1, 0, 1 and 2."""
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return F(-outer * (t - 2)), F(inner * (t - 1)), F(-inner * t), F(outer * (t + 1))


@_inlined
def _shift(row: np.ndarray, pad: int, cells: float, out: np.ndarray) -> None:
    """out[k] = row[pad + k + cells], where ``row`` has ``pad`` extra values at each end."""
    cells = min(max(cells, 2.0 - pad), pad - 3.0)
    whole = np.floor(cells)
    w0, w1, w2, w3 = _cubic(cells - whole)
    start = uintp(pad + int(whole) - 1)
    for k in range(out.size):
        at = start + uintp(k)
        out[k] = (
            w0 * row[at]
            + w1 * row[at + uintp(1)]
            + w2 * row[at + uintp(2)]
            + w3 * row[at + uintp(3)]
        )


@_compiled
def advect(
    old: np.ndarray,
    old_tau: np.ndarray,
    old_frame: np.ndarray,
    tau: np.ndarray,
    frame: np.ndarray,
    fall: np.ndarray,
    fresh: np.ndarray,
    new: np.ndarray,
) -> None:
    """Traces each ray back one step, and reads its G (cells, fans, v) there.

    ``frame`` is a cell's ln g² in steps of the frequency grid, and ``fall`` is how far each fan
    moves in τ. The first old cell stands for the leading edge, where G = 0.
    """
    size = fresh.size
    row = np.zeros(3 * size, np.float32)
    middle = row[size : 2 * size]
    weights = np.empty(4)
    for fan in range(fall.size):
        above = 0
        for cell in range(tau.size):
            out = new[cell, fan]
            departure = min(tau[cell] - fall[fan], old_tau[-1])
            if departure < 0:
                # This ray came in during the step: take off the gain of the part that it missed.
                missed = F(departure / fall[fan])
                for k in range(size):
                    out[k] = missed * fresh[k]
                continue
            while old_tau[above] < departure:
                above += 1
            first = min(max(above - 2, 0), old_tau.size - 4)
            cells = frame[cell]
            for i in range(4):
                top, bottom = 1.0, 1.0
                for j in range(4):
                    if j != i:
                        top *= departure - old_tau[first + j]
                        bottom *= old_tau[first + i] - old_tau[first + j]
                weights[i] = top / bottom
                cells -= weights[i] * old_frame[first + i]
            w0, w1, w2, w3 = F(weights[0]), F(weights[1]), F(weights[2]), F(weights[3])
            for k in range(size):
                middle[k] = (
                    w0 * old[first, fan, k]
                    + w1 * old[first + 1, fan, k]
                    + w2 * old[first + 2, fan, k]
                    + w3 * old[first + 3, fan, k]
                )
            for k in range(min(int(abs(cells)) + 3, size)):
                row[size - 1 - k], row[2 * size + k] = middle[0], middle[size - 1]
            _shift(row, size, cells, out)


@_compiled
def scatter(
    exponents: np.ndarray,
    log_seeds: np.ndarray,
    log_drain: np.ndarray,
    fits: np.ndarray,
    fresh: np.ndarray,
    left: np.ndarray,
) -> None:
    """Passes one slab of kHz waves through the cells in turn, and amplifies the rays in place.

    Within a cell, rays and waves obey the two-wave equations of a saturating amplifier, whose
    solution (Frantz and Nodvik's) conserves quanta at any step size. ``fresh`` is the slab's
    undepleted gain in G, and ``left`` receives what remains of it behind each cell.
    """
    size = fresh.size
    slab = fresh.copy()
    dose, slope = np.empty(size, np.float32), np.empty(size, np.float32)
    gained = np.empty(size, np.float32)
    for cell in range(exponents.shape[0]):
        dose[:] = 1e-14
        slope[:] = 1e-14
        for fan in range(fits.shape[0]):
            f, c1, c2, c3, c4 = fits[fan, 0], fits[fan, 1], fits[fan, 2], fits[fan, 3], fits[fan, 4]
            offset = log_seeds[cell, fan]
            for k in range(size):
                g = exponents[cell, fan, k]
                r2 = ONE / (ONE + max(g, ZERO) * F(1 / KNEE))
                r = np.sqrt(r2)
                common = _exp(f * g + offset + log_drain[k]) * r
                part = common * (c1 + r * (c2 + r * (c3 + r * c4)))
                turning = common * (c1 + r * (F(2) * c2 + r * (F(3) * c3 + r * F(4) * c4)))
                dose[k] += part
                slope[k] += f * part - turning * r2 * F(0.5 / KNEE)
        for k in range(size):
            share = max(slope[k] / dose[k], F(0.3))  # the rays' mean f
            used = _log1p(-_expm1(share * slab[k]) * _expm1(-dose[k]))
            gained[k] = _log1p(used / dose[k]) / share
            remains = slab[k] - used / share
            slab[k] = remains if remains > F(1e-9) else ZERO
        for k in range(size):
            left[cell, k] = slab[k]
        for fan in range(fits.shape[0]):
            for k in range(size):
                exponents[cell, fan, k] += gained[k]


@_compiled
def radiate(
    exponents: np.ndarray, f: np.ndarray, cells: np.ndarray, weight: np.ndarray, level: float
) -> np.ndarray:
    """e^(−level) Σ weight (e^(fG) − 1) over each fan's rays, each read ``cells`` higher in v."""
    size = exponents.shape[2]
    out = np.zeros(exponents.shape, np.float32)
    row, read = np.zeros(3 * size, np.float32), np.empty(size, np.float32)
    offset = F(level)
    unamplified = _exp(-offset)
    for depth in range(exponents.shape[0]):
        for fan in range(exponents.shape[1]):
            for k in range(size):
                row[size + k] = exponents[depth, fan, k]
            row[:size] = row[size]
            row[2 * size :] = row[2 * size - 1]
            for ray in range(f.shape[1]):
                _shift(row, size, cells[fan, ray], read)
                share, solid = F(f[fan, ray]), F(weight[fan, ray])
                for k in range(size):
                    amplified = _exp(share * max(read[k], ZERO) - offset) - unamplified
                    out[depth, fan, k] += solid * max(amplified, ZERO)
    return out


@_compiled
def place(light: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    """Copies each depth's spectra into the longer rows of ``out``, ``cells`` from their start."""
    size = light.shape[2]
    row = np.zeros(size + 8, np.float32)
    for depth in range(light.shape[0]):
        start = min(max(int(cells[depth]), 0), out.shape[2] - size)
        for fan in range(light.shape[1]):
            for k in range(size):
                row[4 + k] = light[depth, fan, k]
            _shift(row, 4, start - cells[depth], out[depth, fan, start : start + size])
