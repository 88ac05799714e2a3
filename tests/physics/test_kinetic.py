import subprocess
import sys
from functools import cache

import jax
import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.physics import closed_form, khz
from frbinfer.physics.directions import directions
from frbinfer.physics.emission import Source
from frbinfer.physics.kinetic import ACCURACIES, solve
from frbinfer.physics.pulses import FlatTop, Peaks, Table, Triangle
from tests.physics.references import ADVECTION_MS, SHARP, STANDARD, TO_ELL, misses, reference

RISES = {"fast_rise": 1e-4, "standard": 0.01, "slow_rise": 0.4}
W = np.geomspace(0.005, 20, 2000)


@cache
def solved(name):
    return solve(STANDARD._replace(pulse=Triangle(RISES[name], 1.0)))


def fluence(solution, w, edges, by):
    result = solution.emission(w, edges, by)
    return TO_ELL * np.exp(result.log_scale) * result.fluence


def peak(solution, xi_ms):
    return W[solution.log_spectrum(W, xi_ms).argmax(axis=-1)]


@pytest.mark.parametrize("name", RISES)
def test_meets_the_reference_spectra(shared, name):
    table = reference(shared, name)
    w, solution = table[0], solved(name)
    ours = TO_ELL * np.exp(solution.log_spectrum(w, [0.03, 0.1, 0.5, 0.8]))
    assert misses(ours, table[4:8]).max() < 0.03
    front, body = fluence(solution, w, [0, 0.01, 0.97], "depth")
    assert misses(body, table[9]) < 0.03
    assert np.trapezoid(front, w) / np.trapezoid(table[8], w) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("name", SHARP)
def test_meets_the_reference_spectra_of_other_waves(shared, name):
    table = reference(shared, name)
    w, solution = table[0], solve(SHARP[name])
    ours = TO_ELL * np.exp(solution.log_spectrum(w, [0.03, 0.1, 0.5, 0.8]))
    assert misses(ours, table[4:8]).max() < 0.03
    assert misses(fluence(solution, w, [0.01, 0.97], "depth")[0], table[9]) < 0.03


@pytest.mark.parametrize(
    ("name", "onset_ms", "luminosity", "energies"),
    [
        ("fast_rise", 8.1e-5, 9.0e-3, (2.5e-6, 1.83e-7)),
        ("standard", 2.75e-4, 4.4e-4, (6.75e-7, 2.03e-7)),
    ],
)
def test_the_front_has_its_known_onset_peak_and_energy(name, onset_ms, luminosity, energies):
    solution, depths = solved(name), np.geomspace(2e-5, 0.01, 500)
    saturated = np.isfinite(solution.saturated_band(depths)[0])
    assert depths[saturated.argmax()] == pytest.approx(onset_ms, rel=0.05)
    assert TO_ELL * np.exp(solution.log_luminosity(depths).max()) == pytest.approx(luminosity, 0.05)
    ours = np.trapezoid(fluence(solution, W, [0, 0.01, 0.97], "depth"), W)
    assert ours == pytest.approx(energies, rel=0.03)


@pytest.mark.parametrize(
    ("name", "xi_ms", "low", "high"),
    [
        ("fast_rise", 0.01, 0.54, 0.59),
        ("fast_rise", 0.5, 0.54, 0.59),
        ("standard", 0.01, 0.78, 0.78),
        ("standard", 0.1, 0.64, 0.64),
        ("standard", 0.5, 0.59, 0.59),
    ],
)
def test_saturated_spectra_have_their_known_widths(name, xi_ms, low, high):
    logs = solved(name).log_spectrum(W, xi_ms)
    bright = W[logs > logs.max() - np.log(2)]
    assert low - 0.015 < (bright[-1] - bright[0]) / W[logs.argmax()] < high + 0.015


@pytest.mark.parametrize(
    ("name", "low", "high"), [("fast_rise", 1.10, 1.10), ("standard", 1.12, 1.15)]
)
def test_the_peak_lies_just_above_the_saturated_band_s_low_edge(name, low, high):
    solution, depths = solved(name), np.array([0.1, 0.5])
    g2 = np.sqrt(solution.source.pulse.power(depths))
    ratio = peak(solution, depths) / (g2 * solution.saturated_band(depths)[0])
    assert ((low - 0.015 < ratio) & (ratio < high + 0.015)).all(), ratio


