import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import frbinfer
from frbinfer.catalogs.floors import RANGES, Seeds, find_floors, make_source
from frbinfer.catalogs.needs import NEEDS
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.physics import closed_form

pytestmark = pytest.mark.slow
SEEDS = Seeds(1e-16, 10.0, 0.003)


@pytest.fixture(scope="module")
def floors():
    return find_floors(SEEDS, "gaussian", 2.0)


def test_the_search_frees_what_a_fit_frees():
    assert list(RANGES) == list(FREEDOMS)
    for name, freedom in FREEDOMS.items():
        searched = {key for key, (low, high) in RANGES[name].items() if low < high}
        freed = {key.replace("seed_radius", "beaming") for key in freedom.freed}
        assert searched - {"max_exponent", "rise_share", "plateau"} == freed
        if slopes := freedom.freed.get("alpha_rise"):
            bounds = slopes.distribution.low, slopes.distribution.high
            assert bounds == pytest.approx(RANGES[name]["alpha_rise"])


def test_each_freedom_is_narrower_than_the_last_and_stays_in_its_ranges(floors):
    assert np.all(np.diff([floor.width for floor in floors.values()]) < -0.02)
    for name, floor in floors.items():
        for key, (low, high) in RANGES[name].items():
            assert low - 1e-9 <= floor.values[key].min() <= floor.values[key].max() <= high + 1e-9


@pytest.mark.parametrize("name", ["paper", "beamed"])
def test_a_flat_tops_floor_is_the_width_of_a_gaussian_fitted_to_its_exact_light(floors, name):
    values = {key: column[0] for key, column in floors[name].values.items()}
    w, depths = np.linspace(0.55, 1.15, 121), values["duration"] * np.linspace(0.05, 0.95, 10)
    logs = np.asarray(closed_form.log_spectrum(make_source(values, SEEDS), w, depths), float)
    light = np.exp(logs - logs.max()).mean(axis=0)
    (_, centre, sigma), _ = curve_fit(
        lambda x, a, c, s: a * np.exp(-((x - c) ** 2) / (2 * s**2)),
        w,
        light,
        (light.max(), w[light.argmax()], 0.04),
    )
    assert floors[name].width == pytest.approx(2.355 * sigma / centre, rel=0.07)


def test_rows_and_shares_follow_the_true_widths(floors):
    """A third each of bursts for sample, for paper and for beamed, anywhere in the band."""
    rng = np.random.default_rng(0)
    truth = np.repeat(["sample", "paper", "beamed"], 60)
    peak = rng.uniform(450, 1550, len(truth))
    width = np.repeat([0.6, 0.22, 0.1], 60) * rng.lognormal(0, 0.02, len(truth))
    table = pd.DataFrame({"peak": peak, "fractional_width": width, "fractional_width_error": 0.002})
    result = frbinfer.catalog(
        table, band=(400, 1600), integration_time=2, scintle_width=0, scintillation_scan=False
    )
    bursts, shares = result.bursts, result.freedoms().loc["all"]
    measured = ~bursts.band_limited.to_numpy(bool)
    assert np.mean(bursts.freedom[measured] == truth[measured]) > 0.95
    assert set(bursts.freedom[~measured]) == {"sample"}
    assert result.converged and tuple(shares.index) == NEEDS
    assert shares.high[["sharp", "none"]].max() < 0.06
    np.testing.assert_allclose(shares["median"][["sample", "paper", "beamed"]], 1 / 3, atol=0.09)
