"""Each mistake in a user's function gets one line that names it."""

import math

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import frbinfer as fi
from frbinfer.models.simulate import blank_burst
from tests import own_parts
from tests.small import SMALL

WIDTH = dist.Uniform(50, 200)
BLANK = blank_burst(SMALL, 500.0)


def refusal(action):
    with pytest.raises(fi.InputError) as refused:
        action()
    (line,) = str(refused.value).splitlines()
    return line


def fitting(**options):
    return lambda: fi.fit(BLANK, progress=False, **options)


def named(function, name="mine"):
    function.__name__ = name
    return function


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda freq_mhz, width: jnp.ones(3) * width, "mine returned the shape (3,)"),
        (lambda freq_mhz, width: jnp.outer(freq_mhz, freq_mhz), "mine returned the shape"),
        (lambda freq_mhz, width: np.exp(-freq_mhz / width), "mine uses NumPy"),
        (lambda freq_mhz, width: freq_mhz * math.exp(width), "mine uses NumPy, math"),
        (lambda freq_mhz, width: freq_mhz if width > 99 else 1, "jnp.where in place of if"),
        (lambda freq_mhz, width: freq_mhz * 1j, "mine returned complex"),
        (lambda freq_mhz, width: {}["typo"], "mine raised KeyError"),
        (lambda freq_mhz, width: None, "mine "),
        (lambda freq_mhz, width: jnp.sqrt(freq_mhz - 10 * width), "mine is NaN or infinite in"),
        (lambda freq_mhz, width: jnp.sin(freq_mhz / width), "mine is negative in"),
        (lambda freq_mhz, width: 0 * freq_mhz * width, "mine is zero throughout the band"),
    ],
)
def test_a_mistake_in_a_spectrum(function, words):
    model = fi.spectral_model(width=WIDTH)(named(function))
    assert words in refusal(fitting(model=model))


def test_a_mistake_in_another_kind_of_part():
    shape = named(lambda freq_mhz, time_ms, width: jnp.log(time_ms / width))
    assert "mine is NaN" in refusal(fitting(model=fi.burst_model(width=WIDTH)(shape)))
    factor = named(lambda freq_mhz, omega, width: np.exp(-omega * width))
    effects = [fi.effect(width=WIDTH)(factor)]
    assert "mine uses NumPy" in refusal(fitting(model="gaussian", effects=effects))
    power = named(lambda phase, width: jnp.ones(3))
    assert "mine returned the shape" in refusal(fitting(pulse=fi.pulse_shape(width=WIDTH)(power)))


@pytest.mark.parametrize(
    ("priors", "function", "words"),
    [
        ({}, lambda freq_mhz, width: 1, "width in mine has no prior"),
        ({"width": WIDTH}, lambda freq_mhz: 1, "a prior for width, but no such argument"),
        ({"width": WIDTH}, lambda width: 1, "must take freq_mhz first"),
        ({"width": 3.0}, lambda freq_mhz, width: 1, "width in mine is not a NumPyro"),
        ({"width": dist.Poisson(3.0)}, lambda freq_mhz, width: 1, "width is not continuous"),
        ({"width_2": WIDTH}, lambda freq_mhz, width_2: 1, "width_2 in mine ends like"),
    ],
)
def test_a_mistake_in_the_decorator(priors, function, words):
    assert words in refusal(lambda: fi.spectral_model(**priors)(named(function)))


@pytest.mark.parametrize("name", ["dm", "t0", "fluence", "sigma_time", "modulation", "redshift"])
def test_a_parameter_whose_name_clashes(name):
    model = fi.spectral_model(**{name: WIDTH})(named(eval(f"lambda freq_mhz, {name}: 1")))
    assert f"two parameters named {name!r}" in refusal(fitting(model=model))


def test_a_part_whose_name_clashes_or_that_is_of_the_wrong_kind():
    twin = fi.spectral_model(named(lambda freq_mhz: 1, "gaussian"))
    assert "'gaussian' is the name of a built-in model" in refusal(fitting(model=twin))
    assert "mine is no model. Decorate" in refusal(fitting(model=named(lambda freq_mhz: 1)))
    assert "echo is no pulse shape" in refusal(fitting(pulse=own_parts.echo))
    assert "no pulse shapes" in refusal(fitting(model=own_parts.flare, pulse=own_parts.arch))
    assert "by name" in refusal(lambda: fi.effect(WIDTH))


@pytest.mark.parametrize(
    ("text", "reference", "words"),
    [
        (None, ":a", "Cannot read"),
        ("a = (", ":a", "raised SyntaxError"),
        ("import not_there", ":a", "raised ModuleNotFoundError"),
        ("from tests.own_parts import *", ":lorenzian", "Did you mean 'lorentzian'"),
        ("from tests.own_parts import *", "", "mine.py:NAME"),
    ],
)
def test_a_mistake_in_a_file_or_its_name(tmp_path, text, reference, words):
    if text:
        (tmp_path / "mine.py").write_text(text)
    assert words in refusal(fitting(model=f"{tmp_path / 'mine.py'}{reference}"))


def test_a_decorated_function_can_still_be_called():
    assert own_parts.lorentzian(1300.0, center=1200.0, width=100.0) == 0.5
