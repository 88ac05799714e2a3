import os
import re
from base64 import b64encode
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread

import frbinfer
from frbinfer.report.fit_page import fit_page
from frbinfer.report.overview import overview_figure
from tests.browser import opened
from tests.edited import best_mean, edited, observed

AWKWARD = '<script>alert(1)</script> $\\oops{$ & "é"'


def headline(fitted):
    page = fit_page(fitted, b"").decode()
    return re.search(r'class="verdict (\w+)">\s*<h2>(.*?)</h2>', page).groups()


@pytest.fixture(scope="module")
def folder(stimulated_result, tmp_path_factory):
    meta = stimulated_result.burst.meta | {"name": AWKWARD, "file": os.fsdecode(b"<b>\xff.fil")}
    fitted = edited(stimulated_result, burst={"meta": meta}, command="frbinfer fit '<i>.fil'")
    path = tmp_path_factory.mktemp("report") / "fit"
    fitted.save(path)
    return path


def test_sections_come_in_order_and_nothing_is_fetched(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert " ".join(re.findall(r'<section id="(\w+)"', page)) == (
        "verdict waterfalls parameters corner pulse checks validity diagnostics again"
    )
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert b64encode((folder / "fit.png").read_bytes()).decode() in page


def test_a_browser_shows_it_with_users_text_as_text(folder, browser):
    with opened(browser, folder / "report.html", (1200, 2400)) as tab:
        assert tab.locator("script, i").count() == 0
        assert tab.inner_text("h1") == f"{AWKWARD}: stimulated model"
        assert "<b>" in tab.inner_text(".facts")
        pixels = imread(BytesIO(tab.screenshot()))[..., :3]
    coloured = np.ptp(pixels, axis=-1) > 0.2
    assert coloured[:1200].mean() > 0.05  # the waterfalls
    assert coloured[1600:].mean() > 0.002  # the posteriors


def test_the_verdict_follows_the_fit(gaussian_result):
    assert headline(edited(gaussian_result, notices=[], warnings=[]))[0] == "good"
    assert headline(edited(gaussian_result, notices=["Mind this."]))[0] == "doubt"
    tone, words = headline(edited(gaussian_result, converged=False))
    assert (tone, "did not converge" in words) == ("bad", True)
    quick = edited(
        gaussian_result, converged=False, approximate=True, sampler=None, log_evidence_error=None
    )
    assert "approximate" in headline(quick)[1]


def test_a_wrong_model_is_called_wrong(gaussian_result):
    mean = best_mean(gaussian_result)
    data = observed(gaussian_result.burst, mean + 0.6 * np.roll(mean, 12, axis=1))
    assert headline(edited(gaussian_result, burst={"data": data})) == (
        "bad",
        "The gaussian model (1 component) does not describe this burst",
    )


def test_checks_that_cannot_run_do_not_cost_the_page(gaussian_result, monkeypatch):
    def refuse(*_):
        raise frbinfer.InputError("Too few pixels.")

    monkeypatch.setattr("frbinfer.results.fit.run_checks", refuse)
    assert "could not be checked" in headline(edited(gaussian_result))[1]


def test_the_overview_leaves_out_masked_pixels_and_keeps_titles_clear(gaussian_result):
    usable = gaussian_result.burst.usable.copy()
    usable[:, :2] = False
    figure = overview_figure(edited(gaussian_result, burst={"usable": usable}))
    figure.draw_without_rendering()
    titles = [axes.title.get_window_extent() for axes in figure.axes if axes.get_title()]
    assert not any(t.overlaps(axes.bbox) for t in titles for axes in figure.axes)
    profile = next(axes for axes in figure.axes if axes.get_title() == "Profile")
    assert np.isnan(profile.lines[-1].get_ydata()[:3]).tolist() == [True, True, False]


def test_pulse_bands_are_those_of_the_explosion(stimulated_result):
    explosion = frbinfer.theory.Explosion(rise=0.2, gamma_max=400)
    ensemble = edited(stimulated_result, draws=dict(explosion.values), flux_tied=True).ensemble
    power, gamma = ensemble.model.theory.curves(ensemble)
    assert np.allclose(power.draws, explosion.power(power.x).value, atol=1e43)
    assert np.allclose(gamma.draws, explosion.lorentz_factor(gamma.x), rtol=1e-3)
