import inspect
from dataclasses import asdict

import numpyro.distributions as dist
import pytest
from frbinfer.forward.spec import BurstModel

import frbinfer
from frbinfer.api import fitting, result
from frbinfer.cli.fit import _with_command
from frbinfer.inference import priors
from frbinfer.inference.prior_text import prior_records
from frbinfer.models.noise import NoiseModel
from frbinfer.report.rerun import python_call
from tests.edited import edited


def described(model, burst, given):
    found = priors.resolve_priors(model.serving(given), NoiseModel(), burst, given)
    return {
        "priors": prior_records(found),
        "fixed": {n: value + found.origins.get(n, 0) for n, value in found.fixed.items()},
        "origins": found.origins,
        "flux_tied": found.flux_tied,
    }


@pytest.mark.parametrize(
    ("model", "given"),
    [
        (BurstModel("gaussian", components=2), {}),
        (
            BurstModel("gaussian"),
            {
                "scattering_index": "free",
                "t0": 34.5,
                "dm": dist.Uniform(499.0, 502.0),
                "center": dist.TruncatedNormal(1200.0, 50.0, low=900.0),
            },
        ),
        (
            BurstModel(),
            {"redshift": dist.LogNormal(-2.0, 0.1), "dm": dist.StudentT(4.0, 500.0, 1.0)},
        ),
        (BurstModel(), {"redshift": 0.1, "fluence": "free", "rise": 0.01}),
    ],
)
def test_the_script_asks_for_the_same_fit(gaussian_result, monkeypatch, model, given):
    monkeypatch.setattr(priors, "checked_distribution", lambda _, prior: prior)  # slow to draw
    burst = edited(gaussian_result, burst={"unit": "Jy"}).burst
    record = described(model, burst, given)
    settings = gaussian_result.as_dict()["settings"] | {"model": asdict(model.serving(given))}
    fitted = edited(gaussian_result, burst={"unit": "Jy"}, settings=settings, **record)
    signature = inspect.signature(fitting.fit)
    monkeypatch.setattr(fitting, "fit", lambda *a, **k: signature.bind(*a, **k).arguments)
    monkeypatch.setattr(result, "load", lambda _: frbinfer.Result(fitted.idata))
    scope = {}
    exec(python_call(fitted), scope)
    asked = scope["result"]
    assert (asked["model"], asked["components"]) == (model.name, model.components)
    assert set(asked.get("priors", {})) == set(given)
    assert described(model, burst, asked.get("priors", {})) == record


def test_the_command_line_is_recorded_as_a_shell_would_read_it(gaussian_result, monkeypatch):
    monkeypatch.setattr("sys.argv", ["/any/frbinfer", "fit", "my burst.fil", "--out", "a"])
    recorded = _with_command(gaussian_result).as_dict()["command"]
    assert recorded == "frbinfer fit 'my burst.fil' --out a"
