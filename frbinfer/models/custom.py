"""Turns users' functions into models, pulse shapes and effects."""

import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import CellType, FunctionType
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError
from frbinfer.models.fingerprints import UNKNOWN, digest, fingerprint, prior_fingerprint
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import ANY, Parameter
from frbinfer.models.parts import Effect, Emitter, Pulse, Values
from frbinfer.models.prior import Prior, sample
from frbinfer.models.separable import Separable, across_nodes
from frbinfer.models.stimulated.pulses import from_function

Function = Callable[..., Any]
Axes = Mapping[str, tuple[int, ...]]  # a function's first arguments, with shapes to try it on
Build = Callable[[str, tuple[Parameter, ...], Function], Any]
_MOST_PARAMETERS = 64
_FINEST = 0.25  # of a pixel: the width of a burst model's bins at t0
_BINS = (48, 256)  # the least and most on each side of t0; their cost grows as their square


def _declared(owner: str, name: str, given: Any) -> tuple[dist.Distribution, str, str, str]:
    """A decorator's keyword as a distribution, a unit, a symbol and a meaning."""
    distribution, *words = given if isinstance(given, tuple) and given else (given,)
    if not isinstance(distribution, dist.Distribution):
        raise InputError(
            f"The prior of {name} in {owner} is not a NumPyro distribution. Give one; a fit can "
            "still fix the parameter."
        )
    if distribution.shape() != () or distribution.is_discrete:
        raise InputError(f"The prior of {name} is not continuous in one number. Give one that is.")
    if len(words) > 3:
        raise InputError(
            f"{name} in {owner} has too many parts. Give (prior, unit, symbol, meaning)."
        )
    unit, symbol, meaning = ("" if word is None else str(word) for word in [*words, "", "", ""][:3])
    return (
        distribution,
        unit,
        symbol.strip("$ "),
        meaning or f"{name.replace('_', ' ')}, in {owner}",
    )


def _parameters(
    function: Function, axes: Axes, priors: Mapping[str, Any], shared: bool
) -> tuple[Parameter, ...]:
    """The function's arguments after its `axes`, each with its prior."""
    owner = function.__name__
    arguments = list(inspect.signature(function).parameters.values())
    if len(arguments) < len(axes) or {a.name for a in arguments[: len(axes)]} & set(priors):
        raise InputError(f"{owner} must take {' and '.join(axes)} first, and then its parameters.")
    if len(priors) > _MOST_PARAMETERS:
        raise InputError(f"{owner} has over {_MOST_PARAMETERS} parameters. Give it fewer.")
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
        distribution, unit, symbol, meaning = _declared(owner, name, priors[name])
        median = float(np.median(sample(distribution, np.random.default_rng(0), 1001)))
        found.append(
            Parameter(
                name,
                unit,
                meaning,
                symbol=symbol,
                prior=Prior(distribution),
                standard=median,
                low=ANY,
                shared=shared,
                cells=2 * (len(found) < 3),
                headline=not found,
            )
        )
    return tuple(found)


