import json

import numpy as np
import pytest

import frbinfer as fi


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bursts")
    values = {"scattering_time": 0.8, "sigma_time": 0.5}
    fi.write(fi.simulate("fast", 40, "gaussian", values), folder / "burst.fits")
    (folder / "cut.fits").write_bytes((folder / "burst.fits").read_bytes()[:9000])
    (folder / "empty.fil").touch()
    (folder / "photo.fil").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    np.save(folder / "noise.npy", np.random.default_rng(0).standard_normal((32, 500)))
    return folder


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_the_demo_converges_and_shows_the_truth(run, tmp_path):
    status, out, _ = run("demo", "--out", tmp_path)
    assert status == 0
    assert "Truth" in out
    assert "The burst is saturated in" in out
    assert {path.name for path in tmp_path.iterdir()} >= {"fit.png", "posterior.nc", "report.html"}


@pytest.mark.slow
def test_a_simulated_file_is_fitted_with_no_options(run, tmp_path):
    file = tmp_path / "burst"
    assert run("simulate", file, "--telescope", "fast", "--snr", 30, "--model", "powerlaw")[0] == 0
    status, *_ = run("fit", file, "--out", tmp_path / "fit", "--model", "powerlaw", "--quick")
    running = summary(tmp_path / "fit")["parameters"]["spectral_running"]
    assert status == 0
    assert running["median"] == pytest.approx(-10, abs=running["high"] - running["low"])


@pytest.mark.parametrize("components", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_fit_that_does_not_converge_says_so_and_is_written(run, folder, tmp_path, components):
    options = ("--model", "gaussian", "--max-draws", 16, "--components", components)
    status, out, _ = run("fit", folder / "burst.fits", "--out", tmp_path, *options)
    assert status == 3
    assert "Not converged" in out
    assert ("--components auto" in " ".join(out.split())) == (components > 1)
    assert summary(tmp_path)["converged"] is False


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.fil"], "missing.fil"),
        (["empty.fil"], "empty"),
        (["cut.fits"], "cut.fits"),
        (["photo.fil"], "photo.fil"),
        (["noise.npy"], "--freqs"),
        (["noise.npy", "--freqs", "1000:1500", "--sample-time", "1"], "No burst"),
        (["burst.fits", "--set", "eps_out=-1"], "impossible"),
        (["burst.fits", "--set", "eps_out=nan"], "impossible"),
        (["burst.fits", "--set", "eps_out"], "NAME=VALUE"),
        (["burst.fits", "--set", "eps_out=0,1"], "decimal point"),
        (["burst.fits", "--set", "gama_max=300"], "Did you mean 'gamma_max'"),
        (["burst.fits", "--model", "gausian"], "Did you mean 'gaussian'"),
        (["burst.fits", "--model", "gaussian", "--pulse", "smooth"], "no pulse shapes"),
        (["burst.fits", "--components", "0"], "1 to 16"),
        (["burst.fits", "--seed", "-1"], "seed"),
        (["burst.fits", "--seed", "x"], "--seed"),
        (["burst.fits", "--priors", "none.toml"], "none.toml"),
    ],
)
def test_bad_input_gets_one_line(run, folder, tmp_path, arguments, words):
    status, out, err = run("fit", folder / arguments[0], "--out", tmp_path / "fit", *arguments[1:])
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert words in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_b58_meets_the_published_gaussian(run, shared, tmp_path):
    file = shared / "bursts/frb20121102a_b58_arecibo.fil"
    assert "--dm" in run("fit", file, "--out", tmp_path)[2]
    assert run("fit", file, "--dm", 565.3, "--model", "gaussian", "--out", tmp_path)[0] == 0
    parameters = summary(tmp_path)["parameters"]
    assert parameters["center"]["median"] == pytest.approx(1462, abs=6)
    assert parameters["sigma_freq"]["median"] == pytest.approx(78, abs=6)
