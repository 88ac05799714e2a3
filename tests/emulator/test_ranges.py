import jax
import numpy as np
import pytest

from frbinfer.inference.priors import draw_priors, resolve_priors
from frbinfer.models.batched import over_draws
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import make_model
from frbinfer.models.simulate import blank_burst
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.models.stimulated.regime import outside_emulator
from frbinfer.models.telescopes import telescope_preset
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator.model import outside_range
from frbinfer.physics.pulses import FlatTop, Peaks, Table, Triangle

EXAMPLE = Source(334.0, 1.3e-3, -39.0, Triangle(0.01, 1.0))
FREED = Source(20.0, 1.3e-3, -39.0, FlatTop(0.01, 1.0, 0.5), -2.0, 2.0, 20.0, 0.1, 30.0)


def flagged(source, **change):
    found = jax.jit(outside_range)(source._replace(**change))
    return {name for name, outside in found.items() if outside}


def peaked(width, height=0.6):
    return Peaks(0.01, 1.0, np.array([0.5]), np.array([width]), np.array([height]))


def test_the_example_is_judged_by_its_gain_and_times():
    assert flagged(EXAMPLE) == set()
    for gain in (3.0, 2e4, np.nan):
        assert flagged(EXAMPLE, gain=gain) == {"gain"}
    assert flagged(EXAMPLE, log_seed=-60.0) == {"q_seed"}
    for rise in (0.97, 1e-8):
        assert flagged(EXAMPLE, pulse=Triangle(rise, 1.0)) == {"rise"}
    assert flagged(EXAMPLE, pulse=Triangle(0.001, 0.003)) == {"duration"}


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"gain": 5e3}, "gain"),  # inside the example's range of Λ, but τmax is too high
        ({"alpha_rise": 1.9}, "alpha_rise"),
        ({"alpha_fall": 21.0}, "alpha_fall"),
        ({"anisotropy": 31.0}, "anisotropy"),
        ({"alpha_seed": -2.1}, "alpha_seed"),
        ({"beaming": 0.02}, "seed_radius"),
    ],
)
def test_each_freedom_is_reported_by_its_name(change, name):
    assert flagged(FREED) == set()
    assert flagged(FREED, **change) == {name}


@pytest.mark.slow
def test_any_pulse_with_sharp_structure_is_reported():
    for source in (EXAMPLE, FREED):
        assert flagged(source, pulse=peaked(0.1)) == set()
        assert flagged(source, pulse=peaked(0.005, 3.0)) == {"pulse"}
        assert flagged(source, pulse=peaked(0.2, 9.0)) == {"pulse"}
    depths = np.linspace(0, 1, 400)
    arch = np.sin(np.pi * depths) ** 2 + 0.01
    assert flagged(EXAMPLE, pulse=Table.from_samples(depths, arch)) == set()
    for powers in (arch * np.cos(np.pi * depths) ** 2, arch + 1):
        assert flagged(EXAMPLE, pulse=Table.from_samples(depths, powers)) == {"pulse"}


@pytest.mark.parametrize("freedom", FREEDOMS)
def test_the_range_holds_99_per_cent_of_the_default_priors(freedom):
    model, burst = make_model(freedom=freedom), blank_burst(telescope_preset("arecibo"))
    priors = resolve_priors(model, NoiseModel(), burst, {})
    values = draw_priors(priors, np.random.default_rng(0), 20_000)[1]
    outside = over_draws(outside_emulator, model.theory.pulse, values, batch=20_000)
    assert np.mean(sum(outside.values()) > 0) < 0.01