def test_the_khz_waves_are_gone_inside_the_band_and_whole_outside():
    solution = solved("standard")
    low, high = solution.saturated_band(0.1)
    b = np.array([0.8 * low, low, np.sqrt(low * high), high, 1.3 * high])
    left = solution.khz_spectrum(b, 0.1) / np.asarray(khz.spectrum(b))
    assert left[[0, 2, 4]] == pytest.approx([1, 0, 1], abs=0.01)
    assert left[3] == pytest.approx(np.exp(-1), abs=0.03)


@pytest.mark.parametrize(
    "source",
    [
        STANDARD,
        STANDARD._replace(gain=30.0, pulse=Table.from_samples([0, 0.2, 0.5, 1], [0.1, 2, 1, 0])),
        STANDARD._replace(
            pulse=Peaks(0.05, 1.0, np.array([0.5]), np.array([0.05]), np.array([0.8])),
            alpha_seed=-1.0,
            alpha_rise=2.0,
            alpha_fall=4.0,
        ),
    ],
    ids=["standard", "unsaturated table", "freed peaks"],
)
def test_without_advection_it_is_the_closed_form(source):
    w, depths = W[::10], np.array([0.01, 0.1, 0.5])
    ours = np.exp(solve(source, advection=False).log_spectrum(w, depths))
    exact = np.exp(np.asarray(closed_form.log_spectrum(source, w, depths), float))
    assert misses(ours, exact).max() < 0.01


@pytest.mark.parametrize("gain", [4.0, 20.0])
def test_the_far_wings_of_a_weak_burst_are_kept(gain):
    source, w = STANDARD._replace(gain=gain), np.array([0.2, 0.3, 5, 10, 20])
    ours = solve(source, "draft", advection=False).log_spectrum(w, 0.1)
    assert ours == pytest.approx(np.asarray(closed_form.log_spectrum(source, w, 0.1)), abs=0.03)


def test_joining_the_thin_cells_of_a_high_gain_changes_little(monkeypatch):
    source, edges = STANDARD._replace(gain=2000.0), [0, 0.01, 0.1, 0.5]
    joined = solve(source, "draft")
    monkeypatch.setattr("frbinfer.physics.kinetic.grid._MERGED_WIDTH", 1e-9)
    apart = solve(source, "draft")
    front, *body = misses(*(fluence(each, W, edges, "arrival") for each in (joined, apart)))
    assert joined.edges.size < 0.7 * apart.edges.size
    assert front < 0.02 and max(body) < 1e-3


def test_halving_every_step_cuts_the_error_about_fourfold():
    source, depths = STANDARD._replace(gain=150.0), [0.003, 0.02, 0.1, 0.5, STANDARD.pulse.rise]
    coarse, middle, fine = (
        np.exp(solve(source, ACCURACIES["body"].refined(factor)).log_spectrum(W, depths))
        for factor in (0.35, 0.7, 1.4)
    )
    *smooth, corner = misses(coarse, middle) / misses(middle, fine)
    assert min(smooth) > 3
    assert corner > 1  # at the triangle's very peak the order is only one


def test_arrival_delays_the_light_and_loses_none():
    solution = solved("standard")
    by_depth, by_arrival = (fluence(solution, W, [0, 1e-3, 2], by) for by in ("depth", "arrival"))
    assert misses(by_arrival.sum(axis=0), by_depth.sum(axis=0)) < 1e-3
    assert by_arrival[0].sum() < 1e-3 * by_depth[0].sum()
    delay = ADVECTION_MS / (2 * np.sqrt(float(STANDARD.pulse.power(0.03))))
    late = np.exp(solution.log_spectrum(W, 0.03 + delay, "arrival"))
    assert misses(late, np.exp(solution.log_spectrum(W, 0.03))) < 0.01


def test_a_flat_pulse_does_not_drift_and_a_falling_one_drifts_down():
    source, depths = STANDARD._replace(gain=40.0), np.array([0.1, 0.4, 0.8])
    flat = peak(solve(source._replace(pulse=FlatTop(0.01, 1.0, 0.9)), "draft"), depths)
    falling = peak(solve(source, "draft"), depths)
    assert flat == pytest.approx(flat[0], rel=0.005)
    assert falling == pytest.approx(flat * np.sqrt(source.pulse.power(depths)), rel=0.01)


