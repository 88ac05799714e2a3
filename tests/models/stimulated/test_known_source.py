import astropy.units as u
import numpyro.distributions as dist
import pytest
from astropy.cosmology import Planck18, z_at_value

import frbinfer as fi
from frbinfer.inference.posterior import Posterior
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import make_model
from frbinfer.models.simulate import blank_burst
from tests.small import SMALL


def fixed(given):
    return Posterior(blank_burst(SMALL), make_model(), NoiseModel(), given).priors.fixed


def test_the_spin_gives_the_light_cylinder_and_the_usual_dipole_field():
    found = fixed({"spin_period": 3245 * u.ms, "spin_period_derivative": 1.43e-11})
    assert found["r_out"] == pytest.approx(4.771e9 * 3.245, rel=1e-3)
    # The pulsar catalogue's field is 3.2e19 G √(P Ṗ), at the equator of a star of 10 km.
    assert found["mu"] == pytest.approx(3.2e19 * (3.245 * 1.43e-11) ** 0.5 * 1e18, rel=2e-3)
    assert "mu" not in fixed({"spin_period": 3.245})


@pytest.mark.parametrize("distance", [3.6 * u.Mpc, 972 * u.Mpc, 7 * u.Gpc])
def test_a_distance_gives_its_redshift_unless_that_is_given(distance):
    expected = float(z_at_value(Planck18.luminosity_distance, distance))
    found = fixed({"distance": distance})
    assert found["redshift"] == pytest.approx(expected, rel=2e-3)
    assert found["distance"] == pytest.approx(distance.to_value("Mpc"))
    assert fixed({"distance": distance, "redshift": 0.01})["redshift"] == 0.01


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"spin_period": 3, "r_out": 1e10}, "spin_period sets r_out"),
        ({"spin_period": 3, "spin_period_derivative": 1e-11, "mu": 1e33}, "sets mu"),
        ({"spin_period_derivative": 1e-11}, "needs the period"),
        ({"spin_period": dist.Uniform(1, 5)}, "give r_out a prior"),
        ({"spin_period": -1}, "spin_period = -1 is impossible"),
        ({"distance": 3 * u.s}, "not a number in Mpc"),
    ],
)
def test_what_cannot_be_meant_is_refused(given, words):
    with pytest.raises(fi.InputError, match=words):
        fixed(given)
