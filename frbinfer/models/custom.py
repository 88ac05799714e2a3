"""Turns users' functions into models, pulse shapes and effects."""

import hashlib
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import ANY, Parameter
from frbinfer.models.parts import Effect, Emitter, Pulse, Values
from frbinfer.models.prior import Prior, sample
from frbinfer.models.separable import Separable, across_nodes
from frbinfer.models.stimulated.pulses import from_function

Function = Callable[..., Any]
_FINEST = 0.25  # of a pixel: the width of a burst model's bins at t0
_BINS = (48, 256)  # the least and most on each side of t0; their cost grows as their square


def _prior(owner: str, name: str, given: Any) -> tuple[dist.Distribution, str]:
    """A decorator's keyword as a distribution and a unit."""
    distribution, unit = given if isinstance(given, tuple) and len(given) == 2 else (given, "")
    if not isinstance(distribution, dist.Distribution):
        raise InputError(
            f"The prior of {name} in {owner} is not a NumPyro distribution. Give one; a fit can "
            "still fix the parameter."
        )
    if distribution.shape() != () or distribution.is_discrete:
        raise InputError(f"The prior of {name} is not continuous in one number. Give one that is.")
    return distribution, str(unit)


def _parameters(
    function: Function, axes: tuple[str, ...], priors: Mapping[str, Any], shared: bool = False
) -> tuple[Parameter, ...]:
    """The function's arguments after its `axes`, each with its prior."""
    owner = function.__name__
    arguments = list(inspect.signature(function).parameters.values())
    if len(arguments) < len(axes) or {a.name for a in arguments[: len(axes)]} & set(priors):
        raise InputError(f"{owner} must take {' and '.join(axes)} first, and then its parameters.")
    own = arguments[len(axes) :]
    for name in set(priors) - {argument.name for argument in own}:
        raise InputError(f"{owner} has a prior for {name}, but no such argument. Add or drop it.")
    found: list[Parameter] = []
    for argument in own:
        name = argument.name
        if name not in priors and argument.default is argument.empty:
            raise InputError(f"{name} in {owner} has no prior. Give {name}=... in its decorator.")
        if name not in priors:
            continue
        if re.search(r"_(\d+|draw)$", name):
            raise InputError(
                f"{name} in {owner} ends like a name that fits make for themselves. Leave out its "
                "last underscore."
            )
        distribution, unit = _prior(owner, name, priors[name])
        median = float(np.median(sample(distribution, np.random.default_rng(0), 1001)))
        found.append(
            Parameter(
                name,
                unit,
                f"a parameter of {owner}",
                prior=Prior(distribution),
                standard=median,
                low=ANY,
                shared=shared,
                cells=2 * (len(found) < 3),
                headline=not found,
            )
        )
    return tuple(found)


def _fingerprint(function: Function, part: Any) -> str:
    try:
        code = inspect.getsource(function)
    except (OSError, TypeError):
        code = function.__code__.co_code.hex()
    medians = [p.standard for p in part.parameters if isinstance(p.standard, float)]
    return f"{part.name}:{hashlib.sha256(f'{code}{medians}'.encode()).hexdigest()[:32]}"


def _decorator(kind: str, build: Callable[[Function], Any], stray: tuple[Any, ...]) -> Any:
    def make(function: Function) -> Any:
        part = build(function)
        vars(part).update(__wrapped__=function, fingerprint=_fingerprint(function, part))
        return part

    if len(stray) == 1 and inspect.isfunction(stray[0]):  # written without brackets
        return make(stray[0])
    if stray:
        raise InputError(f"{kind} takes its priors by name, as in @{kind}(width=...).")
    return make


def _own(parameters: tuple[Parameter, ...], values: Values) -> dict[str, Any]:
    return {parameter.name: values[parameter.name] for parameter in parameters}


def _checked(function: Function, parameters: tuple[Parameter, ...], real: bool = True) -> Function:
    """The function as one of its axes and of values, with an error that names each mistake."""
    name = function.__name__

    def call(*axes: Any, **values: Any) -> Any:
        shape = jnp.broadcast_shapes(*map(jnp.shape, axes))
        try:
            found = jnp.asarray(function(*map(jnp.asarray, axes), **_own(parameters, values)))
        except Exception as error:  # a user's code may raise anything
            cause = f"{type(error).__name__}: {str(error).strip().splitlines()[:1] or ''}"
            if "Tracer" in type(error).__name__ or "Concretization" in type(error).__name__:
                raise InputError(
                    f"{name} uses NumPy, math or an if on its arguments, which JAX cannot follow. "
                    "Use jax.numpy, and jnp.where in place of if."
                ) from error
            raise InputError(f"{name} raised {cause.strip('[]')}. Mend it.") from error
        fits = found.ndim in (0, len(shape)) or (found.ndim == 1 and found.shape == shape[-1:])
        if not fits or any(n not in (1, m) for n, m in zip(found.shape[::-1], shape[::-1])):  # noqa: B905
            raise InputError(
                f"{name} returned the shape {found.shape} for arguments that broadcast to {shape}. "
                "Return one value for each of their elements."
            )
        if real and jnp.iscomplexobj(found):
            raise InputError(f"{name} returned complex numbers. Return an intensity.")
        return jnp.broadcast_to(found, shape)

    return call


