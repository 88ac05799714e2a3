from io import StringIO

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from frbinfer import InputError
from frbinfer.cli.main import app


def run(*arguments):
    return CliRunner().invoke(app, ["spectrum", *arguments], catch_exceptions=False)


@pytest.mark.parametrize("engine", ["emulator", "kinetic"])
def test_prints_the_reference_spectrum(shared, engine):
    done = run("--at", "0.1", "--engine", engine, "--set", "rise=0.4")
    ours = pd.read_csv(StringIO(done.stdout))
    assert list(ours) == ["w", "l"]
    assert done.stderr == ""
    reference = pd.read_csv(shared / "reference" / "kinetic_slow_rise.csv")
    expected = reference["l_at_0.1_ms"]
    error = np.interp(reference["w"], ours["w"], ours["l"]) - expected
    assert np.abs(error).max() < 0.03 * expected.max()


def test_a_warning_stays_out_of_the_table():
    done = run("--at", "0.1", "--engine", "emulator", "--by", "arrival", "--set", "q_seed=1e-30")
    assert "outside the emulator's checked range" in done.stderr
    assert np.isfinite(pd.read_csv(StringIO(done.stdout)).to_numpy()).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--at", "2"], "not inside the pulse"),
        (["--at", "1e-7"], "use the kinetic engine"),
        (["--at", "nan"], "not finite"),
        (["--at", "0.1", "--engine", "kinetik"], "Did you mean 'kinetic'"),
        (["--at", "0.1", "--set", "dm=500"], "Unknown parameter of an explosion"),
        (["--at", "0.1", "--set", "pulse=smooth"], "not a parameter"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        run(*arguments)


@pytest.mark.slow
def test_takes_every_freedom(shared):
    values = "eps_out=0.0047 rise=0.4 alpha_rise=8 alpha_fall=8 anisotropy=10 alpha_seed=1"
    settings = [word for value in values.split() for word in ("--set", value)]
    done = run("--at", "0.5", "--engine", "kinetic", *settings, "--set", "seed_radius=1.6e7")
    ours = pd.read_csv(StringIO(done.stdout))
    assert done.stderr == ""
    reference = pd.read_csv(shared / "reference" / "kinetic_sharp_unsaturated.csv")
    expected = reference["l_at_0.5_ms"]
    error = np.interp(reference["w"], ours["w"], ours["l"]) - expected
    assert np.abs(error).max() < 0.03 * expected.max()
