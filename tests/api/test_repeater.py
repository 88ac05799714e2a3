import json

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import frbinfer
from frbinfer.cli.repeater import repeater
from frbinfer.repeaters.combinations import PARAMETERS, SEEDS, SourcePrior, log_frame
from tests.edited import edited

app = typer.Typer()
app.command()(repeater)


def sibling(result, **record):
    """A fit with the same draws, that passes for one of another burst."""
    return edited(result, burst={"data": result.burst.data + 1}, **record)


def test_pixels_depend_on_the_source_only_through_the_combinations():
    near = {"eps_out": 0.06, "gamma_max": 600, "nu0": 10, "mu": 1e33, "r_out": 1e10}
    near |= {"redshift": 0.1, "duration": 2.0, "rise": 0.2, "q_seed": 1e-16}
    far, stretch = {"r_out": 3e10, "redshift": 0.65}, 1.65 / 1.1
    near["seed_radius"], prior = 2e7, SourcePrior(dict.fromkeys((*PARAMETERS, *SEEDS), (0, 1)))
    far |= prior.parameters(prior.combinations(near), log_frame(far))
    far |= {"duration": 2.0 / stretch, "rise": 0.2 / stretch}
    first, second = (frbinfer.simulate("fast", 1000, values=values) for values in (near, far))
    assert first.unit == "Jy"
    assert np.abs(first.data - second.data).max() < 0.002 * first.data.max()


@pytest.mark.slow
def test_the_command_writes_a_folder_that_loads(stimulated_result, tmp_path):
    names = ["=$a_$", "[bold]b"]
    for name, result in zip(names, (stimulated_result, sibling(stimulated_result)), strict=True):
        result.save(tmp_path / name, report=False)
    out = tmp_path / "joint"
    words = [*(str(tmp_path / name) for name in names), "--out", str(out), "--max-draws", "40"]
    run = CliRunner().invoke(app, [*words, "--set", "nu0_scatter=0.1"], catch_exceptions=False)
    assert run.exit_code == 3
    assert "scale of R comes from the priors" in run.stdout and "[bold]b" in run.stdout

    joint = frbinfer.load(out)
    assert joint.as_dict() == json.loads((out / "summary.json").read_text())
    assert not joint.converged and "ESS" in joint.warnings[1]
    assert "fails the checks of 1 of the 2 bursts: [bold]b" in joint.warnings[0]
    assert joint.summary()["median"]["nu0_scatter"] == pytest.approx(0.1)
    assert joint.summary()["label"]["r_out"] == "set by priors"
    assert joint.summary()["label"].iloc[0] == joint.summary()["label"]["nu_f0"] == "measured"
    single = stimulated_result.summary().loc["gain"]
    assert joint.bursts()["gain"].between(single["low"], single["high"]).all()
    assert list(pd.read_csv(out / "bursts.csv")["name"]) == ["'=$a_$", "[bold]b"]
    assert (out / "joint.png").read_bytes().startswith(b"\x89PNG")

    with pytest.raises(frbinfer.InputError, match="overwrite=True"):
        joint.save(out)
    with pytest.raises(frbinfer.InputError, match="would delete"):
        joint.save(tmp_path / names[0], overwrite=True)
    assert "Joint fit of 2 bursts" in joint._repr_html_()


def test_fits_that_cannot_be_joined(stimulated_result, gaussian_result):
    priors = stimulated_result.as_dict()["priors"]
    cases = {
        "two bursts or more": [],
        "same burst": [stimulated_result],
        "not a fit of the stimulated model": [gaussian_result],
        "fitted bursts": [stimulated_result.burst],
        "quick=True": [sibling(stimulated_result, approximate=True)],
    }
    for message, name, change in (
        (
            "different priors or values of r_out",
            "r_out",
            {"scale": 0.1, "text": "LogNormal(median=1e+10, scale=0.1)"},
        ),
        ("LogNormal prior for nu0", "nu0", {"distribution": "Uniform"}),
    ):
        cases[message] = [sibling(stimulated_result, priors=priors | {name: priors[name] | change})]
    for message, others in cases.items():
        with pytest.raises(frbinfer.InputError, match=message):
            frbinfer.fit_repeater([stimulated_result, *others])