def _frozen(function: Function) -> Function:
    """A copy that keeps the values that the names outside the function have now."""
    if not isinstance(function, FunctionType):
        return function
    cells = function.__closure__
    with suppress(ValueError):  # one of them has no value yet
        cells = cells and tuple(CellType(cell.cell_contents) for cell in cells)
    names = dict(function.__globals__)
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _part(function: Function, build: Build, axes: Axes, priors: Mapping[str, Any]) -> Any:
    """The part that a function makes. Its `as_it_is_now` gives the one to compute with.

    Compiled code is kept for each part, so every change in what the function computes, such as
    that of a constant outside it, must make a new one.
    """
    name, on_the_way = function.__name__, "omega" in axes
    versions: dict[str, Any] = {}
    parameters = _parameters(function, axes, priors, shared=on_the_way)
    names = [parameter.name for parameter in parameters]

    def program(own: Function) -> str:
        def call(*values: Any) -> Any:
            return own(*values[: len(axes)], **dict(zip(names, values[len(axes) :], strict=True)))

        return fingerprint(call, [*axes.values(), *[()] * len(names)])

    def version(own: Function, traced: str) -> Any:
        checked = _checked(own, parameters, real=not on_the_way)

        def call(*arguments: Any, **values: Any) -> Any:
            if traced != UNKNOWN and program(own) != traced:
                raise InputError(
                    f"Something that {name} uses has changed since its fit began. Put that back, "
                    "or fit again."
                )
            return checked(*arguments, **values)

        part: Any = build(name, parameters, call)
        vars(part).update(__wrapped__=own, as_it_is_now=as_it_is_now, fingerprint=UNKNOWN)
        return part

    def as_it_is_now() -> Any:
        if (traced := program(function)) == UNKNOWN:
            return version(function, traced)
        if traced not in versions or program(versions[traced].__wrapped__) != traced:
            versions[traced] = version(_frozen(function), traced)
            labels = [(p.name, p.unit, p.symbol, p.meaning) for p in parameters]
            laws = [prior_fingerprint(p.prior.distribution) for p in parameters]  # type: ignore[union-attr]
            vars(versions[traced])["fingerprint"] = f"{name} {traced} {digest(str(labels))} {laws}"
        return versions[traced]

    return version(function, UNKNOWN)


def _decorator(kind: str, build: Build, axes: Axes, stray: tuple[Any, ...], priors: Any) -> Any:
    if len(stray) == 1 and inspect.isfunction(stray[0]):  # written without brackets
        return _part(stray[0], build, axes, priors)
    if stray:
        raise InputError(f"{kind} takes its priors by name, as in @{kind}(width=...).")
    return lambda function: _part(function, build, axes, priors)


def _own(parameters: tuple[Parameter, ...], values: Values) -> dict[str, Any]:
    return {parameter.name: values[parameter.name] for parameter in parameters}


def _checked(function: Function, parameters: tuple[Parameter, ...], real: bool) -> Function:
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
    NumPyro distribution, or a tuple ``(prior, unit, symbol, meaning)``, which may stop early. The
    symbol is LaTeX. Tables and figures show all three.
    """

    def build(name: str, parameters: tuple[Parameter, ...], call: Function) -> Separable:
        def spectrum(values: Values, grid: Grid) -> Any:
            freq, weights = across_nodes(grid, 4)
            return call(freq.ravel(), **values).reshape(freq.shape) @ weights

        return Separable(name, parameters, spectrum)

    return _decorator("spectral_model", build, {"freq_mhz": (8,)}, stray, priors)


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
    return _decorator(
        "burst_model", _Shaped, {"freq_mhz": (8, 1), "time_ms": (1, 6)}, stray, priors
    )


def pulse_shape(*stray: Any, **priors: Any) -> Any:
    """Decorates ``f(phase, **parameters)``, an explosion's power, to make a pulse shape of it.

    `phase` runs from 0 to 1 over the duration. Keywords are as for `spectral_model`.
    """

    def build(name: str, parameters: tuple[Parameter, ...], call: Function) -> Pulse:
        return from_function(name, call, parameters)

    return _decorator("pulse_shape", build, {"phase": (8,)}, stray, priors)


def effect(*stray: Any, **priors: Any) -> Any:
    """Decorates ``f(freq_mhz, omega, **parameters)``, to make an effect on the way of it.

    It multiplies the burst's Fourier transform in time, where a delay d gives exp(-i omega d) and
    `omega` is in rad/ms. Keywords are as for `spectral_model`.
    """

    def build(name: str, parameters: tuple[Parameter, ...], call: Function) -> Effect:
        def transfer(values: Values, freq_mhz: Any, _: Any, omega: Any) -> tuple[Any, Any]:
            factor = call(freq_mhz, omega[None], **values)
            return factor.real, factor.imag

        return Effect(name, parameters, transfer)

    return _decorator("effect", build, {"freq_mhz": (8, 1), "omega": (1, 6)}, stray, priors)
