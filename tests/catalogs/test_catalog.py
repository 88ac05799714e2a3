from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from catalog_simulation import simulate_catalog
from scipy.stats import binom

import frbinfer
from frbinfer.catalogs import drift
from frbinfer.catalogs.analysis import Group
from frbinfer.catalogs.kinds import make_model_bursts
from frbinfer.catalogs.library import LOG_W, PHASES, PULSES, build_library, standard_library
from frbinfer.catalogs.likelihood import narrowness, run_mock
from frbinfer.catalogs.needs import NEEDS
from frbinfer.catalogs.record import draws_tree
from frbinfer.catalogs.scintillation import channel_gains
from frbinfer.catalogs.survey import Sightings, Survey, search, sight, spectra
from frbinfer.physics import closed_form, pulses
from frbinfer.physics.emission import Source

CHIME = Survey((400.0, 800.0), "running", 0.5, 2.0, 9.0)


@pytest.fixture(scope="module")
def other_models():
    """Other explosions than those that the fit draws."""
    return make_model_bursts(build_library({}, "emulator", 7, per_cell=32), "running", 2.0)


def fitted(table):
    return frbinfer.catalog(table, telescope="chime", integration_time=2, scintillation_scan=False)


def gaussian_light(log_centres, sigma):
    """One explosion whose spectrum is at these ln w in its successive time bins."""
    rows = np.exp(-(((LOG_W - log_centres[:, None]) / sigma) ** 2) / 2) * np.diff(PHASES)[:, None]
    return np.pad(np.cumsum(rows, axis=0), ((1, 0), (0, 0)))[None].astype(np.float32)


@pytest.mark.slow
def test_known_shares_are_recovered(other_models):
    rng = np.random.default_rng(0)
    table = simulate_catalog(other_models, CHIME, 500, (0.3, 0.45, 0.25), rng, onset_share=0.3)
    result, shares = fitted(table), table.truth.value_counts(normalize=True)
    found = result.summary().loc["all"]
    assert result.converged and result.as_dict()["too_narrow"]
    assert shares[found.index].between(found.low, found.high).all()
    assert found.high.too_narrow - found.low.too_narrow < 0.15


@pytest.mark.slow
def test_the_theorys_own_population_is_not_too_narrow(other_models):
    rng, flat = np.random.default_rng(0), (0.1, 0.2, 0.7)
    table = simulate_catalog(other_models, CHIME, 500, (0.6, 0.4, 0), rng, (80, 0.3), flat, 0.5)
    result = fitted(table)
    record = result.as_dict()
    assert not record["too_narrow"] and result.summary().high["all", "too_narrow"] < 0.06
    assert record["verdicts"]["too narrow"] <= binom.ppf(
        0.99, record["raw_count"]["inside_band"], 0.01
    )


@pytest.mark.slow
def test_a_thousand_bursts_in_a_narrow_band_give_one_answer():
    """Such a population's posterior has peaks far apart, whose shares differ."""
    rng, count = np.random.default_rng(1), 1076
    centre = rng.normal(rng.choice([1080, 1390], count, p=[0.6, 0.4]), 70)
    fwhm = rng.lognormal(np.log(260), 0.45, count)
    table = pd.DataFrame({"low": centre - fwhm / 2, "high": centre + fwhm / 2, "duration": 2.0})
    table["high_error"] = 0.14 * fwhm
    result = frbinfer.catalog(table, telescope="fast", edge_level=0.5, scintillation_scan=False)
    chains = result.idata["unclassified/posterior"].shares.median("draw")
    assert result.converged and float((chains.max("chain") - chains.min("chain")).max()) < 0.03


def test_floor_is_near_the_exact_width_of_a_steady_pulse_at_the_onset():
    library = standard_library("emulator", 0, False)
    models = make_model_bursts(library, "gaussian", 2.0)
    source = Source(
        np.median(library.gain[models.narrowest]), 1e-3, -70.0, pulses.Triangle(0.5, 1.0)
    )
    w = np.linspace(0.5, 1.2, 141)
    logs = np.asarray(closed_form.log_spectrum(source, w, np.array(0.5)))
    exact = np.ptp(w[logs > logs.max() - np.log(2)]) / w[logs.argmax()]
    assert models.floor == pytest.approx(exact, rel=0.15)


def test_the_last_flash_never_hides_a_kinder_explosion():
    """Some bursts are narrow only where the band holds their flash; a steady one always is."""
    library = standard_library("emulator", 0, False)
    light = np.repeat(gaussian_light(np.zeros(12), 0.2), 6, axis=0)
    light[:3] = gaussian_light(np.zeros(12), 0.1)
    light[3:, -1] += 1.5 * gaussian_light(np.full(12, -2.0), 0.09)[0, -1]
    columns = {name: getattr(library, name)[:6] for name in ("gain", "saturated", "pulse")}
    library = library._replace(light=light, duration_ms=np.ones(6), pulse_end=True, **columns)
    models = make_model_bursts(library, "running", 2.0)
    assert [set(own) for own in models.narrowest_sets] == [{3, 4, 5}, {0, 1, 2}]

    row = {"peak_mhz": 570.0, "fractional_width": 0.27, "band_limited": False}
    row |= {"band_low_mhz": 400.0, "band_high_mhz": 800.0}
    rows = pd.DataFrame([row | {"log_error_up": 0.05, "log_error_down": 0.05}])
    found = search(CHIME, models.light, models.duration_ms)
    flashes, steady, both = (
        narrowness(rows, run_mock(CHIME, models._replace(narrowest_sets=sets), found, 1, 0)).max()
        for sets in (models.narrowest_sets[:1], models.narrowest_sets[1:], models.narrowest_sets)
    )
    assert abs(flashes - steady) > 0.1
    assert both == pytest.approx(max(flashes, steady), abs=0.04)


