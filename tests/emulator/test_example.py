"""The emulator on the worked example."""

import jax
import numpy as np
import pytest

from frbinfer.physics import closed_form, kinetic
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import model
from frbinfer.physics.ending import last_arrival, last_depth
from frbinfer.physics.pulses import Triangle
from scripts.emulator.accuracy import resampled
from tests.physics.references import STANDARD, reference

QUICK = {"xla_backend_optimization_level": 0}
log_spectrum = jax.jit(model.log_spectrum, static_argnames="by", compiler_options=QUICK)
emission = jax.jit(lambda source, w: model.emission(source, w, True), compiler_options=QUICK)


def misses(logs, true):
    return np.abs(np.exp(np.asarray(logs, float)) - true).max(axis=-1) / true.max(axis=-1)


@pytest.mark.parametrize(
    ("name", "rise"), [("fast_rise", 1e-4), ("standard", 0.01), ("slow_rise", 0.4)]
)
def test_meets_the_reference_spectra(shared, name, rise):
    table = reference(shared, name)
    source = STANDARD._replace(pulse=Triangle(rise, 1.0))
    logs = log_spectrum(source, table[0], np.array([0.03, 0.1, 0.5, 0.8]))
    assert misses(logs + np.log(1e-16 / (np.pi * 500**2)), table[4:8]).max() < 0.03


def pixel_error(source, samples):
    w = np.geomspace(0.005, 3, 400)
    edges, fluence, log_scale = (np.asarray(x, float) for x in emission(source, w))
    solved = kinetic.solve(source, "draft").emission(w, samples)
    ours = resampled(edges, fluence, samples) * np.exp(log_scale - solved.log_scale)
    return np.linalg.norm(ours - solved.fluence) / np.linalg.norm(solved.fluence)


@pytest.mark.parametrize("gain", [50.0, 334.0])
def test_the_pixels_follow_the_solver_down_to_the_last_per_cent(gain):
    source = Source(gain, 1.0, -39.3, Triangle(1e3, 1e5))
    assert pixel_error(source, np.linspace(0, 0.99e5, 33)) < 0.015
    assert pixel_error(source, np.linspace(0.98e5, 0.99e5, 9)) < 0.03


@pytest.mark.parametrize("duration", [100.0, 1e3, 1e5])
def test_every_engine_ends_where_rays_would_leave_the_back_of_the_pulse(duration):
    source, w = Source(50.0, 1.0, -39.3, Triangle(1.0, duration)), np.geomspace(0.005, 3, 400)
    # A triangle has ∫ g² dy = 2 left at this power, unless 0.3% comes sooner.
    power = max((3 / (duration - 1)) ** (2 / 3), 0.003)
    assert (duration - last_depth(source)) / (duration - 1) == pytest.approx(power, rel=0.07)
    end = float(last_arrival(source))
    assert end - last_depth(source) == pytest.approx(0.5 / power**0.5, rel=0.07)
    ours, solved = emission(source, w), kinetic.solve(source, "draft").emission(w)
    assert [ours.edges_ms[-1], solved.edges_ms[-1]] == pytest.approx([end, end], rel=1e-5)
    assert ours.log_scale == pytest.approx(solved.log_scale, abs=0.15)
    assert jax.jit(closed_form.emission)(source, w).edges_ms[-1] == pytest.approx(
        float(last_depth(source)), rel=1e-5
    )


@pytest.mark.parametrize("gain", [15.0, 30.0, 60.0])
def test_low_gain_gives_the_unsaturated_solution(gain):
    source = STANDARD._replace(gain=gain, advection_ms=1e-5, log_seed=-50.0)
    w, depths = np.geomspace(0.012, 5, 300), np.array([0.03, 0.1, 0.5, 0.8])
    exact = np.exp(np.asarray(jax.jit(closed_form.log_spectrum)(source, w, depths), float))
    assert misses(log_spectrum(source, w, depths), exact).max() < 0.03


def test_times_that_it_does_not_cover_give_nan():
    first, last = jax.jit(model.time_range)(STANDARD)
    times = np.array([0.9 * first, 1.1 * first, 0.99 * last, 1.01 * last])
    logs = log_spectrum(STANDARD, np.geomspace(0.012, 5, 300), times)
    assert np.isnan(logs).any(axis=1).tolist() == [True, False, False, True]
