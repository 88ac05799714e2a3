from pathlib import Path

import numpyro.distributions as dist
import pytest

import frbinfer as fi
from frbinfer.cli.fit import command_line
from frbinfer.inference import priors
from frbinfer.inference.prior_text import prior_records
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import make_model, model_settings
from frbinfer.report.rerun import python_call
from tests.edited import edited


def described(model, burst, given):
    found = priors.resolve_priors(model.with_parameters(given), NoiseModel(), burst, given)
    return {
        "priors": prior_records(found),
        "fixed": {n: value + found.origins.get(n, 0) for n, value in found.fixed.items()},
        "origins": found.origins,
        "flux_tied": found.flux_tied,
    }


@pytest.mark.parametrize(
    ("model", "given"),
    [
        (make_model("gaussian", components=2), {"sub_burst_slope": "free"}),
        (
            make_model("gaussian"),
            {
                "scattering_index": "free",
                "t0": 34.5,
                "sub_burst_slope": 0.001,
                "dm": dist.Uniform(499.0, 502.0),
                "center": dist.TruncatedNormal(1200.0, 50.0, low=900.0),
            },
        ),
        (
            make_model(),
            {"redshift": dist.LogNormal(-2.0, 0.1), "dm": dist.StudentT(4.0, 500.0, 1.0)},
        ),
        (make_model(), {"redshift": 0.1, "fluence": "free", "rise": 0.01}),
    ],
)
def test_the_script_asks_for_the_same_fit(gaussian_result, monkeypatch, model, given):
    monkeypatch.setattr(
        priors, "checked_distribution", lambda _, prior, name: prior
    )  # slow to draw
    burst = edited(gaussian_result, burst={"unit": "Jy"}).burst
    record = described(model, burst, given)
    settings = gaussian_result.as_dict()["settings"] | {
        "model": model_settings(model.with_parameters(given))
    }
    further = {"settings": settings, "engine": model.emitter.engine}
    fitted = edited(gaussian_result, burst={"unit": "Jy"}, **further, **record)
    monkeypatch.setattr("frbinfer.api.fitting.fit", lambda burst, **options: options)
    monkeypatch.setattr("frbinfer.api.loading.load", lambda _: fitted)
    scope = {}
    exec(python_call(fitted), scope)
    asked = scope["result"]
    assert (asked["model"], asked.get("components", 1)) == (model.name, model.components)
    assert set(asked.get("priors", {})) == set(given)
    assert described(model, burst, asked.get("priors", {})) == record


def test_an_earlier_releases_fit_is_repeated_with_its_own_assumptions():
    script = python_call(fi.load(Path(__file__).parents[1] / "saved/format-1"))
    assert "'sub_burst_slope': 0.0" in script
    assert "pulse" not in script


def test_the_command_line_is_recorded_as_a_shell_would_read_it(monkeypatch):
    monkeypatch.setattr("sys.argv", ["/any/frbinfer", "fit", "my burst.fil", "--out", "a"])
    assert command_line() == "frbinfer fit 'my burst.fil' --out a"
