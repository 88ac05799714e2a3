from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18

from frbinfer import theory

STANDARD = {**theory.Explosion().values, "redshift": 0.5, "fluence": 2.0}


def findings(result, components=1, **draws):
    ensemble = result.ensemble
    draws = {name: np.broadcast_to(v, ensemble.size) for name, v in (STANDARD | draws).items()}
    model = replace(ensemble.model, components=components)
    changed = replace(ensemble, model=model, draws=ensemble.draws | draws, flux_tied=True)
    return model.theory.findings(changed).entries


def validity(result, **draws):
    return findings(result, **draws)["validity"]


def test_every_fit_of_the_theory_has_it_and_no_other(stimulated_result, gaussian_result):
    entry = stimulated_result.as_dict()["validity"]
    assert entry["energetics"] is None
    assert "mu's prior" in entry["sentence"]
    assert "validity" not in gaussian_result.as_dict()


def test_the_standard_explosion_starves_only_its_front(stimulated_result):
    entry = validity(stimulated_result)
    shares = {name: row["broken_share"] for name, row in entry["conditions"].items()}
    assert shares.pop("front_charges") == 1
    assert set(shares.values()) == {0}
    assert "front in 100%" in entry["sentence"]
    assert 1e38 < entry["particles_needed"]["body"]["median"] < 1e39


@pytest.mark.parametrize(
    ("rise", "ratio", "energy_ms"), [(0.01, 0.27, 8.78e-7), (1e-4, 0.06, 2.68e-6)]
)
def test_front_and_energy_match_an_independent_solver(stimulated_result, rise, ratio, energy_ms):
    entry = validity(stimulated_result, rise=rise)
    # `ratio` is from the peak by depth, but fits know luminosity by arrival time. In the solver,
    # that is a little higher for the slower rise, whose light bunches up, and lower for the faster.
    assert 0.95 * ratio < 1e39 / entry["particles_needed"]["front"]["median"] < 1.7 * ratio
    energetics = {name: row["median"] for name, row in entry["energetics"].items()}
    assert energetics["peak_power"] == pytest.approx(7.495e47, rel=1e-3)
    assert energetics["explosion_energy"] == pytest.approx(7.495e47 / 2e3, rel=5e-3)
    assert energetics["burst_energy"] == pytest.approx(7.495e44 * energy_ms, rel=0.06)
    assert energetics["efficiency"] == pytest.approx(2 * energy_ms, rel=0.06)


@pytest.mark.slow
def test_the_plasma_needed_follows_the_solvers_light_curve(stimulated_result):
    explosion = theory.Explosion(eps_out=0.05, nu0=15, r_out=2e10, rise=0.05)
    frequency = np.geomspace(0.005, 40, 200) * explosion.nu_f0
    edges = np.geomspace(0.1, 100, 61) * explosion.advection_time
    energy = theory.solve(explosion, "draft").energy_spectrum(frequency, edges)
    light = np.trapezoid(energy, frequency) / np.diff(edges)
    needed = validity(stimulated_result, **explosion.values)["particles_needed"]
    for part, peak in (("front", light[:40].max()), ("body", light[40:].max())):
        ratio = theory.starvation_ratio(peak, 2e10, 15, needed[part]["median"])
        assert ratio == pytest.approx(1, abs=0.2)


def test_energy_in_the_band_is_the_usual_formula(stimulated_result):
    area = 4 * np.pi * Planck18.luminosity_distance(0.5) ** 2
    expected = (area * 2 * u.Jy * u.ms * 500 * u.MHz / 1.5).to_value(u.erg)
    found = validity(stimulated_result)["energetics"]["band_energy"]["median"]
    assert found == pytest.approx(expected, rel=0.01)


def test_a_share_is_that_of_the_draws(stimulated_result):
    strong = np.arange(stimulated_result.ensemble.size) < stimulated_result.ensemble.size / 4
    entry = validity(stimulated_result, eps_out=np.where(strong, 0.35, 0.1))
    assert entry["conditions"]["weak_turbulence"]["broken_share"] == pytest.approx(0.25, abs=0.01)


def test_each_component_is_judged_alone(stimulated_result):
    own = stimulated_result.ensemble.model.own_names
    second = {f"{name}_2": STANDARD.get(name, 0.0) for name in own} | {"eps_out_2": 0.4}
    both = findings(stimulated_result, components=2, **second)
    strong = [both[key]["conditions"]["weak_turbulence"] for key in ("validity", "validity_2")]
    assert [row["broken_share"] for row in strong] == [0, 1]