def test_selection_favours_the_band_as_its_flux_to_the_power_of_one_and_a_half():
    light = gaussian_light(np.zeros(12), 0.1)
    found = search(CHIME, light, np.ones(1))
    freq = np.linspace(400, 800, 4001)
    slow = [
        np.exp(-(((p + np.log(freq / 400)) / 0.1) ** 2) / 2).mean() ** 1.5 for p in found.places
    ]
    np.testing.assert_allclose(found.chance[0] * 2**0.75, slow, atol=0.01 * max(slow))
    seen = sight(found, np.zeros(400, int), np.random.default_rng(0))
    extent = CHIME.extent(CHIME.fit(spectra(CHIME, light, seen).astype(float)))
    assert 0.2 < extent.cut.mean() < 0.45
    np.testing.assert_allclose(extent.fractional_width()[~extent.cut], 0.236, rtol=0.01)


def test_scintles_are_fully_modulated_and_lorentzian():
    edges = 1000 + 0.05 * np.arange(42)
    gains = channel_gains(edges, np.ones(20000), np.random.default_rng(0))
    assert (gains.mean(), gains.var()) == pytest.approx((1, 1), abs=0.05)
    assert np.corrcoef(gains[:, 0], gains[:, 20])[0, 1] == pytest.approx(0.5, abs=0.04)


def test_sweep_of_a_steady_linear_drift():
    light = gaussian_light(np.log(1 - 0.2 * (PHASES[1:] + PHASES[:-1]) / 2), 0.05)
    seen = Sightings(*np.array([[0], [0], [0], [12]]))._replace(place=np.array([-0.45]))
    sweep, width = drift.sweeps(CHIME, light, seen)
    assert width[0] == pytest.approx(2.355 / 12**0.5, rel=0.01)
    assert sweep[0] == pytest.approx(-0.2 / 0.9 * width[0], rel=0.02)


@pytest.mark.slow
def test_errors_and_limits_soften_a_verdict():
    table = pd.DataFrame({"peak": [600, 600, 600, 410], "fwhm": ["48±2", "48±40", "<48", "48±2"]})
    verdicts = fitted(table).bursts.verdict
    assert list(verdicts[[0, 3]]) == ["too narrow", "lower limit"] and verdicts[1] != "too narrow"


@pytest.mark.slow
def test_a_sources_measured_scintles_count_and_the_source_counts_once():
    """Twelve narrow bursts of one source, one of a source with wide scintles, and one-offs."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "source": ["FRB A"] * 12 + ["FRB B"] * 2 + [""] * 40,
            "peak": 600.0,
            "fwhm": np.append(np.full(14, 48.0), rng.uniform(70, 200, 40)),
            "fwhm_error": 2.0,
            "scintle_mhz": [0.01] + [np.nan] * 11 + [100.0] + [np.nan] * 41,
        }
    )
    result = fitted(table)
    bursts, repeaters = result.bursts, result.as_dict()["population"]["repeaters"]
    assert set(bursts.verdict[:12]) == {"too narrow"} and bursts.p_value[12:14].min() > 0.05
    assert (repeaters["bursts"], repeaters["sources"]) == (14, 2)
    by_source = repeaters["shares_by_source"]["too_narrow"]
    assert by_source["low"] < 0.2 < 0.5 < repeaters["shares"]["too_narrow"]["low"]
    # No row's verdict and freedom contradict each other.
    narrow = bursts.verdict == "too narrow"
    assert "sample" not in set(bursts.freedom[narrow])
    assert set(bursts.freedom[~narrow]) == {"sample", "paper"}


def test_the_two_fits_of_a_group_are_saved_though_they_stopped_at_different_lengths():
    def group(count, **shapes):
        return {"all": Group(1.0, {n: np.ones((4, count, *x)) for n, x in shapes.items()}, None)}

    scalars = dict.fromkeys(("gain_median", "gain_spread", "onset_share"), ())
    for first, second in ((816, 512), (512, 1024)):
        groups = group(first, shares=[3], pulse_mix=[2, len(PULSES)], **scalars)
        needs = SimpleNamespace(groups=group(second, shares=[len(NEEDS)]))
        tree = draws_tree(SimpleNamespace(groups=groups, needs=needs))
        assert tree["all/posterior"].sizes["draw"] == 512