def test_beaming_fades_an_unsaturated_burst_and_spares_a_saturated_one():
    # A ray is lit where it sets out. Slight advection keeps that close to where it leaves.
    source = STANDARD._replace(advection_ms=1e-5)

    def dimming(gain):
        plain, beamed = (
            solve(source._replace(gain=gain, beaming=b), "draft").log_luminosity([0.1, 0.95])
            for b in (None, 1.5)
        )
        return np.exp(beamed - plain)

    # Unsaturated, each ray carries e^(fG0) over a band of w whose width goes as 1/h.
    rays, v = directions(40), np.geomspace(0.2, 3, 300)
    light = np.exp(np.outer(rays.f, 40 * np.asarray(khz.exponent_per_gain(v), float))) @ v
    light *= rays.weight / rays.h
    g = np.asarray(STANDARD.pulse.power(np.array([0.1, 0.95])))[:, None] ** 0.25
    impact = np.sqrt((1 + rays.m) / (1 - rays.m)) / (1.5 * g)
    assert dimming(40.0) == pytest.approx(1 / (1 + impact**8) @ light / light.sum(), rel=0.03)
    # Saturated, it goes as the seeds over their column, of which the unlit rise held a tenth.
    assert 1 < dimming(334.0)[0] < 1.1


@pytest.mark.parametrize(
    "change",
    [
        {"gain": np.nan},
        {"gain": 1e6},
        {"pulse": Triangle(2.0, 1.0)},
        {"alpha_fall": 1.0},
        {"gain": 1e4, "anisotropy": 30.0},
    ],
)
def test_impossible_sources_are_refused(change):
    with pytest.raises(InputError, match="kinetic solver"):
        solve(STANDARD._replace(**change))


def test_mistyped_names_and_unsorted_edges_are_refused():
    with pytest.raises(InputError, match="Did you mean 'front'"):
        solve(STANDARD, "fornt")
    with pytest.raises(InputError, match="time axis"):
        solved("standard").log_spectrum(W, 0.1, by="time")
    with pytest.raises(InputError, match="must increase"):
        solved("standard").emission(W, [1.0, 0.5])


def test_loops_compile_where_no_folder_can_keep_them(monkeypatch):
    from frbinfer.physics.kinetic import kernels

    def unwritable(_):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", unwritable)
    assert kernels._compiled(lambda x: 2 * x)(3) == 6


def test_importing_the_solver_does_not_import_numba():
    code = "import sys, frbinfer.physics.kinetic; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_high_wing_that_rising_seeds_make_bright_is_followed():
    source = Source(16.0, 1e-5, -40.0, Triangle(0.1, 1.0), alpha_seed=2.0)
    w = np.geomspace(0.3, 25, 40)
    exact = np.exp(np.asarray(jax.jit(closed_form.log_spectrum)(source, w, 0.3), float))
    assert exact[-1] > 0.5 * exact.max()
    assert misses(np.exp(solve(source, "draft").log_spectrum(w, 0.3)), exact) < 0.02


def test_the_sharp_edge_that_steep_khz_waves_give_a_saturated_band_is_resolved():
    source = Source(300.0, 3e-3, -38.0, Triangle(0.1, 1.0), alpha_rise=4.0, alpha_fall=18.0)
    w, draft = np.geomspace(0.3, 1.5, 60), ACCURACIES["draft"]

    def spectrum(accuracy):
        return fluence(solve(source, accuracy), w, [0, 0.01, 0.05, 0.9], "arrival")

    fine = spectrum(draft._replace(log_frequency=0.002))
    assert misses(spectrum("draft"), fine).max() < 0.01
    assert misses(spectrum(draft._replace(per_fall=np.inf)), fine).max() > 0.03


def test_a_high_gain_gets_fans_enough_for_its_lowest_frequencies(monkeypatch):
    source = Source(2000.0, 1e-3, -39.0, Triangle(0.8, 2.0))
    w, edges = np.linspace(0.06, 0.1, 16), np.geomspace(1e-4, 1.9, 12)

    def spectrum(fans):
        solution = solve(source, ACCURACIES["draft"]._replace(fans=fans))
        return fluence(solution, w, [0, *edges], "arrival").reshape(1, -1)

    usual = spectrum(ACCURACIES["draft"].fans)
    monkeypatch.setattr("frbinfer.physics.kinetic.grid._MORE_FANS", ((0, 1), (1, 1)))
    fine = spectrum(44)
    assert misses(usual, fine).max() < 0.03 < misses(spectrum(16), fine).max()


def test_a_cliff_in_the_power_does_not_make_the_exponents_run_away():
    pulse = FlatTop(1.46, 34.2, 0.983)
    solution = solve(Source(177.7, 1.0, -36.7, pulse, 0.66, 3.09, 5.82, 0.2, 3.08))
    assert solution.exponents.max() <= solution.waves.exponent.max()
