"""Simulated bursts of one small shape, so that their fits are quick and share compiled code."""

import frbinfer as fi
from frbinfer.models.telescopes import Telescope

SMALL = Telescope("small", 1000, 1500, 16, 0.5, 256, False, 580)
CUT = {"window": (0.03901, 0.05499), "time_factor": 1, "clean": False}
WHITE = {"self_noise": False, "microstructure": False}  # as in simulations, and quick to compile


def small_recording(model, values=None, snr=40, **options):
    return fi.simulate(SMALL, snr, model, values, **options)


def small_burst(model, values=None, snr=40, **options):
    """16 channels by 32 samples."""
    return fi.prepare_burst(small_recording(model, values, snr, **options), **CUT)


def assert_recovered(result, *names, sigmas=4, **derived):
    """The fit leaves only noise, and the truth lies within its errors."""
    record, truth = result.record, result.burst.meta["truth"] | derived
    assert record.chi2 < record.dof + 4 * (2 * record.dof) ** 0.5
    for name in (*names, *derived):
        row = record.parameters[name]
        error = max(row.high_68 - row.median, row.median - row.low_68)
        assert abs(row.median - truth[name]) < sigmas * error, (name, truth[name], row)
