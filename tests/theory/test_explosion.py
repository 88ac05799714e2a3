import astropy.units as u
import numpy as np
import pytest

import frbinfer
from frbinfer import InputError, theory
from scripts.theory_values import W, closed_form


def test_the_namespace_is_public_and_documented():
    assert "theory" in frbinfer.__all__
    assert all(getattr(frbinfer.theory, name).__doc__ for name in theory.__all__)


def test_standard_scales():
    explosion = theory.Explosion(r_out=1e5 * u.km, nu0=1e4 * u.Hz, mu=1e33 * u.G * u.cm**3)
    assert explosion.gain == pytest.approx(333.56, abs=0.01)
    assert explosion.max_exponent == pytest.approx(168.9, abs=0.1)
    for found, expected in [
        (explosion.nu_f0, 2.5 * u.GHz),
        (explosion.advection_time, 1.334 * u.us),
        (explosion.swept_layer, 0.667 * u.us),
        (explosion.peak_power, 7.495e47 * u.erg / u.s),
        (explosion.energy, 7.495e47 * u.erg * (0.505 * 1e-5 + 0.5 * 99e-5)),
        (explosion.apparent_size, 200 * u.km),
    ]:
        assert u.isclose(found, expected, rtol=1e-3)
    gammas = explosion.lorentz_factor([0, 10, 505, 2000] * u.us)
    assert gammas == pytest.approx([500 * 0.1**0.5, 500, 500 * 0.5**0.25, 1], rel=1e-5)


def test_a_table_of_the_triangle_gives_its_spectrum():
    table = theory.pulse_table([5, 5.01, 6] * u.ms, [2e45, 2e47, 0] * u.erg / u.s)
    ours, triangle = (closed_form(e, 0.3) for e in (theory.Explosion(table), theory.Explosion()))
    assert u.allclose(ours, triangle, atol=1e-3 * triangle.max())


def test_the_solver_without_advection_meets_the_closed_form_in_physical_units():
    explosion = theory.Explosion("flat-top", eps_out=0.04, gamma_max=300, plateau=0.3)
    solution, frequency = theory.solve(explosion, "draft", advection=False), W * explosion.nu_f0
    exact = closed_form(explosion, 0.2)
    assert u.allclose(solution.spectrum(frequency, 200 * u.us), exact, atol=0.03 * exact.max())
    assert u.isclose(solution.luminosity(0.2), np.trapezoid(exact, frequency), rtol=0.02)
    energy = solution.energy_spectrum(frequency, [0.19, 0.21])[0]
    assert u.allclose(energy / (20 * u.us), exact, atol=0.03 * exact.max())
    low, high = solution.saturated_band(0.2)
    b = np.array([low / 1.2, 1, high * 1.3])
    assert solution.khz_spectrum(b, 0.2) / theory.khz_spectrum(b) == pytest.approx(
        [1, 0, 1], abs=0.02
    )


def test_the_standard_explosion_starves_only_its_front():
    explosion = theory.Explosion()
    front, body = explosion.peak_power * [4.4e-4, 5e-6]
    broken = [name for name, holds in explosion.conditions(front, body).items() if not holds]
    assert broken == ["front_charges"]
    assert all(explosion.conditions(front, body, particles=1e40).values())


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"eps_out": 0.5}, "weak_turbulence"),
        ({"gamma_max": 25}, "relativistic"),
        ({"mu": 1e34}, "plausible_power"),
        ({"duration": 20}, "plausible_duration"),
        ({"rise": 1e-6}, "slow_structure"),
        ({"eps_out": 0.002}, "small_alfven_loss"),
        ({"nu0": 1e3}, "plasma_frequency"),
    ],
)
def test_each_condition_can_break(values, name):
    assert not theory.Explosion(**values).conditions(1e40, 1e40)[name]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.Explosion(gama_max=3), "Did you mean 'gamma_max'"),
        (lambda: theory.Explosion("square"), "Unknown pulse shape"),
        (lambda: theory.Explosion(rise=2), "does not fit"),
        (lambda: theory.Explosion(r_out=3 * u.s), "not a number in cm"),
        (lambda: theory.Explosion(theory.pulse_table([0, 1, 2], [0, 1, 0]), rise=1), "Leave them"),
        (lambda: theory.spectrum(theory.Explosion(), 600, 1.5), "not inside the pulse"),
        (lambda: theory.spectrum(theory.Explosion(), 600, 0.5, by="x"), "Unknown time axis"),
        (lambda: theory.solve({"eps_out": 0.1}), "Give an Explosion"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_head_on_waves_gain_more():
    explosion = theory.Explosion(alpha_rise=8, alpha_fall=8, anisotropy=10)
    assert explosion.max_exponent / explosion.gain == pytest.approx(2.298, abs=1e-3)
    assert theory.khz_spectrum(2.0, anisotropy=10) == pytest.approx(11 / 0.75 / 2 / 15)
    with pytest.raises(InputError, match="anisotropy"):
        theory.khz_spectrum(2.0, anisotropy=-1)
