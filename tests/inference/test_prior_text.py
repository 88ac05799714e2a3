import numpy as np
import pytest

from frbinfer import InputError
from frbinfer.inference.prior_text import read_priors

TEXT = """# What is known of the source
r_out = 1e10
scattering_index = "free"

[eps_out]
distribution = "log-normal"
median = 0.03
scale = 0.5
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "p.toml").write_text(TEXT, encoding=encoding, newline=newline)
    priors = read_priors(tmp_path / "p.toml")
    assert (priors["r_out"], priors["scattering_index"]) == (1e10, "free")
    assert priors["eps_out"].loc == pytest.approx(np.log(0.03))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("redshift = 0,19", "decimal point"),
        ("My priors\nredshift = 0.19", "start titles and comments with #"),
        ("# nothing\n", "holds no priors"),
        ("redshift = [1, 2]", "must be a number"),
        ('dm = {distribution = "Nromal", loc = 1, scale = 1}', "Did you mean 'Normal'"),
        ('dm = {distribution = "Normal", mean = 1, scale = 1}', "Give loc, scale"),
        ('dm = {distribution = "Uniform", low = 2, high = 1}', "low < high"),
        ('dm = {distribution = "Normal", loc = "1", scale = 1}', "not a number"),
    ],
)
def test_mistakes_name_their_cause(tmp_path, text, words):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_priors(tmp_path / "p.toml")
