"""Every advertised option is fitted at least once. Each fit takes several, to spare compiling."""

import numpy as np
import pytest

import frbinfer as fi
from frbinfer.models.registry import EFFECTS, ENGINES, PULSES
from frbinfer.models.stimulated.freedoms import FREEDOMS
from tests.small import CUT, assert_recovered, small_burst, small_recording

EXPLOSION = {"eps_out": 0.015, "gamma_max": 440, "duration": 4.0, "rise": 0.4}
# What is simulated, and what is only fitted.
OF_THE_THEORY = {
    "flat-top": ({}, {"freedom": "paper", "quick": False}),
    "smooth": ({"engine": "closed-form"}, {"verify": True}),
    "two-peaks": ({}, {"freedom": "sharp"}),
    "three-peaks": ({}, {"freedom": "beamed"}),
    "free-form": ({"effects": ["free-free"]}, {}),
}


def test_the_fits_leave_no_choice_out():
    fits = [both | fitting for both, fitting in OF_THE_THEORY.values()]
    assert {*OF_THE_THEORY, "triangle"} == set(PULSES)
    assert {fit.get("engine", "emulator") for fit in fits} == set(ENGINES)
    assert {fit.get("freedom", "sample") for fit in fits} == set(FREEDOMS)
    effects = {effect for fit in fits for effect in fit.get("effects", ())}
    assert effects | {"plasma-lens"} == set(EFFECTS)  # `explain` fits the lens in its own tests


@pytest.mark.slow
@pytest.mark.parametrize("pulse", OF_THE_THEORY)
def test_the_theory_fits_its_own_burst(pulse, draft_solver):
    both, fitting = OF_THE_THEORY[pulse]
    burst = small_burst("stimulated", EXPLOSION, pulse=pulse, **both)
    options = {"quick": True, "self_noise": False, "microstructure": False} | both | fitting
    result = fi.fit(burst, pulse=pulse, progress=False, **options)
    assert_recovered(result, "fluence", "dm")
    # Of an S/N squared of 1600, a right fit misses the true pixels by about 1 for each parameter.
    true_pixels = fi.forward(burst, pulse=pulse, **both)(burst.meta["truth"])
    missed = (result.waterfall()["model"].to_numpy() - true_pixels) / burst.noise[:, None]
    assert np.sum(missed**2) < 2 * len(result.record.priors)
    record, freedom = result.record, fitting.get("freedom", "sample")
    assert record.settings["model"]["pulse"] == pulse
    assert record.engine == both.get("engine", "emulator")
    assert {*FREEDOMS[freedom].freed, *(p.name for p in PULSES[pulse].parameters)} <= {
        *record.priors
    }
    if not options["quick"]:
        assert result.converged and result.verdict.passed
        true = fi.theory.Explosion(**EXPLOSION)
        derived = {"gain": float(true.gain), "nu_f0": true.nu_f0.to_value("MHz")}
        assert_recovered(result, "plateau", sigmas=3, observed_duration=4.0, **derived)
    if "verify" in fitting:
        # The closed form lacks advection, which hardly matters to a long, unsaturated pulse.
        assert 0 < record.verification["total"] < 1


@pytest.mark.parametrize(
    "options",
    [{"chains": 100000}, {"draws": 10**9}, {"chains": 64, "max_draws": 10**5}, {"threads": 10**6}],
)
def test_sizes_past_their_limits_are_refused(options):
    with pytest.raises(fi.InputError, match=r"(to|at most) \d"):
        fi.fit(small_recording("gaussian"), "gaussian", **options)


@pytest.mark.slow
def test_every_kind_of_noise_at_once_with_a_drifting_burst():
    values = {"sub_burst_slope": -0.01, "modulation": 0.3, "scintle_width": 40.0}
    burst = fi.prepare_burst(small_recording("gaussian", values, snr=60), **CUT)
    burst.data[[2, 7, 12], [3, 25, 29]] += 25 * burst.noise[[2, 7, 12]]
    options = {"gains": "correlated", "heavy_tails": True, "self_noise": True}
    freed = {"sub_burst_slope": "free", "scattering_index": "free"}
    result = fi.fit(burst, "gaussian", freed, quick=True, progress=False, **options)
    table = result.summary()
    for name in ("sigma_time", "sub_burst_slope"):
        assert table["low"][name] < burst.meta["truth"][name] < table["high"][name], name
    # One burst holds a few scintles, so its own modulation is only roughly the screen's.
    assert 0.1 < table["median"]["modulation"] < 0.6
    assert table["high"]["sub_burst_slope"] < 0 and table["high"]["tail_dof"] < 15
    assert table["high"]["self_noise"] < 0.3 and "scintle_width" in table.index
