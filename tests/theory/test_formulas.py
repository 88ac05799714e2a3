import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, quad, solve_ivp
from scipy.linalg import expm

from frbinfer import InputError, theory
from frbinfer.physics.directions import directions
from scripts.theory_values import peak_and_width


def test_two_beams_match_their_differential_equations():
    # With depth in units of τ_seed, time as τ0 and the GHz waves in units of the seeds.
    depth = np.append(0, np.geomspace(1e-13, 1e-5, 1500))

    def beam(log_waves):
        return np.exp(-cumulative_trapezoid(np.exp(log_waves), depth, initial=0))

    times = [5.0, 11.5, 20.0]
    marched = solve_ivp(lambda _, y: beam(y), (0, 20), 0 * depth, t_eval=times, rtol=1e-7).y.T
    for time, log_waves in zip(times, marched, strict=True):
        filled, left = theory.two_beam(time, depth[1:])
        np.testing.assert_allclose(filled, (np.exp(log_waves) * depth)[1:], rtol=2e-3)
        np.testing.assert_allclose(left, beam(log_waves)[1:], rtol=2e-3)


def test_deeply_saturated_beams_have_the_width_of_the_wing():
    b = np.geomspace(0.5, 3, 20000)
    filled, _ = theory.two_beam(600 * theory.beam_spectrum(b), np.exp(-300) * b**2)
    peak, width = peak_and_width(b, filled / b**2)
    assert width / peak == pytest.approx(np.sqrt(2) - 1, abs=0.015)


def test_a_beam_holds_all_the_energy():
    energy, _ = quad(lambda b: theory.beam_spectrum(b, 2, 4) / b**2, 0, 1e3, points=[1])
    assert energy == pytest.approx(1, rel=1e-5)


def test_two_beam_scales_follow_from_the_collision_rate():
    field, gamma, radius, omega, depth, time, eps = 1e3, 500, 1e10, 6e4, 1e-4, 0.3, 0.1
    rate = 4 * np.pi**2 * omega**2 / field**2
    beam = 0.2 * eps * field**2 / (8 * np.pi) / omega  # Z0 = 0.2 at b = 1
    exponent = theory.two_beam_exponent(0.2, eps, omega / (2 * np.pi) * u.Hz, time * u.s)
    assert exponent == pytest.approx(rate * beam * time)
    c = const.c.cgs.value
    power, frequency = c * radius**2 * (2 * gamma**2 * field) ** 2, gamma**2 * omega / (2 * np.pi)
    ceiling = theory.two_beam_ceiling(frequency * u.Hz, depth * u.s, power * u.erg / u.s)
    per_hertz = 2 * np.pi * 2 / (rate * depth)
    assert ceiling.to_value("erg") == pytest.approx(4 * np.pi * radius**2 * c * per_hertz)


def test_f_aa_matches_the_wavevectors():
    theta, phi = np.random.default_rng(0).uniform(0.05, [1.5, 6.2], (200, 2)).T
    x1, y1 = np.tan(theta) / 2 * [np.cos(phi), np.sin(phi)]
    x2, y2 = 1 - x1, -y1
    direct = (x1 * x2 - y1 * y2) ** 2 / ((x1**2 + y1**2) * (x2**2 + y2**2))
    np.testing.assert_allclose(theory.f_aa(theta, phi), direct, atol=1e-9)
    assert theory.f_aa(np.arctan(2), 0) == 1
    assert theory.f_aa(np.pi - theta, phi) == pytest.approx(direct)


def test_f_aa_of_a_triad_is_the_squared_cosine_of_its_azimuth():
    theta, phi = np.random.default_rng(1).uniform(0.1, [1.4, 3], (50, 2)).T
    x, y, z = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    found = theory.f_aa(np.arctan2(np.hypot(z + 1 - x, y), -z), np.arctan2(-y, z + 1 - x))
    np.testing.assert_allclose(found, np.cos(phi) ** 2, atol=1e-9)


def test_f_fa_is_the_solvers_factor():
    rays = directions(6)
    cosine = 2 * rays.h * (1 - rays.m) - 1
    phi = np.arccos(rays.m / np.sqrt(1 - cosine**2))
    np.testing.assert_allclose(theory.f_fa(np.arccos(cosine), phi), rays.f, rtol=1e-6)
    assert theory.f_fa(0 * u.deg, 90 * u.deg) == 1


@pytest.mark.parametrize("ratio", [0.0, 0.07, 1.0, 3.0])
def test_the_triad_grows_as_its_three_equations_say(ratio):
    matrix = np.array([[1, 1, 0], [1, 1 + ratio, ratio], [0, ratio, ratio]])
    fast, slow = theory.triad_growth_rates(1 / u.ms, ratio / u.ms)
    rates = [0, slow.to_value("1/ms"), fast.to_value("1/ms")]
    assert rates == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-9)
    radio, first, second = expm(20 * matrix)[:, 0]
    assert theory.alfven_excess(ratio) == pytest.approx((first + second - radio) / radio, abs=1e-9)


def test_published_estimates():
    assert theory.typical_rate_ratio(40) == pytest.approx(0.07, abs=1e-3)
    assert theory.efficiency(1 * u.GHz, 1 * u.ms) == pytest.approx(2.5e-7)
    assert theory.starvation_ratio(1e35 * u.W, 1e5 * u.km, 10 * u.kHz) == pytest.approx(5, abs=0.02)
    in_si = np.sqrt(1e9 * u.cm**-3 * const.e.si**2 / (const.eps0 * const.m_e)).to_value("1/s")
    assert theory.plasma_frequency(1e10).to_value("rad/s") == pytest.approx(in_si)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.efficiency(1 * u.km, 1), "Give it in MHz"),
        (lambda: theory.efficiency(1000, 0), "depth = 0 ms is impossible"),
        (lambda: theory.two_beam(np.nan, 1e-9), "exponent"),
        (lambda: theory.khz_spectrum(1, alpha_fall=1), "alpha_fall > 1"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
