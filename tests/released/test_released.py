"""What release 0.1.0 offered still holds. That release wrote the JSON files; never renew them."""

import json
from pathlib import Path

import pytest

from tests.released import densities, surface

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text())
DENSITIES = json.loads((HERE / "densities.json").read_text())
# Changed on purpose; docs/upgrading.md gives the steps.
NEW_DEFAULTS = {"self_noise": "True", "pulse": "None", "snr": "None"}
RENAMED = {("DynamicSpectrum", "warnings"): "notices"}  # of a constructor that no manual showed


def as_now(name, argument, present):
    """A released argument, with any change that was made on purpose."""
    word, kind, default = argument
    word = RENAMED.get((name, word), word)
    changed = [word, kind, NEW_DEFAULTS.get(word, default)]
    return changed if changed in present else [word, kind, default]


def test_every_name_keeps_its_arguments():
    present = surface.names()
    for name, released in SURFACE["names"].items():
        assert name in present
        if released is None:
            continue
        released = [as_now(name, argument, present[name]) for argument in released]
        kept = [argument for argument in present[name] if argument in released]
        assert sorted(kept) == sorted(released), name
        by_place = [argument for argument in released if argument[1].startswith("POSITIONAL")]
        assert present[name][: len(by_place)] == by_place, name
        for added, kind, default in (a for a in present[name] if a not in released):
            assert default is not None or kind.startswith("VAR"), f"{name} now needs {added}"


def test_every_command_keeps_its_flags():
    present = surface.commands()
    for command, flags in SURFACE["commands"].items():
        for flag, (required, takes_value) in present[command].items():
            was_required, took_value = flags.get(flag, (False, takes_value))
            assert required <= was_required and takes_value == took_value, (command, flag)
        assert {flag for flag in flags if flag.startswith("-")} <= set(present[command]), command


@pytest.mark.slow
@pytest.mark.parametrize("case", DENSITIES)
def test_the_log_density_is_the_released_one(case):
    # The emulator has new networks, and tests/emulator holds those to the solver.
    room = 0.2 if case == "stimulated" else 0.01
    assert densities.densities(case) == pytest.approx(DENSITIES[case], abs=room, rel=1e-5)
