import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import frbinfer as fi
from frbinfer.results.record import Verdict
from tests.edited import best_mean, edited, observed

HEADLINE = "A quick, approximate fit: do not quote these numbers"


@pytest.fixture(scope="module")
def result():
    """A saved fit with a faint, later copy of its burst as a second component."""
    saved = fi.load(Path(__file__).parents[1] / "saved/format-1")
    draws = dict(saved.ensemble.draws)
    draws |= {f"{name}_2": draws[name] for name in ("center", "sigma_freq", "sigma_time")}
    draws |= {"t0_2": draws["t0"] + 6, "fluence_2": draws["fluence"] / 2}
    ensemble = replace(
        saved.ensemble, model=replace(saved.ensemble.model, components=2), draws=draws
    )
    record = replace(saved.record, verdict=Verdict(True, "", HEADLINE, "doubt"))
    return fi.Result(saved.amended(record).idata, ensemble=ensemble)


def fits_inside(figure):
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    return min(box.x0, box.y0) >= -0.01 and all(box.max <= figure.get_size_inches() + 0.01)


@pytest.mark.slow
def test_the_users_axes_get_the_data_the_components_and_the_verdict(result):
    figure = Figure()
    left, right, other = figure.subplots(1, 3)
    assert result.plot({"data": left, "profile": right}, cmap="magma") is figure
    assert " ".join(left.get_title().split()) == HEADLINE
    assert (left.get_xlabel(), left.get_ylabel()) == ("Time (ms)", "Frequency (MHz)")
    mesh, *outlines = left.collections
    assert (mesh.get_cmap().name, len(outlines)) == ("magma", 2)
    assert np.nanmax(mesh.get_array()) == np.max(result.burst.data / result.burst.noise[:, None])
    first, second = (line.get_xydata() for line in right.lines if line.get_linestyle() == "--")
    assert second[:, 1].sum() / first[:, 1].sum() == pytest.approx(0.5, rel=0.02)
    centres = [np.average(curve[:, 0], weights=curve[:, 1]) for curve in (first, second)]
    assert centres[1] - centres[0] == pytest.approx(6, abs=0.1)
    assert not other.has_data()
    with pytest.raises(fi.InputError, match="Did you mean 'residual'"):
        result.plot({"residuals": other})


@pytest.mark.slow
def test_the_figure_fits_a_column_and_saves_as_pdf(result, tmp_path):
    figure = result.plot(width="column")
    assert fits_inside(figure)
    assert " ".join(figure.get_suptitle().split()) == HEADLINE
    result.export(tmp_path / "fit.pdf")
    content = (tmp_path / "fit.pdf").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", content)[1]) == pytest.approx(3.35 * 72)
    assert b"/Type3" not in content


def test_the_corner_plot_is_in_the_parameters_own_units(result):
    figure = result.corner(["dm", "center"], width="column")
    assert fits_inside(figure)
    assert " ".join(figure.get_suptitle().split()) == HEADLINE
    diagonal, pair, _ = figure.axes
    assert diagonal.get_title("left").startswith("quick fit\n$[")
    points = np.array([result.idata["posterior"][name].values.ravel() for name in ("dm", "center")])
    inner = pair.collections[0].get_paths()[1]
    assert inner.contains_points(points.T).mean() == pytest.approx(0.68, abs=0.06)


@pytest.mark.slow
def test_the_residual_is_the_likelihoods_and_clipped_pixels_are_marked(gaussian_result):
    burst, mean = gaussian_result.burst, 20 * best_mean(gaussian_result)
    data = observed(burst, mean * np.random.default_rng(1).gamma(4, 1 / 4, (len(mean), 1)))
    clipped = data >= np.sort(data, axis=None)[-3]
    best = gaussian_result.best_values()
    draws = best | {"fluence": 20 * best["fluence"], "modulation": 0.5}
    scintillating = edited(gaussian_result, burst={"data": data, "clipped": clipped}, draws=draws)
    names = ("residual", "plain_residual", "spectrum")
    panels = dict(zip(names, Figure().subplots(3), strict=True))
    scintillating.plot(panels)
    seen, plain = (panels[name].collections[0].get_array() for name in names[:2])
    assert (seen.std() < 1.1, plain.std() > 3) == (True, True)
    assert f"χ² = {np.sum(seen**2):.0f} for" in scintillating.plot().get_suptitle()
    assert sorted(panels["residual"].lines[0].get_ydata()) == sorted(
        burst.freq_mhz[np.nonzero(clipped)[0]]
    )
    spectrum = panels["spectrum"]
    expected, points = spectrum.collections[1].get_paths()[0], spectrum.lines[-1].get_xydata()
    assert expected.contains_points(points[1:-1]).mean() > 0.85


def test_a_batch_draws_each_fitted_burst_and_names_all():
    batch = fi.load(Path(__file__).parents[1] / "saved/format-2/batch")
    spectra, snr = batch.plot().axes
    assert [label.get_text() for label in spectra.get_yticklabels()] == list(batch.table["name"])
    np.testing.assert_array_equal(snr.lines[0].get_xdata().astype(float), batch.table["snr"])