def spectral_model(*stray: Any, **priors: Any) -> Any:
    """Decorates ``f(freq_mhz, **parameters)``, a spectrum on any scale, to make a model of it.

    The burst is that spectrum times a Gaussian in time. Each keyword is a parameter's prior: a
    NumPyro distribution, or a pair of one and the parameter's unit.
    """

    def make(function: Function) -> Separable:
        parameters = _parameters(function, ("freq_mhz",), priors)
        call = _checked(function, parameters)

        def spectrum(values: Values, grid: Grid) -> Any:
            freq, weights = across_nodes(grid, 4)
            return call(freq.ravel(), **values).reshape(freq.shape) @ weights

        return Separable(function.__name__, parameters, spectrum)

    return _decorator("spectral_model", make, stray)


def _edges_in_pixels(columns: int) -> np.ndarray:
    """Edges that reach a window's length on each side of 0, and are finest there."""
    bins = int(np.clip(columns, *_BINS))
    growth = np.geomspace(1e-3, 0.2, 400)
    reach = _FINEST * np.sinh(np.minimum(growth * bins, 50)) / growth
    rate = np.interp(columns, reach, growth)
    return _FINEST * np.sinh(rate * np.arange(-bins, bins + 1)) / rate


@dataclass(frozen=True, eq=False)
class _Shaped(Emitter):
    """Any function of frequency and time."""

    name: str
    parameters: tuple[Parameter, ...]
    intensity: Function

    def light(self, values: Values, grid: Grid) -> Light:
        edges = grid.period[1] * _edges_in_pixels(len(grid.after_probe))
        widths = jnp.diff(edges)
        times = edges[:-1, None] + widths[:, None] * (0.5 + np.array([-1, 1]) / np.sqrt(12))
        freq, _ = across_nodes(grid, 2)
        found = self.intensity(freq.reshape(-1, 1), times.reshape(1, -1), **values)
        fluence = found.reshape(len(freq), 2, len(widths), 2).sum(axis=(1, 3)) * widths
        return Light(edges, fluence / ((grid.band_weight @ fluence).sum() + 1e-30))


def burst_model(*stray: Any, **priors: Any) -> Any:
    """Decorates ``f(freq_mhz, time_ms, **parameters)``, an intensity, to make a model of it.

    `time_ms` counts from t0, and broadcasts with `freq_mhz`. Keywords are as for `spectral_model`.
    """

    def make(function: Function) -> Emitter:
        parameters = _parameters(function, ("freq_mhz", "time_ms"), priors)
        return _Shaped(function.__name__, parameters, _checked(function, parameters))

    return _decorator("burst_model", make, stray)


def pulse_shape(*stray: Any, **priors: Any) -> Any:
    """Decorates ``f(phase, **parameters)``, an explosion's power, to make a pulse shape of it.

    `phase` runs from 0 to 1 over the duration. Keywords are as for `spectral_model`.
    """

    def make(function: Function) -> Pulse:
        parameters = _parameters(function, ("phase",), priors)
        return from_function(function.__name__, _checked(function, parameters), parameters)

    return _decorator("pulse_shape", make, stray)


def effect(*stray: Any, **priors: Any) -> Any:
    """Decorates ``f(freq_mhz, omega, **parameters)``, to make an effect on the way of it.

    It multiplies the burst's Fourier transform in time, where a delay d gives exp(-i omega d) and
    `omega` is in rad/ms. Keywords are as for `spectral_model`.
    """

    def make(function: Function) -> Effect:
        parameters = _parameters(function, ("freq_mhz", "omega"), priors, shared=True)
        call = _checked(function, parameters, real=False)

        def transfer(values: Values, freq_mhz: Any, omega: Any) -> tuple[Any, Any]:
            factor = call(freq_mhz, omega[None], **values)
            return factor.real, factor.imag

        return Effect(function.__name__, parameters, transfer)

    return _decorator("effect", make, stray)
