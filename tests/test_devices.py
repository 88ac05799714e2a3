"""No GPU is needed: what one would be told stands in the traced programs and the environment."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density

import frbinfer as fi
from frbinfer.cli.main import main
from frbinfer.devices import make_room_to_compile, outer_jit
from frbinfer.inference.posterior import Posterior
from frbinfer.models.noise import NoiseModel

PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"


@pytest.fixture(scope="module", params=[".", pytest.param("stimulated", marks=pytest.mark.slow)])
def result(request):
    return fi.load(Path(__file__).parent / "saved/format-1" / request.param)


def precisions(function, *arguments):
    """Whether each matrix product of a program is asked for in full."""
    lines = jax.jit(function).lower(*arguments).as_text().splitlines()
    return {"[HIGHEST, HIGHEST]" in line for line in lines if "stablehlo.dot_general" in line}


def test_a_users_program_gets_our_products_in_full_and_keeps_its_own(result):
    pixels = fi.forward(result.burst, result.model)
    values = {name: row.median for name, row in result.record.parameters.items()}
    assert precisions(jax.grad(lambda at: pixels(at).sum()), values) == {True}
    assert precisions(lambda at: pixels(at) @ pixels(at).T, values) == {True, False}
    assert jax.config.jax_default_matmul_precision is None


def test_the_posterior_and_its_gradient_have_full_products(result):
    posterior = Posterior(result.burst, result.ensemble.model, NoiseModel("correlated"), {})
    gradient = jax.grad(posterior.potential)
    point = np.zeros(len(posterior.names), np.float32)
    assert precisions(gradient, point, posterior.inputs) == {True}


def test_the_numpyro_model_has_full_products():
    model = fi.numpyro_model(fi.load(Path(__file__).parent / "saved/format-1").burst, "gaussian")
    sites = handlers.trace(handlers.seed(model, 0)).get_trace().values()
    drawn = {s["name"]: s["value"] for s in sites if s["type"] == "sample" and not s["is_observed"]}
    gradient = jax.grad(lambda at: log_density(model, (), {}, at)[0])
    assert precisions(gradient, drawn) == {True}


@pytest.mark.parametrize(("chosen", "expected"), [({}, "false"), ({PREALLOCATE: "true"}, "true")])
def test_commands_take_gpu_memory_as_needed_unless_told(monkeypatch, chosen, expected):
    monkeypatch.setattr(os, "environ", dict(chosen))
    monkeypatch.setattr(sys, "argv", ["frbinfer", "--help"])
    with pytest.raises(SystemExit):
        main()
    assert os.environ[PREALLOCATE] == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits memory mappings")
def test_compiled_code_is_dropped_only_when_the_process_is_crowded(monkeypatch):
    dropped = []
    monkeypatch.setattr(jax, "clear_caches", lambda: dropped.append(True))
    for most, times in ((10**7, 0), (10, 1)):
        monkeypatch.setattr("frbinfer.devices._most_mappings", most)
        make_room_to_compile()
        assert len(dropped) == times


def test_hot_functions_compile_in_turn_but_a_compiled_one_need_not_wait():
    tracing, go_on = threading.Event(), threading.Event()

    def held(x):
        tracing.set()
        assert go_on.wait(60)
        return x + 1

    slow, ready, other = (outer_jit(f, hot=True) for f in (held, lambda x: 2 * x, lambda x: 3 * x))
    ready(1.0)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(slow, 1.0)
        assert tracing.wait(60)
        second = pool.submit(other, 1.0)
        assert ready(2.0) == 4
        with pytest.raises(TimeoutError):
            second.result(0.5)
        go_on.set()
        assert (first.result(), second.result()) == (2, 3)
